"""How reading and preprocessing grow with a study, in CPU time.

    python -m benchmarks.scaling [STUDY...]

Without STUDY it writes synthetic ones of one, three and ten times the paper's size. Exits 1 if,
from the first study to the last, reading grows faster than the rasters or preprocessing faster
than the suitable cells.
"""

import argparse
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import corridors
from benchmarks.command import landscape
from corridors.graph_builder import build_graph
from corridors.model import Control, Problem
from corridors.solver.presolve import presolved, whole_instance

SIZES = {"cape": (180, 282), "three times": (312, 846), "ten times": (570, 2820)}
NOISE = 1.15  # between two timings of the same work


@dataclass(frozen=True)
class Costs:
    raster_cells: int
    reading: float
    suitable_cells: int
    preprocessing: float  # graphs and reductions

    @property
    def rates(self) -> tuple[float, float]:
        """Nanoseconds for each raster cell, and for each suitable cell."""
        return (
            1e9 * self.reading / self.raster_cells,
            1e9 * self.preprocessing / self.suitable_cells,
        )


def measure(path: Path) -> Costs:
    began = time.process_time()
    study = corridors.load_study(path)
    demands = [demand for batch in study.batches() for demand in batch.read()]
    read = time.process_time()
    graphs = tuple(build_graph(demand, study.land, study.goal) for demand in demands)
    presolved(whole_instance(Problem(study.land, study.goal, graphs), Control(threads=1)))
    return Costs(
        study.land.grid.size * sum(demand.habitat.periods for demand in demands),
        read - began,
        sum(demand.habitat.size for demand in demands),
        time.process_time() - read,
    )


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("studies", type=Path, nargs="*", metavar="STUDY")
    with tempfile.TemporaryDirectory() as scratch:
        studies = parser.parse_args().studies or [
            landscape(Path(scratch, name), side=side, species=species)
            for name, (side, species) in SIZES.items()
        ]
        measure(studies[0])  # loads the kernels
        measured = [measure(study) for study in studies]
    print("| Study | Raster cells | Reading | ns each | Suitable cells | Preprocessing | ns each |")
    print("|---" * 7 + "|")
    for study, costs in zip(studies, measured, strict=True):
        print(
            f"| {study.parent.name} | {costs.raster_cells:,} | {costs.reading:.1f} s "
            f"| {costs.rates[0]:.1f} | {costs.suitable_cells:,} | {costs.preprocessing:.2f} s "
            f"| {costs.rates[1]:.0f} |"
        )
    pairs = zip(measured[0].rates, measured[-1].rates, strict=True)
    return int(any(last > NOISE * first for first, last in pairs))


if __name__ == "__main__":
    sys.exit(main())
