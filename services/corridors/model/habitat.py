"""The cells that suit a species, period by period."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from corridors.model.arrays import Cells, Mask


@dataclass(frozen=True, eq=False)
class Habitat:
    """Runs of consecutive cells, which keeps both narrow and wide ranges small.

    A *node* is one cell in one period. Nodes are numbered by period, then by cell, and arrays of
    per-node values follow that order.
    """

    starts: Cells
    lengths: NDArray[np.int32]
    first_run: NDArray[np.int64]  # period t has runs first_run[t] to first_run[t + 1]

    @classmethod
    def from_cells(cls, periods: Iterable[NDArray[np.integer]]) -> Self:
        """From each period's cells, in rising order."""
        parts = list(periods)
        return cls.from_nodes(np.concatenate(parts), np.cumsum([0, *map(len, parts)]))

    @classmethod
    def from_nodes(cls, cells: NDArray[np.integer], layer: NDArray[np.integer]) -> Self:
        """The inverse of `nodes`."""
        begins = np.empty(len(cells) + 1, bool)
        begins[1:-1] = cells[1:] - cells[:-1] != 1
        begins[layer] = True
        first = begins.nonzero()[0]
        lengths = (first[1:] - first[:-1]).astype(np.int32)
        return cls(cells[first[:-1]].astype(np.int32), lengths, first.searchsorted(layer))

    @property
    def periods(self) -> int:
        return len(self.first_run) - 1

    @property
    def size(self) -> int:
        """The number of nodes."""
        return int(self.lengths.sum())

    def cells(self, period: int) -> Cells:
        runs = slice(self.first_run[period], self.first_run[period + 1])
        return _expand(self.starts[runs], self.lengths[runs])

    def nodes(self) -> tuple[Cells, NDArray[np.int64]]:
        """Each node's cell, and the first node of each period followed by their count."""
        return _expand(self.starts, self.lengths), self._first_node()[self.first_run]

    def find(self, period: int, cells: NDArray[np.integer]) -> NDArray[np.int64]:
        """The node of each cell in that period, or -1 where the cell is unsuitable."""
        first, end = self.first_run[period], self.first_run[period + 1]
        if first == end:
            return np.full(np.shape(cells), -1, np.int64)
        run = first + np.maximum(np.searchsorted(self.starts[first:end], cells, "right") - 1, 0)
        along = cells - self.starts[run]
        inside = (along >= 0) & (along < self.lengths[run])
        return np.where(inside, self._first_node()[run] + along, -1)

    def within(self, land: Mask) -> "Habitat":
        cells, layer = self.nodes()
        kept = land[cells].nonzero()[0]
        return Habitat.from_nodes(cells[kept], kept.searchsorted(layer))

    def always_suitable(self, land: Mask) -> Cells:
        """The cells of `land` that suit in every period, so that a chain can stay in each."""
        cells = _expand(self.starts, self.lengths)
        cells = np.sort(cells[land[cells]])
        last = cells[self.periods - 1 :]
        return last[last == cells[: len(last)]]

    def _first_node(self) -> NDArray[np.int64]:
        return np.concatenate([[0], np.cumsum(self.lengths, dtype=np.int64)])


def ever_suitable(habitats: Iterable[Habitat], size: int) -> Mask:
    """The cells that are in any of these habitats in any period."""
    covering = np.zeros(size + 1, np.int64)
    for habitat in habitats:
        np.add.at(covering, habitat.starts, 1)
        np.add.at(covering, habitat.starts + habitat.lengths, -1)
    return covering.cumsum()[:-1] > 0


def _expand(starts: Cells, lengths: NDArray[np.int32]) -> Cells:
    before = np.cumsum(lengths, dtype=np.int32) - lengths
    return np.repeat(starts - before, lengths) + np.arange(lengths.sum(), dtype=np.int32)
