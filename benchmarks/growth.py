"""How the work on each demand grows with ten times the radius, the target and the cells.

    python -m benchmarks.growth STUDY

The study gives the maps; its first 20 demands are used. More cells are the same maps side by side.
Times are CPU seconds, and each line ends with how many times its base they are in all.
"""

import argparse
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

import corridors
from corridors.flow.commodity import requirement_of
from corridors.flow.evaluate import measure
from corridors.flow.min_cut import minimum_cut
from corridors.graph_builder import build_graph
from corridors.model import Demand, Dispersal, Goal, Grid, Habitat, Land

DEMANDS = 20
CASES = {  # radius, target, copies of the map
    "radius 2, 300 chains": (2, 300, 1),
    "radius 20": (20, 300, 1),
    "3,000 chains": (2, 3_000, 1),
    "an unreachable target": (2, 10**6, 1),
    "ten times the cells and chains": (2, 3_000, 10),
}


def circle(radius: int) -> Dispersal:
    half = np.sqrt(radius**2 - np.arange(-radius, radius + 1) ** 2).astype(np.int32)
    return Dispersal(f"circle {radius}", half[None, None])


def timed(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def stages(
    land: Land, demands: Sequence[Demand], radius: int, target: int, copies: int
) -> list[float]:
    size, goal = land.grid.size, Goal()
    layers = (
        np.tile(layer, copies)
        for layer in (land.protected, land.transformed, land.cost, land.locked_in)
    )
    land = Land(Grid(land.grid.height * copies, land.grid.width), *layers)
    shifts, changed, graphs = size * np.arange(copies)[:, None], [], []
    for demand in demands:
        periods = range(demand.habitat.periods)
        habitat = Habitat.from_cells((demand.habitat.cells(t) + shifts).ravel() for t in periods)
        changed.append(replace(demand, habitat=habitat, dispersal=circle(radius), target=target))
    building = timed(lambda: graphs.extend(build_graph(demand, land, goal) for demand in changed))
    short = [requirement_of(g, land.grid, goal) for g in graphs if g.required < g.target]
    cuts = timed(lambda: [minimum_cut(commodity, land.usable) for commodity in short])
    return [building, cuts, timed(lambda: [measure(g, land, goal, land.usable) for g in graphs])]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", type=Path)
    study = corridors.load_study(parser.parse_args().study)
    demands = list(islice((d for batch in study.batches() for d in batch.read()), DEMANDS))
    stages(study.land, demands, 2, 3_000, 1)  # loads the kernels
    print("| Case | Graphs and essential cells | Bottlenecks | Shortest chains | Times the base |")
    print("|---" * 5 + "|")
    base = None
    for name, case in CASES.items():
        seconds = stages(study.land, demands, *case)
        base = base or sum(seconds)
        figures = " | ".join(f"{one:.2f}" for one in seconds)
        print(f"| {name} | {figures} | {sum(seconds) / base:.1f} |", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
