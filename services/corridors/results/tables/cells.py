"""cells.csv: which species need each cell of a plan.

Three things can be meant, each implying the one before:

USED       the species' chains in the proof pass through the cell, though others might do as well
NEEDED     without that one cell, the rest of the plan holds fewer of its chains, however rerouted
ESSENTIAL  without it, all other land together cannot meet the species' requirement
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from corridors.model import Cells, Goal, Graph, Mask, Plan, Problem, Proof, no_cells
from corridors.results.io.rasters import places
from corridors.results.io.table import Table
from corridors.results.tables.chains import joined
from corridors.results.verify.chains import requirements_bind

USED, NEEDED, ESSENTIAL = 1, 2, 3


@dataclass(frozen=True, eq=False)
class Needs:
    """An entry for each held cell and species, by cell: its highest level in any scenario."""

    names: list[str]
    cell: NDArray[np.int64]
    species: NDArray[np.int64]  # positions in `names`
    level: NDArray[np.int64]


def can_tell_needed(goal: Goal) -> bool:
    """NEEDED takes a maximum flow here, but an integer program per cell under the other goals."""
    return goal.flow == "chains" and goal.disjoint == "per-period"


def find_needs(problem: Problem, plan: Plan) -> Needs:
    names = list(dict.fromkeys(graph.demand.species for graph in problem.graphs))
    position = {name: index for index, name in enumerate(names)}
    held, binding = problem.land.held(plan.cells), requirements_bind(problem)
    keys = []
    for graph, proof in zip(problem.graphs, plan.proofs, strict=True):
        levels = {
            USED: _used(proof),
            NEEDED: _needed(problem, graph, proof, held),
            ESSENTIAL: graph.essential if binding else no_cells(),
        }
        for level, cells in levels.items():
            pair = cells.astype(np.int64) * len(names) + position[graph.demand.species]
            keys.append(pair * 4 + level)
    pair, levels_found = np.divmod(np.sort(joined(keys, np.int64)), 4)
    highest = np.diff(pair, append=-1) != 0
    cell, species = np.divmod(pair[highest], max(len(names), 1))
    return Needs(names, cell, species, levels_found[highest])


def needs_table(problem: Problem, plan: Plan, needs: Needs) -> Table:
    """A row for each new cell."""
    land, cells = problem.land, plan.cells

    def species_at(level: int) -> NDArray[np.int64]:
        users = needs.cell[needs.level >= level]
        return np.searchsorted(users, cells, "right") - np.searchsorted(users, cells)

    unknown, areas = np.full(len(cells), np.nan), land.grid.cell_area_km2
    return Table(
        {
            "planning_unit": cells + 1,
            **places(land.grid, cells),
            "cost": land.cost[cells],
            "area_km2": unknown if areas is None else areas[cells // land.grid.width],
            "locked_in": land.locked_in[cells].astype(np.int32),
            "used_by": species_at(USED),
            "needed_by": species_at(NEEDED) if can_tell_needed(problem.goal) else unknown,
            "essential_to": species_at(ESSENTIAL),
        }
    )


def marxan_table(problem: Problem, plan: Plan) -> Table:
    """Every cell that is or could be protected, and whether it is once the plan is bought."""
    units = np.flatnonzero(problem.land.usable)
    solution = problem.land.held(plan.cells)[units].astype(np.uint8)
    return Table({"planning_unit": units + 1, "solution": solution})


def _used(proof: Proof) -> Cells:
    moves = [] if proof.flows is None else [proof.flows.origin, proof.flows.destination]
    return np.unique(joined([proof.chains.ravel(), *moves], np.int32))


def _needed(problem: Problem, graph: Graph, proof: Proof, held: Mask) -> Cells:
    chains = int(min(proof.achieved, graph.required))
    if not can_tell_needed(problem.goal) or graph.existing >= chains:
        return no_cells()
    from corridors import flow

    land = problem.land
    network = flow.network_of(graph.core.within(held), graph.demand.dispersal, land.grid.width)
    cells = flow.essential_cells(network, chains)[1]
    return cells[land.for_sale[cells]]
