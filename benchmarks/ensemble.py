"""Ensembles and reruns on synthetic studies, each as a whole command, with its plans checked.

    python -m benchmarks.ensemble [nights] [memory] [workers] [--side 180] [--species 282] ...

nights   a first night, one with nothing changed, and one with a new scenario
memory   many small scenarios against a quarter as many
workers  two workers against one

Memory is the peak of the command and its workers together. Exits 1 if a check fails or a target
is missed.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

import corridors
from benchmarks.command import landscape

SINGLE_GAP, ROBUST_GAP = 0.01, 0.02
STAGE_SECONDS, MOST_GB, UNCHANGED_SECONDS = 900, 8, 10
NEW_SCENARIO_SHARE, SPEED_UP = 0.2, 1.7
FLAT = 1.25  # the most that four times the scenarios may multiply memory by

Line = tuple[str, str, bool | None]  # what, its figure, and whether it meets its target


@dataclass(frozen=True)
class Run:
    seconds: float
    single_seconds: float  # until the robust plan is begun
    gb: float
    summary: dict[str, Any]

    @property
    def worst_single_gap(self) -> float:
        return max(plan["gap"] for plan in self.summary["plans"] if plan["role"] == "single")


def run(command: str, study: Path, out: Path, *flags: str) -> Run:
    flags += (f"--gap={SINGLE_GAP}", f"--robust-gap={ROBUST_GAP}")
    flags += (f"--robust-time-limit={STAGE_SECONDS - 60}",)
    arguments = [sys.executable, "-m", "corridors", command, str(study), "--out", str(out), *flags]
    log, began, peak = out.with_suffix(".log"), time.monotonic(), 0
    with log.open("w") as file:
        process = psutil.Popen(arguments, stdout=file, stderr=file)
        while process.poll() is None:
            with suppress(psutil.Error):
                tree = [process, *process.children(recursive=True)]
                peak = max(peak, sum(one.memory_info().rss for one in tree))
            time.sleep(0.2)
    seconds = time.monotonic() - began
    if process.returncode:
        sys.exit(f"{command} failed:\n{log.read_text()}")
    stages = (line.split() for line in log.read_text().splitlines())
    joint = next((float(words[0]) for words in stages if words[1:3] == ["s", "robust"]), seconds)
    return Run(seconds, joint, peak / 1e9, corridors.open_result(out).summary)


def checked(study: Path, out: Path) -> Line:
    """Count each plan's chains afresh, and hold each bound against the robust plan's cost."""
    whole, result = corridors.load_study(study), corridors.open_result(out)
    fine = result.summary["complete"] and result.cost <= result.summary["union_cost"]
    for plan in result.summary["plans"]:
        own = whole.only([plan["scenario"]]) if plan["scenario"] else whole
        found = corridors.verify(own, out / plan["folder"] / "plan.tif")
        fine &= found.ok and found.cost == plan["cost"] and plan["lower_bound"] <= result.cost
    return "plans verified", str(len(result.summary["plans"])), fine


def nights(folder: Path, args: argparse.Namespace) -> Iterator[Line]:
    count, out = args.scenarios, folder / "out"
    study = landscape(folder / "study", **_sizes(args), scenarios=count + 1)
    table = study.with_name("maps.csv")
    rows = table.read_text().splitlines(keepends=True)
    table.write_text("".join(row for row in rows if f",gcm{args.withhold:02}," not in row))

    first = run("rerun", study, out)
    gap, seconds = first.worst_single_gap, first.single_seconds
    met = gap <= SINGLE_GAP and seconds <= STAGE_SECONDS
    yield f"{count} single plans", f"{seconds:.0f} s, worst gap {gap:.2%}", met
    gap, seconds = first.summary["gap"], first.seconds - first.single_seconds
    met = gap <= ROBUST_GAP and seconds <= STAGE_SECONDS
    yield "robust plan", f"{seconds:.0f} s more, cost {first.summary['cost']:g}, gap {gap:.2%}", met
    yield "peak memory", f"{first.gb:.2f} GB", first.gb < MOST_GB
    yield checked(study, out)

    same = run("rerun", study, out)
    idle = not same.summary["work"]["graphs_built"] and not same.summary["work"]["plans_solved"]
    yield "nothing changed", f"{same.seconds:.1f} s", idle and same.seconds <= UNCHANGED_SECONDS

    table.write_text("".join(rows))
    new = run("rerun", study, out)
    share, changes = new.seconds / first.seconds, new.summary["changes"]
    met = new.worst_single_gap <= SINGLE_GAP and new.summary["gap"] <= ROBUST_GAP
    met &= share < NEW_SCENARIO_SHARE and new.summary["work"]["graphs_built"] == args.species
    figure = f"{new.seconds:.0f} s, {share:.0%} of the first night, gap {new.summary['gap']:.2%}"
    yield "one new scenario", figure, met
    yield "cells gained and lost", f"{changes['cells_gained']}, {changes['cells_lost']}", None
    yield checked(study, out)


def memory(folder: Path, args: argparse.Namespace) -> Iterator[Line]:
    peaks = []
    for count in (args.many // 4, args.many):
        study = landscape(folder / f"study{count}", side=50, species=12, chains=8, scenarios=count)
        done = run("ensemble", study, folder / f"out{count}")
        peaks.append(done.gb)
        yield f"{count} small scenarios", f"{done.seconds:.0f} s, {done.gb:.2f} GB", None
    yield "growth of memory", f"{peaks[1] / peaks[0]:.2f} times", peaks[1] <= FLAT * peaks[0]
    yield checked(study, folder / f"out{args.many}")


def workers(folder: Path, args: argparse.Namespace) -> Iterator[Line]:
    study = landscape(folder / "study", **_sizes(args), scenarios=args.scenarios)
    one, two = (run("ensemble", study, folder / f"out{n}", f"--workers={n}") for n in (1, 2))
    for name, slow, fast in (
        ("single plans", one.single_seconds, two.single_seconds),
        ("whole command", one.seconds, two.seconds),
    ):
        figure = f"{slow:.0f} s and {fast:.0f} s: {slow / fast:.2f} times as fast"
        yield f"{name}, one worker and two", figure, slow >= SPEED_UP * fast
    yield checked(study, folder / "out2")


def _sizes(args: argparse.Namespace) -> dict[str, int]:
    return {name: getattr(args, name) for name in ("seed", "side", "species", "chains")}


def main() -> int:
    benchmarks = {one.__name__: one for one in (nights, memory, workers)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="default: all three")
    sizes = {"seed": 1, "side": 180, "species": 282, "chains": 35, "scenarios": 20, "many": 200}
    for name, default in sizes.items():
        parser.add_argument(f"--{name}", type=int, default=default, help="default: %(default)s")
    parser.add_argument(
        "--withhold", type=int, help="the new scenario: 1 is the harshest; default: the last"
    )
    parser.add_argument("--keep", type=Path, help="a new folder for the studies, results and logs")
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
