"""Cut rows: a set of nodes that every chain must cross needs `required` of them held."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from corridors.flow.separation import thin_cuts
from corridors.model import Cells, Floats, Mask
from corridors.solver.plain.instance import Instance, Need


class Cut(NamedTuple):
    """The sum of `counts` over the bought `cells` is at least `least`."""

    cells: Cells
    counts: NDArray[np.int32]
    least: int
    need: Need

    def missing(self, share: Floats | Mask) -> float:
        return self.least - float((self.counts * share[self.cells]).sum())


class Pool:
    """Distinct cuts, in the order found."""

    def __init__(self, cuts: Iterable[Cut] = ()) -> None:
        self._cuts: dict[tuple[bytes, bytes, int], Cut] = {}
        self.add(cuts)

    def __iter__(self) -> Iterator[Cut]:
        return iter(self._cuts.values())

    def __len__(self) -> int:
        return len(self._cuts)

    def add(self, cuts: Iterable[Cut]) -> list[Cut]:
        """Return those that are new."""
        new = []
        for cut in cuts:
            key = cut.cells.tobytes(), cut.counts.tobytes(), cut.least
            if cut.least > 0 and key not in self._cuts:
                self._cuts[key] = cut
                new.append(cut)
        return new


def cut_through(instance: Instance, need: Need, nodes: NDArray[np.integer]) -> Cut:
    crossed = need.network.cell[nodes]
    given = instance.given[crossed]
    least = need.required - int(given.sum())
    cells, counts = np.unique(crossed[~given], return_counts=True)
    # A cell is bought whole, so it need not count for more than all that is missing.
    return Cut(cells, np.minimum(counts, least).astype(np.int32), least, need)


def violated_cuts(
    instance: Instance,
    need: Need,
    point: Floats | Mask,
    inside: Floats,
    lean: float,
    depth: int = 1,
) -> list[Cut]:
    """Cuts that `point` misses, sought at a point that leans toward `inside`.

    Both give the share in which each cell of the grid is held. Leaning toward the relaxation's
    answer finds cuts that pass close to it, which rule out far more than the one point.
    """
    network = need.network
    capacity = (1 - lean) * point[network.cell] + lean * inside[network.cell]
    capacity[instance.given[network.cell]] = 1.0
    found = thin_cuts(network, capacity, need.required - 0.01, depth)
    cuts = (cut_through(instance, need, nodes) for nodes in found)
    return [cut for cut in cuts if cut.missing(point) > 1e-3]


def missed_cuts(instance: Instance, point: Floats, inside: Floats, lean: float) -> list[Cut]:
    """Some violated cuts of every need that has any."""
    whole = point > 1 - 1e-6
    doubtful = (need for need in instance.needs if not need.is_met(whole))
    return [
        cut for need in doubtful for cut in violated_cuts(instance, need, point, inside, lean, 2)
    ]


def rows_of(cuts: Iterable[Cut], columns: Cells) -> tuple[sparse.csr_array, Floats]:
    """The cuts as a matrix, with any cell outside the sorted `columns` left unbought."""
    cells, counts, least, _ = zip(*cuts, strict=True)
    row = np.repeat(np.arange(len(least), dtype=np.int32), list(map(len, cells)))
    cell, count = np.concatenate(cells), np.concatenate(counts).astype(float)
    column = np.searchsorted(columns, cell).clip(max=len(columns) - 1).astype(np.int32)
    kept = columns[column] == cell
    entries = count[kept], (row[kept], column[kept])
    return sparse.csr_array(entries, (len(least), len(columns))), np.array(least, float)
