"""What planners use today: a plan that meets each target in each period, and ignores dispersal.

    python -m benchmarks.baselines STUDY... [--gap 0.01] [--time-limit 60]

It prints that plan's cost and the chains that it lacks, and the cost of a plan in which each
species in turn buys its cheapest chains. Both are for least cost under Definition 1.
"""

import argparse
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import corridors
from corridors import flow, jobs, solver
from corridors.graph_builder import build_graph
from corridors.model import Cells, Control, Habitat, Problem


def period_by_period(problem: Problem, gap: float, seconds: float) -> Cells:
    """Each period is asked for as many cells as the species requires chains."""
    demands = (
        replace(
            graph.demand,
            periods=(name,),
            habitat=Habitat.from_cells([graph.demand.habitat.cells(period)]),
            target=int(graph.required),
        )
        for graph in problem.graphs
        for period, name in enumerate(graph.demand.periods)
        if graph.required
    )
    graphs = tuple(build_graph(demand, problem.land, problem.goal) for demand in demands)
    control = Control(time.monotonic() + seconds, gap)
    return solver.solve(replace(problem, graphs=graphs), control).cells


def species_by_species(problem: Problem) -> Cells:
    """Each one's own plan to 1%, with what those before it bought locked in."""
    land = problem.land
    for graph in problem.graphs:
        own = Problem(land, problem.goal, (graph,))
        cells = solver.solve(own, Control(time.monotonic() + 5, 0.01)).cells
        land = replace(land, locked_in=land.held(cells) & ~land.protected)
    return np.flatnonzero(land.locked_in).astype(np.int32)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("studies", type=Path, nargs="+", metavar="STUDY")
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--time-limit", type=float, default=60.0)
    options = parser.parse_args()
    print("| Study | Period by period | Chains lacking | Demands short | Species by species |")
    print("|---" * 5 + "|")
    for path in options.studies:
        study = corridors.load_study(path)
        land, graphs = study.land, jobs.Context().graphs(study).graphs
        problem = Problem(land, study.goal, graphs)
        cells = period_by_period(problem, options.gap, options.time_limit)
        held, width = land.held(cells), land.grid.width
        required = np.array([int(graph.required) for graph in graphs])
        lacking = required - [
            len(flow.chains_within(graph.core, graph.demand.dispersal, width, held, count))
            for graph, count in zip(graphs, required, strict=True)
        ]
        print(
            f"| {path.parent.name}/{path.stem} | {land.price(cells):,.0f} "
            f"| {lacking.sum():,} of {required.sum():,} "
            f"| {np.count_nonzero(lacking)} of {len(graphs)} "
            f"| {land.price(species_by_species(problem)):,.0f} |",
            flush=True,
        )
    return 0


if __name__ == "__main__":
    sys.exit(main())
