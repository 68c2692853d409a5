"""The time-layered network of one demand."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridors.flow.kernel import kernel
from corridors.model import Cells, Dispersal, Habitat, LimitError, Mask

Nodes = NDArray[np.int32]
Offsets = NDArray[np.int64]

MAX_ARCS = 400_000_000  # 3.2 GB, for one demand


class Network(NamedTuple):
    """A node for each cell and period, in the habitat's order, and an arc for each possible move.

    Every node carries at most one chain; arcs need no capacity of their own.
    """

    cell: Cells
    layer: Offsets  # period t has nodes layer[t] to layer[t + 1]
    out_start: Offsets  # node v's arcs are out_start[v] to out_start[v + 1]
    head: Nodes  # of each arc

    def tails(self) -> Nodes:
        return np.repeat(np.arange(len(self.cell), dtype=np.int32), np.diff(self.out_start))


def network_of(habitat: Habitat, dispersal: Dispersal, width: int) -> Network:
    cell, layer = habitat.nodes()
    out_start = _count_arcs(cell, layer, dispersal.reach, width)
    if out_start[-1] > MAX_ARCS:
        raise LimitError(
            f"dispersal '{dispersal.text}' gives one species {out_start[-1]:,} possible moves",
            f"the limit is {MAX_ARCS:,}",
            "use coarser cells, a smaller region or a shorter dispersal distance",
        )
    return Network(
        cell, layer, out_start, _list_arcs(cell, layer, dispersal.reach, width, out_start)
    )


def on_some_chain(habitat: Habitat, dispersal: Dispersal, width: int) -> Habitat:
    """The nodes that lie on a path from the first period to the last. Lists no arcs."""
    cell, layer = habitat.nodes()
    alive = np.flatnonzero(_prune(cell, layer, dispersal.reach, width))
    return Habitat.from_nodes(cell[alive], alive.searchsorted(layer))


@kernel
def _in_reach(
    cell: Cells, layer: Offsets, reach: Nodes, width: int, step: int, band: int
) -> tuple[Nodes, Nodes]:
    """For each node of a period, the span of next-period nodes that it reaches in one row.

    Both ends only ever move forward, because nodes are sorted by cell.
    """
    first, count, end = layer[step], layer[step + 1] - layer[step], layer[step + 2]
    lows, highs = np.empty(count, np.int32), np.empty(count, np.int32)
    table = reach[min(step, len(reach) - 1)]
    south = band - reach.shape[2] // 2
    low = high = layer[step + 1]
    row = row_start = 0
    for index in range(count):
        here = cell[first + index]
        if here >= row_start + width:
            row = here // width
            row_start = row * width
        half = table[min(row, len(table) - 1), band]
        if half < 0:
            lows[index] = highs[index] = low
            continue
        column, there = here - row_start, row_start + south * width
        west, east = there + max(column - half, 0), there + min(column + half, width - 1)
        while low < end and cell[low] < west:
            low += 1
        while high < end and cell[high] <= east:
            high += 1
        lows[index], highs[index] = low, high
    return lows, highs


@kernel
def _count_arcs(cell: Cells, layer: Offsets, reach: Nodes, width: int) -> Offsets:
    out_start = np.zeros(len(cell) + 1, np.int64)
    for step in range(len(layer) - 2):
        for band in range(reach.shape[2]):
            lows, highs = _in_reach(cell, layer, reach, width, step, band)
            for index in range(len(lows)):
                out_start[layer[step] + index + 1] += highs[index] - lows[index]
    for node in range(len(cell)):
        out_start[node + 1] += out_start[node]
    return out_start


@kernel
def _list_arcs(cell: Cells, layer: Offsets, reach: Nodes, width: int, out_start: Offsets) -> Nodes:
    head = np.empty(out_start[-1], np.int32)
    filled = out_start.copy()
    for step in range(len(layer) - 2):
        for band in range(reach.shape[2]):
            lows, highs = _in_reach(cell, layer, reach, width, step, band)
            for index in range(len(lows)):
                node = layer[step] + index
                for there in range(lows[index], highs[index]):
                    head[filled[node]] = there
                    filled[node] += 1
    return head


@kernel
def _prune(cell: Cells, layer: Offsets, reach: Nodes, width: int) -> Mask:
    periods = len(layer) - 1
    alive = np.ones(len(cell), np.bool_)
    tally = np.zeros(len(cell) + 1, np.int32)
    for step in range(periods - 1):  # forward: count the live spans that cover each node
        tally[layer[step + 1]] = 0
        for band in range(reach.shape[2]):
            lows, highs = _in_reach(cell, layer, reach, width, step, band)
            for index in range(len(lows)):
                if alive[layer[step] + index]:
                    tally[lows[index]] += 1
                    tally[highs[index]] -= 1
        covering = 0
        for node in range(layer[step + 1], layer[step + 2]):
            covering += tally[node]
            alive[node] = covering > 0
    for step in range(periods - 2, -1, -1):  # backward: count the live nodes in each span
        tally[layer[step + 1]] = 0
        for node in range(layer[step + 1], layer[step + 2]):
            tally[node + 1] = tally[node] + alive[node]
        leads_on = np.zeros(layer[step + 1] - layer[step], np.bool_)
        for band in range(reach.shape[2]):
            lows, highs = _in_reach(cell, layer, reach, width, step, band)
            for index in range(len(lows)):
                leads_on[index] |= tally[highs[index]] > tally[lows[index]]
        for index in range(len(leads_on)):
            alive[layer[step] + index] &= leads_on[index]
    return alive
