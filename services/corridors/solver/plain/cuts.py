"""Cut rows: a set of nodes that every chain must cross needs `required` of its cells held."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from corridors.flow.separation import thin_cuts
from corridors.model import Cells, Floats
from corridors.solver.plain.instance import Instance, Need


class Cut(NamedTuple):
    """The sum of `counts` over the bought `cells` is at least `least`."""

    cells: Cells
    counts: NDArray[np.int32]
    least: int

    @property
    def key(self) -> tuple[bytes, bytes, int]:
        return self.cells.tobytes(), self.counts.tobytes(), self.least


def cut_through(instance: Instance, need: Need, node_cells: Cells) -> Cut:
    given = instance.given[node_cells]
    least = need.required - int(given.sum())
    cells, counts = np.unique(node_cells[~given], return_counts=True)
    # A cell is bought whole, so it cannot count for more than all that is missing.
    return Cut(cells, np.minimum(counts, least).astype(np.int32), least)


def violated_cuts(
    instance: Instance, need: Need, share: Floats, depth: int, by: float
) -> list[Cut]:
    """Cuts that miss the requirement by more than `by` when each cell is held in this share."""
    network = need.network
    found = thin_cuts(network, share[network.cell], need.required - by, depth)
    return [cut_through(instance, need, network.cell[nodes]) for nodes in found]


def rows_of(cuts: Iterable[Cut], columns: Cells) -> tuple[sparse.csr_array, Floats]:
    cells, counts, least = zip(*cuts, strict=True)
    matrix = sparse.csr_array(
        (
            np.concatenate(counts).astype(float),
            np.searchsorted(columns, np.concatenate(cells)),
            np.cumsum([0, *map(len, cells)]),
        ),
        (len(least), len(columns)),
    )
    return matrix, np.array(least, float)
