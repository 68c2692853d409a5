"""The main job on any studies, beside two baselines, with every plan checked.

    python -m benchmarks.solve [STUDY...] [--gaps 0.01 0.003 0] [--paper] [--plot FILE.png]

Each figure is a whole command of its own. Without STUDY it writes five synthetic studies of the
paper's size. The baselines are a species-by-species greedy plan and, with --paper, the paper's own
model. Exits 1 if a check fails.
"""

import argparse
import re
import runpy
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from corridors.flow.repair import buy_chains

import corridors
from benchmarks.command import Measured, corridors_command, landscape
from corridors import flow, jobs

PROGRESS = re.compile(r"([\d.]+) s .* plan ([\d,.]+)  bound ([\d,.]+)")


@dataclass
class Trial:
    """All the runs on one study."""

    name: str
    study: Path
    out: Path
    referee: Path | None
    faults: list[str] = field(default_factory=list)
    summaries: list[dict[str, Any]] = field(default_factory=list)

    def solve(self, label: str, *flags: object) -> Measured:
        run = corridors_command("solve", self.study, "--out", self.out, *flags)
        if not run.ok:
            sys.exit(f"{self.name}: {label} failed")
        summary = corridors.open_result(self.out).summary
        self.summaries.append(summary)
        if self.referee:
            self.faults += runpy.run_path(str(self.referee))["faults"](self.study, self.out)
        else:
            self.faults += corridors.verify(self.study, self.out / "plan.tif").faults
        bound = max(one["lower_bound"] for one in self.summaries)
        if bound > min(one["cost"] for one in self.summaries) * (1 + 1e-6):
            self.faults.append("one run's bound is above another's plan")
        figures = f"{summary['cost']:,.7g} | {summary['lower_bound']:,.7g} | {summary['gap']:.2%}"
        self.row(label, run, figures)
        return run

    def row(self, label: str, run: Measured | None, figures: str = " | | ") -> None:
        spent = f"{run.seconds:.1f} | {run.gb:.2f}" if run else " | "
        print(f"| {self.name} | {label} | {spent} | {figures} |", flush=True)


def greedy_cost(path: Path) -> float:
    """Each species in turn buys its cheapest chains, given what those before it bought."""
    study = corridors.load_study(path)
    land, graphs = study.land, jobs.Context().graphs(study).graphs
    held, price = land.protected | land.locked_in, np.nan_to_num(land.cost)
    for graph in graphs:
        if graph.existing < graph.required:
            network = flow.network_of(graph.core, graph.demand.dispersal, land.grid.width)
            if buy_chains(network, held, price, int(graph.required)) < graph.required:
                sys.exit(f"the greedy plan fails {graph.demand.label}")
    return float(price[held & ~land.protected].sum())


def plot(logs: dict[str, str], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((8, 4.2), dpi=110, layout="constrained")
    axes = figure.subplots()
    for name, log in logs.items():
        points = [[float(n.replace(",", "")) for n in found] for found in PROGRESS.findall(log)]
        seconds, plan, bound = np.array(points).T
        (line,) = axes.step(seconds, 100 * (plan / plan[-1] - 1), where="post", label=name)
        axes.step(seconds, 100 * (bound / plan[-1] - 1), "--", where="post", c=line.get_color())
    axes.set(xscale="log", ylim=(-1.5, 1.5), xlabel="Seconds since the command began")
    axes.set(ylabel="% above the final plan", title="Plan (solid) and proven bound (dashed)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    figure.savefig(path)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("studies", type=Path, nargs="*", metavar="STUDY")
    parser.add_argument("--gaps", type=float, nargs="+", default=[0.01, 0.003, 0.0])
    parser.add_argument("--time-limit", type=float, default=300.0, help="seconds for each run")
    parser.add_argument("--paper", action="store_true", help="needs 17 GB at the paper's size")
    parser.add_argument("--referee", type=Path, metavar="FILE.py", help="check with its faults()")
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="of each study's last gap")
    options = parser.parse_args()
    faults, logs, limit = [], {}, ("--time-limit", options.time_limit)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        seeds = () if options.studies else range(1, 6)
        studies = options.studies or [landscape(folder / f"cape-{n}", seed=n) for n in seeds]
        print("| Study | Run | Seconds | GB | Cost | Bound | Gap |\n" + "|---" * 7 + "|")
        for index, study in enumerate(studies):
            name = study.parent.name + ("" if study.stem == "study" else f"/{study.stem}")
            trial = Trial(name, study, folder / f"result-{index}", options.referee)
            assessed = corridors_command("assess", study, "--out", folder / f"assessed-{index}")
            trial.row("assess", assessed)
            trial.solve("first plan", "--time-limit", 0)
            for gap in options.gaps:
                label = f"to {100 * gap:g}%" if gap else "to proof"
                logs[name] = trial.solve(label, "--gap", gap, *limit).log
            if options.paper:
                trial.solve("paper's model", "--method", "paper", *limit)
            if corridors.load_study(study).goal.is_plain:
                trial.row("greedy", None, f"{greedy_cost(study):,.7g} | | ")
            faults += [f"{name}: {fault}" for fault in trial.faults]
    if options.plot:
        plot(logs, options.plot)
    print("", *(faults or ["Every check passed."]), sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
