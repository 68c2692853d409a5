"""Array types. A cell is its index row * width + column, counted from the north-west corner."""

import numpy as np
from numpy.typing import NDArray

Cells = NDArray[np.int32]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def no_cells() -> Cells:
    return np.empty(0, np.int32)


def cells_of(mask: Mask) -> Cells:
    return np.flatnonzero(mask).astype(np.int32)
