"""How far a species moves between periods, and how likely each move is."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from corridors.model.arrays import Cells, Floats, Mask


@dataclass(frozen=True, eq=False)
class Dispersal:
    """The cells within reach of a cell, as a half-width for each row north and south of it.

    reach[step, row, radius + rows_south] is how many columns east or west a move from `row` may
    go, or -1 where that row is out of reach. The first two axes have length 1 where every step,
    or every row, is alike. Distances in km make them differ.
    """

    text: str  # as the planner wrote it
    reach: NDArray[np.int32]

    def allows(self, step: int, origin: Cells, destination: Cells, width: int) -> Mask:
        """Whether each move, from period `step` to the next, is within reach."""
        steps, rows, span = self.reach.shape
        row, column = np.divmod(origin, width)
        to_row, to_column = np.divmod(destination, width)
        band = to_row - row + span // 2
        reach = self.reach[min(step, steps - 1), np.minimum(row, rows - 1), band.clip(0, span - 1)]
        return (band >= 0) & (band < span) & (abs(to_column - column) <= reach)


@dataclass(frozen=True)
class Kernel:
    """The chance that a move succeeds: 1 for staying, and falling with distance.

    A move counts as (1 - bias * cos(angle to `direction`)) times its length.
    """

    shape: Literal["exponential", "gaussian"]
    scale: float  # in the goal's distance unit
    direction: float = 0.0  # the favoured bearing, in degrees clockwise from north
    bias: float = 0.0  # from 0, no favoured direction, up to but not including 1

    def risk(self, east: Floats, north: Floats) -> Floats:
        """The negative log of each move's chance."""
        bearing = math.radians(self.direction)
        along = east * math.sin(bearing) + north * math.cos(bearing)
        length = (np.hypot(east, north) - self.bias * along) / self.scale
        return length if self.shape == "exponential" else length**2 / 2
