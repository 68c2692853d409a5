"""Judge a plan from any source."""

from dataclasses import dataclass

import numpy as np

from corridors.inputs import Study, check_whole
from corridors.jobs.context import Context
from corridors.model import Cells, Grid, InputError, Land, Problem
from corridors.results import Table


@dataclass(frozen=True, eq=False)
class Verification:
    """What a given plan holds."""

    cost: float
    new_cells: int
    species: Table  # species, scenario, target, required, achieved
    faults: tuple[str, ...]  # each way in which the plan misses the study's goal
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.faults


def verify(
    study: Study, cells: Cells, context: Context, notes: tuple[str, ...] = ()
) -> Verification:
    from corridors.flow.evaluate import measure
    from corridors.results.verify.flows import goal_faults

    land, goal = study.land, study.goal
    graphs, held = context.graphs(study).graphs, land.held(cells)
    proofs = tuple(measure(graph, land, goal, held) for graph in graphs)
    species = Table(
        {
            "species": [graph.demand.species for graph in graphs],
            "scenario": [graph.demand.scenario for graph in graphs],
            "target": [graph.target for graph in graphs],
            "required": [graph.required for graph in graphs],
            "achieved": [proof.achieved for proof in proofs],
        }
    )
    faults = goal_faults(Problem(land, goal, graphs), cells, proofs)
    return Verification(land.price(cells), len(cells), species, tuple(faults), notes)


def cells_on(land: Land, grid: Grid, cells: Cells, notes: list[str]) -> Cells:
    """Those of another result's new cells that are for sale in this study."""
    ours = land.grid
    aligned = np.allclose(grid.transform, ours.transform, rtol=0, atol=ours.transform[0] * 1e-3)
    if (grid.height, grid.width) != (ours.height, ours.width) or not aligned:
        raise InputError(
            "the plan is not on the study's grid",
            f"it has {grid.height} x {grid.width} cells at {grid.transform}",
            f"the study has {ours.height} x {ours.width} at {ours.transform}",
            "verify it against a study on its own grid",
        )
    if barred := int((~land.usable[cells]).sum()):
        notes.append(
            f"{barred} of the plan's cells cannot be bought in this study, and do not count."
        )
    check_whole(land, cells := cells[land.for_sale[cells]], "the plan")
    return cells
