"""Run `corridors` as a whole command, and measure it."""

import json
import os
import runpy
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

MOST_GB = 2.0
HEADING = (
    "| Study | Target | Value | Bound | Gap | Seconds | Cores busy | GB |\n" + "|---" * 8 + "|"
)


@dataclass(frozen=True)
class Measured:
    ok: bool
    seconds: float
    gb: float  # the peak of the largest process
    log: str
    cores: float  # busy, on average


def corridors_command(*arguments: object) -> Measured:
    line = [sys.executable, "-m", "corridors", *map(str, arguments)]
    began = time.monotonic()
    with tempfile.TemporaryFile("w+") as file:
        _, status, usage = os.wait4(subprocess.Popen(line, stdout=file, stderr=file).pid, 0)
        seconds = time.monotonic() - began
        file.seek(0)
        log = file.read()
    if status:
        print(log[-1500:], file=sys.stderr)
    return Measured(
        not status,
        seconds,
        usage.ru_maxrss * 1024 / 1e9,
        log,
        (usage.ru_utime + usage.ru_stime) / seconds,
    )


def solved(
    name: str, study: Path, out: Path, gap: float, limit: float, *flags: str
) -> tuple[bool, list[str]]:
    """Print a row for one solve to `gap` within `limit`; return whether it ran, and its misses."""
    run = corridors_command(
        "solve", study, "--out", out, "--gap", gap, "--time-limit", limit, *flags
    )
    if not run.ok:
        return False, [f"{name}: the command failed"]
    summary = json.loads((out / "summary.json").read_text())
    value, bound = summary.get("objective", summary["cost"]), summary["lower_bound"]
    figures = f"{value:,.6g} | {bound:,.6g} | {summary['gap']:.2%} | {run.seconds:.1f}"
    target = f"{100 * gap:g}% in {limit:g} s"
    print(f"| {name} | {target} | {figures} | {run.cores:.1f} | {run.gb:.2f} |", flush=True)
    misses = {
        "the gap is too wide": summary["gap"] > gap,
        "over the time limit by a tenth": run.seconds > 1.1 * limit,
        f"over {MOST_GB:g} GB": run.gb > MOST_GB,
    }
    return True, [f"{name}: {miss}" for miss, missed in misses.items() if missed]


@dataclass(frozen=True)
class Audited:
    bound: float
    shortfall: float  # of that bound, as a share of the reported one
    seconds: float
    mb: float


def audited(study: Path, out: Path) -> Audited | None:
    """None unless the result's certificate holds."""
    if not (run := corridors_command("audit", study, out)).ok:
        return None
    summary = json.loads((out / "summary.json").read_text())
    bound, reported = summary["certified_bound"], summary["lower_bound"]
    size = (out / "certificate.json.gz").stat().st_size
    return Audited(bound, (reported - bound) / (abs(reported) or 1), run.seconds, size / 1e6)


def faults_of(study: Path, out: Path, referee: Path | None) -> list[str]:
    if referee:
        return list(runpy.run_path(str(referee))["faults"](study, out))
    verified = corridors_command("verify", study, out / "plan.tif").ok
    return [] if verified else ["corridors verify refuses the plan"]


def landscape(folder: Path, **sizes: int) -> Path:
    """Write a synthetic study, unless the folder has one already, and return its study file."""
    if (folder / "study.toml").exists():
        return folder / "study.toml"
    flags = [f"--{name}={value}" for name, value in sizes.items()]
    generator = Path(__file__).with_name("landscape.py")
    subprocess.run([sys.executable, generator, folder, *flags], check=True)
    return folder / "study.toml"
