"""species.csv: what each species can have, and why some cannot reach their target."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from corridors.model import Demand, Goal, Graph, Land
from corridors.model.ranks import reaches
from corridors.results.io.table import Column, Table

TEXT_COLUMNS = ("species", "scenario", "reason", "limiting_period", "ends_in", "dispersal")

REASONS = {
    "no habitat": "No cell is suitable in some period",
    "small range": "Too few cells are suitable in some period",
    "land unavailable": "Too much of the range is transformed or cannot be bought",
    "too few routes": "Too few separate routes link the range from one period to the next",
    "too little flow": "Too little can survive and move from the first period to the last",
}


Limit = tuple[str, str, str]  # reason, limiting_period, ends_in


def limit_of(graph: Graph, land: Land, goal: Goal) -> Limit:
    return *_reason(graph, land, goal), "" if graph.required else _ends_in(graph.demand, land)


def species_table(graphs: Sequence[Graph], achieved: Column, limits: Sequence[Limit]) -> Table:
    columns: dict[str, Column] = {
        "species": [graph.demand.species for graph in graphs],
        "scenario": [graph.demand.scenario for graph in graphs],
        "target": [graph.target for graph in graphs],
        "possible": [graph.required for graph in graphs],
        "required": [graph.required for graph in graphs],
        "existing": [graph.existing for graph in graphs],
        "achieved": achieved,
        "reason": [limit[0] for limit in limits],
        "limiting_period": [limit[1] for limit in limits],
        "ends_in": [limit[2] for limit in limits],
        "dispersal": [graph.demand.dispersal.text for graph in graphs],
    }
    if all(graph.ceiling is None for graph in graphs):
        return Table(columns)
    ceilings = [graph.required if graph.ceiling is None else graph.ceiling for graph in graphs]
    return Table({**columns, "possible_at_most": ceilings})


def _reason(graph: Graph, land: Land, goal: Goal) -> tuple[str, str]:
    """Why a species is below its target, and in which period if one period alone explains it."""
    if reaches(graph.required, graph.target):
        return "", ""
    cells, first = graph.demand.habitat.nodes()
    suitable = np.diff(first)
    usable = [land.usable[cells[start:end]].sum() for start, end in pairwise(first)]
    most = graph.required if goal.flow == "chains" else 0
    for reason, counts in (("small range", suitable), ("land unavailable", usable)):
        period = int(np.argmin(counts))
        if counts[period] == most:
            return reason if suitable[period] else "no habitat", graph.demand.periods[period]
    return "too few routes" if goal.flow == "chains" else "too little flow", ""


def _ends_in(demand: Demand, land: Land) -> str:
    """The first period that no chain through usable land reaches, if there is one."""
    width, reach = land.grid.width, demand.dispersal.reach
    steps, rows, span = reach.shape
    reached = np.empty(0, np.int32)
    for period, label in enumerate(demand.periods):
        cells = demand.habitat.cells(period)
        cells = cells[land.usable[cells]]
        if period:
            row, column = np.divmod(reached, width)
            covering = np.zeros(len(cells) + 1, np.int64)
            for band in range(span):
                half = reach[min(period - 1, steps - 1), np.minimum(row, rows - 1), band]
                west_edge = (row + band - span // 2) * width
                west = west_edge + np.maximum(column - half, 0)
                east = west_edge + np.minimum(column + half, width - 1)
                np.add.at(covering, np.searchsorted(cells, west[half >= 0]), 1)
                np.add.at(covering, np.searchsorted(cells, east[half >= 0], "right"), -1)
            cells = cells[covering.cumsum()[:-1] > 0]
        if not len(cells):
            return label
        reached = cells
    return ""
