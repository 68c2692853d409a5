"""Flow across a grid from one patch to another (the paper's Figure 3)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from corridors.flow.general.min_cost_flow import Circulation
from corridors.model import Cells, Floats, Grid, Mask

_HEADROOM = 256
_STEPS = 50  # Ctrl-C cannot stop a kernel, so the flow is sent in parts


@dataclass(frozen=True, eq=False)
class Links:
    """An arc each way between neighbouring cells that can be crossed."""

    origin: Cells
    destination: Cells
    capacity: Floats  # the smaller of its two cells'
    cost: Floats  # for each unit: its length in cells, times its two cells' mean resistance
    source: Mask  # over the grid
    sink: Mask

    def circulation(self, cost: Floats, reward: float = np.inf) -> Circulation:
        """Each patch is one vertex, numbered after the cells."""
        size = len(self.source)
        vertex = np.select([self.source, self.sink], [size, size + 1], np.arange(size))
        return Circulation(
            vertex[self.origin], vertex[self.destination], cost, size, size + 1, reward
        )

    def leaving(self, flow: Floats) -> float:
        """How much of a flow leaves the source."""
        return float(flow[self.source[self.origin]].sum())


def links_of(
    grid: Grid, source: Mask, sink: Mask, resistance: Floats, capacity: Floats, neighbours: int
) -> Links:
    """No data is a barrier, except in a patch, where a link takes the value of its other cell."""
    index = np.arange(grid.size, dtype=np.int32).reshape(grid.height, grid.width)
    pairs = [(index[:, :-1], index[:, 1:]), (index[:-1], index[1:])]
    if neighbours == 8:
        pairs += [(index[:-1, :-1], index[1:, 1:]), (index[:-1, 1:], index[1:, :-1])]
    one, other = (np.concatenate([pair[side].ravel() for pair in pairs]) for side in (0, 1))
    origin, destination = np.r_[one, other], np.r_[other, one]
    passable = source | sink | (np.isfinite(resistance) & np.isfinite(capacity))
    keep = passable[origin] & passable[destination] & ~sink[origin] & ~source[destination]
    origin, destination = origin[keep], destination[keep]

    def at_both_ends(values: Floats) -> tuple[Floats, Floats]:
        here, there = values[origin], values[destination]
        here = np.where(np.isfinite(here), here, np.where(np.isfinite(there), there, 1.0))
        return here, np.where(np.isfinite(there), there, here)

    cost = grid.distance(origin, destination, "cells") * np.add(*at_both_ends(resistance)) / 2
    return Links(origin, destination, np.minimum(*at_both_ends(capacity)), cost, source, sink)


def maximum_flow(links: Links) -> tuple[Floats, Mask]:
    """A maximum flow on each link, and the links of the minimum cut nearest the source."""
    circulation = links.circulation(np.zeros(len(links.cost)))
    return circulation.maximum(links.capacity, links.leaving(links.capacity))


def cheapest_flow(links: Links, amount: float) -> Floats:
    """The flow of `amount`, which must fit, at least cost.

    Costs are rounded in proportion to the dearest route allowed. So that starts near the cheapest
    route, and rises only if the flow needs it: a prohibitive resistance elsewhere changes nothing.
    """
    if not amount:
        return np.zeros(len(links.cost))
    dearest = max(_least_cost_path(links), links.cost[links.cost > 0].min(initial=np.inf))
    while True:
        dearest *= _HEADROOM
        circulation = links.circulation(links.cost, dearest)
        for part in np.unique(np.r_[np.floor(np.linspace(0, amount, _STEPS)), amount]):
            flow = circulation.solve(links.capacity, part)
            if short := links.leaving(flow) < part * (1 - 1e-9):
                break
        if not short or dearest > links.cost.sum():
            return flow


def _least_cost_path(links: Links) -> float:
    size, open_ = len(links.source), links.capacity > 0
    ends = links.origin[open_], links.destination[open_]
    graph = sparse.csr_array((links.cost[open_], ends), (size, size))
    distance = csgraph.dijkstra(graph, indices=np.flatnonzero(links.source), min_only=True)
    return float(distance[links.sink].min())
