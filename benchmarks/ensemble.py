"""Ensembles and reruns on synthetic studies, each as a whole command, with its plans checked.

    python -m benchmarks.ensemble [wide] [nights] [workers] [large] [ray] [--seed 1] ...

wide     the wide ensemble: every plan to 1%
nights   a first night, one with nothing changed, and one with a new scenario
workers  two workers against one
large    ten times the species, under 10 and 50 scenarios, for the robust plan alone
ray      the larger of those, here and on two Ray nodes of which one is killed in mid-run

Exits 1 if a check fails or a target is missed.
"""

import argparse
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

import corridors
from benchmarks.command import landscape
from benchmarks.node_loss import with_a_node_killed
from corridors_client import Client
from deploy.stack.seaweed import Seaweed
from deploy.stack.stack import Stack

GAP = 0.01
WIDE_SECONDS, UNCHANGED_SECONDS, LARGE_SECONDS, MOST_GB = 90, 10, 1200, 2
NEW_SCENARIO_SHARE, SPEED_UP = 0.15, 1.8
FLAT = 1.5  # the most that five times the scenarios may multiply the solver's memory by

Line = tuple[str, str, bool | None]  # what, its figure, and whether it meets its target


@dataclass
class Run:
    seconds: float = 0.0
    robust_seconds: float = 0.0  # until the robust plan could be read
    gb: float = 0.0  # the peak of the largest process
    solver_gb: float = 0.0  # of the solver's process, until the search for the robust plan ended
    loaded_gb: float = 0.0  # of the same, with the study loaded and no graph built
    summary: dict[str, Any] = field(default_factory=dict)

    @property
    def worst_gap(self) -> float:
        return max(plan["gap"] for plan in self.summary["plans"])


def run(command: str, study: Path, out: Path, *flags: str) -> Run:
    arguments = [sys.executable, "-m", "corridors", command, str(study), "--out", str(out)]
    log, began, done = out.with_suffix(".log"), time.monotonic(), Run()
    with log.open("w") as file:
        process = psutil.Popen([*arguments, f"--gap={GAP}", *flags], stdout=file, stderr=file)
        while process.poll() is None:
            with suppress(psutil.Error):
                peaks = [_peak_gb(one) for one in (process, *process.children(recursive=True))]
                done.gb, text = max(done.gb, *peaks), log.read_text()
                if "building graphs" not in text:
                    done.loaded_gb = peaks[0]
                if "verifying" not in text:
                    done.solver_gb = peaks[0]
            if not done.robust_seconds and (out / "preview" / "summary.json").exists():
                done.robust_seconds = time.monotonic() - began
            time.sleep(0.1)
    done.seconds = time.monotonic() - began
    if process.returncode:
        sys.exit(f"{command} failed:\n{log.read_text()}")
    done.summary = corridors.open_result(out).summary
    return done


def _peak_gb(process: psutil.Process) -> float:
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
            return int(found[1]) * 1024 / 1e9
    return process.memory_info().rss / 1e9


def checked(study: Path, out: Path) -> Line:
    """Count each plan's chains afresh, and hold each bound against the robust plan's cost."""
    whole, result = corridors.load_study(study), corridors.open_result(out)
    fine = result.summary["complete"]
    for plan in result.summary["plans"]:
        own = whole.only([plan["scenario"]]) if plan["scenario"] else whole
        found = corridors.verify(own, out / plan["folder"] / "plan.tif")
        fine &= found.ok and found.cost == plan["cost"] and plan["lower_bound"] <= result.cost
    return "plans verified", str(len(result.summary["plans"])), fine


def wide(folder: Path, args: argparse.Namespace) -> Iterator[Line]:
    study, out = landscape(folder / "study", wide=1, seed=args.seed), folder / "out"
    done = run("ensemble", study, out, f"--time-limit={WIDE_SECONDS}")
    yield "robust plan", f"{done.robust_seconds:.0f} s, gap {done.summary['gap']:.2%}", None
    figure = f"{done.seconds:.0f} s, worst gap {done.worst_gap:.2%}, {done.gb:.2f} GB"
    yield "every plan", figure, done.seconds <= WIDE_SECONDS and done.worst_gap <= GAP
    yield checked(study, out)


def nights(folder: Path, args: argparse.Namespace) -> Iterator[Line]:
    count, out = args.scenarios, folder / "out"
    study = landscape(folder / "study", **_sizes(args), scenarios=count + 1)
    table = study.with_name("maps.csv")
    rows = table.read_text().splitlines(keepends=True)
    table.write_text("".join(row for row in rows if f",gcm{args.withhold:02}," not in row))

    first = run("rerun", study, out)
    figure = f"{first.seconds:.0f} s, worst gap {first.worst_gap:.2%}, {first.gb:.2f} GB"
    yield f"first night of {count} scenarios", figure, first.worst_gap <= GAP
    yield checked(study, out)

    same = run("rerun", study, out)
    idle = not same.summary["work"]["graphs_built"] and not same.summary["work"]["plans_solved"]
    yield "nothing changed", f"{same.seconds:.1f} s", idle and same.seconds <= UNCHANGED_SECONDS

    table.write_text("".join(rows))
    new = run("rerun", study, out)
    share, changes = new.seconds / first.seconds, new.summary["changes"]
    met = new.worst_gap <= GAP
    met &= share < NEW_SCENARIO_SHARE and new.summary["work"]["graphs_built"] == args.species
    figure = f"{new.seconds:.0f} s, {share:.0%} of the first night, gap {new.summary['gap']:.2%}"
    yield "one new scenario", figure, met
    yield "cells gained and lost", f"{changes['cells_gained']}, {changes['cells_lost']}", None
    yield checked(study, out)


