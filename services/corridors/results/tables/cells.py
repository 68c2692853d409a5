"""cells.csv: which species need each cell of a plan.

Three things can be meant, each implying the one before:

USED       the species' chains in the proof pass through the cell, though others might do as well
NEEDED     without its unit, the rest of the plan holds fewer of its chains, however rerouted
ESSENTIAL  without it, all other land together cannot meet the species' requirement
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from corridors.model import Cells, Goal, Graph, Land, Mask, Plan, Problem, Proof, no_cells
from corridors.results.io.rasters import places
from corridors.results.io.table import Table, joined
from corridors.results.tables.units import ids_of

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


def needed_cells(graph: Graph, land: Land, goal: Goal, held: Mask, achieved: float) -> Cells:
    """The new cells that it would miss, each alone. None where that cannot be told."""
    chains = int(min(achieved, graph.required))
    if not can_tell_needed(goal) or graph.existing >= chains:
        return no_cells()
    from corridors import flow

    network = flow.network_of(graph.core.within(held), graph.demand.dispersal, land.grid.width)
    return flow.essential_cells(network, chains, land)[1]


def used_cells(proof: Proof) -> Cells:
    """With repeats."""
    if proof.flows is None:
        return proof.chains.ravel()
    return joined([proof.chains.ravel(), proof.flows.origin, proof.flows.destination], np.int32)


def find_needs(species: Table, details: Table) -> Needs:
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(species["species"]):
        rows.setdefault(name, []).append(row)
    keys = []
    for position, own in enumerate(rows.values()):
        levels = (
            [used_cells(proof) for proof in details["proof"][own]],
            list(details["needed"][own]),
            list(details["essential"][own]),
        )
        for level, cells in zip((USED, NEEDED, ESSENTIAL), levels, strict=True):
            keys.append((np.unique(joined(cells, np.int64)) * len(rows) + position) * 4 + level)
    pair, levels_found = np.divmod(np.sort(joined(keys, np.int64)), 4)
    highest = np.diff(pair, append=-1) != 0
    cell, position_of = np.divmod(pair[highest], max(len(rows), 1))
    return Needs(list(rows), cell, position_of, levels_found[highest])


def needs_table(problem: Problem, plan: Plan, needs: Needs) -> Table:
    """A row for each new cell."""
    land, cells = problem.land, plan.cells

    def species_at(level: int) -> NDArray[np.int64]:
        users = needs.cell[needs.level >= level]
        return np.searchsorted(users, cells, "right") - np.searchsorted(users, cells)

    unknown, areas = np.full(len(cells), np.nan), land.grid.cell_area_km2
    return Table(
        {
            "planning_unit": ids_of(land, cells),
            **places(land.grid, cells),
            "cost": land.cost[cells],
            "area_km2": unknown if areas is None else areas[cells // land.grid.width],
            "locked_in": land.locked_in[cells].astype(np.int32),
            "used_by": species_at(USED),
            "needed_by": species_at(NEEDED) if can_tell_needed(problem.goal) else unknown,
            "essential_to": species_at(ESSENTIAL),
        }
    )
