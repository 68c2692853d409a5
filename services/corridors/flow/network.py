"""The time-expanded network of one demand."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridors.flow.jit import jit
from corridors.model import Cells, Dispersal, Habitat, LimitError, Mask

Nodes = NDArray[np.int32]
Offsets = NDArray[np.int64]

MAX_MOVES = 400_000_000  # spans, or arcs where a goal must list them: 3.2 GB for one demand


class Network(NamedTuple):
    """A node for each cell and period, in the habitat's order.

    Nodes are sorted by cell, so those that a node reaches in one row of the grid are consecutive:
    a *span*. Working by spans takes time in proportion to the dispersal radius, not its square.
    """

    cell: Cells
    layer: Offsets  # period t has nodes layer[t] to layer[t + 1]
    first_span: Offsets  # node v's spans are first_span[v] to first_span[v + 1]
    low: Nodes  # each span holds the nodes from `low` up to but not including `high`
    high: Nodes
    stay: Nodes  # the same cell's node in the next period, or -1

    @property
    def moves(self) -> int:
        return int((self.high - self.low).sum())

    def arcs(self) -> tuple[Nodes, Nodes]:
        """The tail and the head of every move."""
        _check_size(self.moves)
        lengths = self.high - self.low
        tail = np.repeat(np.arange(len(self.cell), dtype=np.int32), np.diff(self.first_span))
        before = (np.cumsum(lengths) - lengths).astype(np.int32)
        head = np.repeat(self.low - before, lengths) + np.arange(lengths.sum(), dtype=np.int32)
        return np.repeat(tail, lengths), head


def network_of(habitat: Habitat, dispersal: Dispersal, width: int) -> Network:
    cell, layer = habitat.nodes()
    _check_size(len(cell) * dispersal.reach.shape[2])
    return Network(cell, layer, *_spans(cell, layer, dispersal.reach, width))


def on_some_chain(habitat: Habitat, dispersal: Dispersal, width: int) -> Habitat:
    """The nodes that lie on a path from the first period to the last."""
    network = network_of(habitat, dispersal, width)
    alive = np.flatnonzero(_on_some_chain(network))
    return Habitat.from_nodes(network.cell[alive], alive.searchsorted(network.layer))


def _check_size(moves: int) -> None:
    if moves > MAX_MOVES:
        raise LimitError(
            f"one species has {moves:,} or more possible moves",
            f"the limit is {MAX_MOVES:,}",
            "use coarser cells, a smaller region or a shorter dispersal distance",
        )


@jit
def _spans(
    cell: Cells, layer: Offsets, reach: Nodes, width: int
) -> tuple[Offsets, Nodes, Nodes, Nodes]:
    """For each row within reach, both ends of the span only ever move forward."""
    bands, count = reach.shape[2], 0
    first_span, stay = np.zeros(len(cell) + 1, np.int64), np.full(len(cell), -1, np.int32)
    lows, highs = np.empty(layer[-2] * bands, np.int32), np.empty(layer[-2] * bands, np.int32)
    low_of, high_of = np.empty(bands, np.int64), np.empty(bands, np.int64)
    for step in range(len(layer) - 2):
        table, end = reach[min(step, len(reach) - 1)], layer[step + 2]
        same, row, row_start = layer[step + 1], 0, 0
        for band in range(bands):
            low_of[band] = high_of[band] = same
        for node in range(layer[step], layer[step + 1]):
            here = cell[node]
            if here >= row_start + width:
                row = here // width
                row_start = row * width
            column, line = here - row_start, min(row, len(table) - 1)
            for band in range(bands):
                half = table[line, band]
                if half < 0:
                    continue
                there = row_start + (band - bands // 2) * width
                west, east = there + max(column - half, 0), there + min(column + half, width - 1)
                low, high = low_of[band], high_of[band]
                while low < end and cell[low] < west:
                    low += 1
                while high < end and cell[high] <= east:
                    high += 1
                low_of[band], high_of[band] = low, high
                lows[count], highs[count] = low, high
                count += low < high
            while same < end and cell[same] < here:
                same += 1
            if same < end and cell[same] == here and table[line, bands // 2] >= 0:
                stay[node] = same
            first_span[node + 1] = count
    for node in range(layer[-2], len(cell)):
        first_span[node + 1] = count
    return first_span, lows[:count].copy(), highs[:count].copy(), stay


@jit
def _on_some_chain(network: Network) -> Mask:
    open_ = np.ones(len(network.cell), np.bool_)
    return reached(network, open_) & leads_on(network, open_)


@jit
def reached(network: Network, open_: Mask) -> Mask:
    """The nodes that a path from the first period arrives at, having passed only open ones."""
    cell, layer, first_span, low, high, _ = network
    found, change = np.empty(len(cell), np.bool_), np.zeros(len(cell) + 1, np.int32)
    covering = 0
    for node in range(len(cell)):
        covering += change[node]
        found[node] = covering > 0 or node < layer[1]
        if found[node] and open_[node]:
            for span in range(first_span[node], first_span[node + 1]):
                change[low[span]] += 1
                change[high[span]] -= 1
    return found


@jit
def leads_on(network: Network, open_: Mask) -> Mask:
    """The nodes from which a path goes on to the last period through open ones."""
    cell, layer, first_span, low, high, _ = network
    found, later = np.empty(len(cell), np.bool_), np.zeros(len(cell) + 1, np.int32)
    for node in range(len(cell) - 1, -1, -1):
        found[node] = node >= layer[-2]
        for span in range(first_span[node], first_span[node + 1]):
            if later[low[span]] > later[high[span]]:
                found[node] = True
                break
        later[node] = later[node + 1] + (found[node] and open_[node])
    return found


def minimal_cut(network: Network, wall: Mask, late: bool = False) -> Mask:
    """A minimal cut within `wall`, which every path must meet: the earliest, or the latest."""
    for keep in (leads_on, reached) if late else (reached, leads_on):
        wall = wall & keep(network, ~wall)
    return wall
