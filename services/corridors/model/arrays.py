"""Array types. A cell is its index row * width + column, counted from the north-west corner."""

import numpy as np
from numpy.typing import NDArray

Cells = NDArray[np.int32]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def no_cells() -> Cells:
    return np.empty(0, np.int32)


def distinct(*parts: NDArray[np.integer]) -> Cells:
    """The cells of all the parts, rising. Sorting is several times as fast as `np.unique`."""
    cells = np.sort(
        np.concatenate([no_cells(), *parts], axis=None, dtype=np.int32, casting="unsafe")
    )
    keep = np.ones(len(cells), bool)
    keep[1:] = cells[1:] != cells[:-1]
    return cells[keep]


def cells_of(mask: Mask) -> Cells:
    return np.flatnonzero(mask).astype(np.int32)
