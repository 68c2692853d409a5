"""Least cost on any studies, or on synthetic ones of the paper's size, with every plan checked.

    python -m benchmarks.solve [STUDY...] [--seeds 1 20] [--time-limit 60] [--paper]

Each study is one whole command that runs to a proof or its time limit. The seconds to each gap are
read from its progress. With --paper the paper's own model is run too. Exits 1 if a check fails.
"""

import argparse
import json
import re
import sys
import tempfile
from pathlib import Path

from benchmarks.command import corridors_command, faults_of, landscape

PROGRESS = re.compile(r"([\d.]+) s .* plan ([\d,.]+)  bound ([\d,.]+)")
GAPS = {"First plan": 1.0, "1%": 0.01, "0.3%": 0.003}


def row(name: str, study: Path, out: Path, *flags: object) -> dict[str, float]:
    run = corridors_command("solve", study, "--out", out, *flags)
    if not run.ok:
        sys.exit(f"{name}: the command failed")
    summary = json.loads((out / "summary.json").read_text())
    moments = [[float(n.replace(",", "")) for n in found] for found in PROGRESS.findall(run.log)]
    reached = [
        next((f"{at:.1f}" for at, plan, bound in moments if plan - bound <= gap * plan), "no")
        for gap in GAPS.values()
    ]
    proof = f"{run.seconds:.1f}" if summary["status"] == "optimal" else "no"
    figures = f"{summary['cost']:,.7g} | {summary['lower_bound']:,.7g} | {summary['gap']:.2%}"
    use = f"{run.seconds:.1f} | {run.cores:.1f} | {run.gb:.2f}"
    print(f"| {name} | {' | '.join(reached)} | {proof} | {figures} | {use} |", flush=True)
    return summary


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("studies", type=Path, nargs="*", metavar="STUDY")
    parser.add_argument("--seeds", type=int, nargs=2, default=[1, 20], metavar=("FIRST", "LAST"))
    parser.add_argument("--time-limit", type=float, default=60.0, help="seconds for each run")
    parser.add_argument("--paper", action="store_true", help="needs 17 GB at the paper's size")
    parser.add_argument("--referee", type=Path, metavar="FILE.py", help="check with its faults()")
    options = parser.parse_args()
    faults, limit = [], ("--time-limit", options.time_limit)
    columns = ["Study", *GAPS, "Proof", "Plan", "Bound", "Gap", "Seconds", "Cores busy", "GB"]
    print(f"| {' | '.join(columns)} |\n" + "|---" * len(columns) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        folder, seeds = Path(scratch), range(options.seeds[0], options.seeds[1] + 1)
        studies = options.studies or (landscape(folder / f"cape-{n}", seed=n) for n in seeds)
        for index, study in enumerate(studies):
            name = study.parent.name + ("" if study.stem == "study" else f"/{study.stem}")
            out = folder / f"result-{index}"
            runs = [row(name, study, out, *limit)]
            faults += [f"{name}: {fault}" for fault in faults_of(study, out, options.referee)]
            if options.paper:
                runs.append(row("the paper's model", study, out, "--method", "paper", *limit))
            if max(r["lower_bound"] for r in runs) > min(r["cost"] for r in runs) * (1 + 1e-6):
                faults.append(f"{name}: one run's bound is above the other's plan")
    print("", *(faults or ["Every check passed."]), sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
