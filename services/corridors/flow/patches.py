"""Flow across a grid from one patch to another (the paper's Figure 3)."""

from dataclasses import dataclass

import numpy as np

from corridors.flow.circulation import Circulation
from corridors.model import Cells, Floats, Grid, Mask


@dataclass(frozen=True, eq=False)
class Links:
    """An arc each way between neighbouring cells that can be crossed."""

    origin: Cells
    destination: Cells
    capacity: Floats  # the smaller of its two cells'
    cost: Floats  # for each unit: its length in cells, times its two cells' mean resistance
    source: Mask  # over the grid
    sink: Mask

    def circulation(self, priced: bool) -> Circulation:
        """Each patch is one vertex, numbered after the cells."""
        size = len(self.source)
        vertex = np.select([self.source, self.sink], [size, size + 1], np.arange(size))
        cost = self.cost if priced else np.zeros(len(self.cost))
        return Circulation(vertex[self.origin], vertex[self.destination], cost, size, size + 1)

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


def widest_flow(links: Links) -> tuple[Floats, Mask]:
    """A maximum flow on each link, and the links of the minimum cut nearest the source."""
    circulation = links.circulation(priced=False)
    flow = circulation.solve(links.capacity, 2 * links.leaving(links.capacity))
    return flow, circulation.cut() & (links.capacity > 0)