def workers(folder: Path, args: argparse.Namespace) -> Iterator[Line]:
    study = landscape(folder / "study", **_sizes(args), scenarios=args.scenarios)
    one, two = (run("ensemble", study, folder / f"out{n}", f"--workers={n}") for n in (1, 2))
    ratio = one.seconds / two.seconds
    figure = f"{one.seconds:.0f} s and {two.seconds:.0f} s: {ratio:.2f} times as fast"
    yield "one worker and two", figure, ratio >= SPEED_UP
    yield checked(study, folder / "out2")


def _large_study(folder: Path, args: argparse.Namespace) -> Path:
    """One copy, for the two benchmarks that use it."""
    sizes = _sizes(args) | {"species": 10 * args.species}
    return landscape(folder.parent / "large" / "study", **sizes, scenarios=args.many)


def large(folder: Path, args: argparse.Namespace) -> Iterator[Line]:
    whole, peaks = _large_study(folder, args), []
    fifth = [f"gcm{model:02}" for model in range(1, args.many + 1, 5)]
    fewer = whole.with_name("fewer.toml")
    fewer.write_text(whole.read_text().replace("[maps]", f"[maps]\nscenarios = {fifth}"))
    for count, study in ((len(fifth), fewer), (args.many, whole)):
        out = folder / f"out{count}"
        done = run("solve", study, out, f"--time-limit={LARGE_SECONDS}")
        gap, what = done.summary["gap"], f"{10 * args.species:,} species, {count} scenarios"
        figure = f"{done.seconds:.0f} s, cost {done.summary['cost']:g}, gap {gap:.2%}"
        yield what, figure, done.seconds <= LARGE_SECONDS and gap <= GAP
        yield "  largest process", f"{done.gb:.2f} GB", done.gb <= MOST_GB
        yield (
            "  the solver's",
            f"{done.solver_gb:.2f} GB, {done.loaded_gb:.2f} with only the study",
            None,
        )
        size = sum(path.stat().st_size for path in out.iterdir())
        yield "  result on disk", f"{size / 1e9:.2f} GB", None
        peaks.append(done.solver_gb)
        shutil.rmtree(out)
    yield (
        "growth of the solver's memory",
        f"{peaks[1] / peaks[0]:.2f} times",
        peaks[1] <= FLAT * peaks[0],
    )


def ray(folder: Path, args: argparse.Namespace) -> Iterator[Line]:
    study = _large_study(folder, args)
    folder.mkdir(parents=True, exist_ok=True)
    here = run("solve", study, folder / "here", f"--time-limit={LARGE_SECONDS}").summary
    shutil.rmtree(folder / "here")
    with ExitStack() as ending:
        seaweed = Seaweed(folder / "s3")
        ending.callback(seaweed.close, 0)
        seaweed.wait_until_ready()
        stack = Stack(folder, seaweed.bucket(), seaweed.env)
        ending.callback(stack.stop)
        stack.start(nodes=2, cpus=1, flags=[])
        began = time.monotonic()
        remote = Client(stack.address).solve(study, gap=GAP, time_limit=2 * LARGE_SECONDS)
        attempts = with_a_node_killed(stack, remote, folder / "there").attempts
        seconds = time.monotonic() - began
    found = corridors.open_result(folder / "there").summary
    agree = max(here["lower_bound"], found["lower_bound"]) <= min(here["cost"], found["cost"])
    figure = f"{here['cost']:g} here, {found['cost']:g} on Ray in {seconds:.0f} s"
    figure += f", gap {found['gap']:.2%}"
    yield "with a node killed", figure, agree and found["gap"] <= GAP
    yield "  attempts", str(attempts), attempts == 1


def _sizes(args: argparse.Namespace) -> dict[str, int]:
    return {name: getattr(args, name) for name in ("seed", "side", "species", "chains")}


def main() -> int:
    benchmarks = {one.__name__: one for one in (wide, nights, workers, large, ray)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="default: all")
    sizes = {"seed": 1, "side": 180, "species": 282, "chains": 35, "scenarios": 20, "many": 50}
    for name, default in sizes.items():
        parser.add_argument(f"--{name}", type=int, default=default, help="default: %(default)s")
    parser.add_argument(
        "--withhold", type=int, help="the new scenario: 1 is the harshest; default: the last"
    )
    parser.add_argument("--keep", type=Path, help="a folder for the studies, results and logs")
    args = parser.parse_args()
    args.withhold = args.withhold or args.scenarios + 1
    if unknown := set(args.names) - set(benchmarks):
        parser.error(f"there is no benchmark called {unknown.pop()}")
    missed = False
    with tempfile.TemporaryDirectory() as scratch:
        for name in args.names or benchmarks:
            for what, figure, met in benchmarks[name]((args.keep or Path(scratch)) / name, args):
                verdict = "" if met is None else "ok" if met else "MISSED"
                print(f"{name:8} {what:36} {figure:52} {verdict}", flush=True)
                missed |= verdict == "MISSED"
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
