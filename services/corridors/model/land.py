"""The grid of a study, and what can be bought on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from corridors.model.arrays import Cells, Floats, Mask, distinct

DistanceUnit = Literal["cells", "km"]


@dataclass(frozen=True, eq=False)
class Grid:
    """A north-up raster grid. Sizes in km are given row by row, and need a CRS."""

    height: int
    width: int
    transform: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0, -1.0, 0.0)  # affine a, b, c, d, e, f
    crs: str | None = None  # WKT
    cell_area_km2: Floats | None = None
    cell_width_km: Floats | None = None
    cell_height_km: Floats | None = None

    @property
    def size(self) -> int:
        return self.height * self.width

    def area_km2(self, cells: Cells) -> float | None:
        if self.cell_area_km2 is None:
            return None
        return float(self.cell_area_km2[cells // self.width].sum())

    def offset(
        self, origin: Cells, destination: Cells, unit: DistanceUnit
    ) -> tuple[Floats, Floats]:
        """How far east and how far north each move goes."""
        row, column = np.divmod(origin, self.width)
        to_row, to_column = np.divmod(destination, self.width)
        east, north = (to_column - column).astype(float), (row - to_row).astype(float)
        if unit == "cells":
            return east, north
        assert self.cell_width_km is not None and self.cell_height_km is not None
        return (
            east * (self.cell_width_km[row] + self.cell_width_km[to_row]) / 2,
            north * (self.cell_height_km[row] + self.cell_height_km[to_row]) / 2,
        )

    def distance(self, origin: Cells, destination: Cells, unit: DistanceUnit) -> Floats:
        return np.hypot(*self.offset(origin, destination, unit))


@dataclass(frozen=True, eq=False)
class UnitNames:
    """The planner's own planning units, for results to name them by."""

    ids: NDArray[Any]  # whole numbers, or else text
    owner: NDArray[np.int32]  # of each cell: a position in `ids`, or -1
    shapes: NDArray[np.object_] | None = None  # as WKB in the grid's CRS, where they are polygons


@dataclass(frozen=True, eq=False)
class Land:
    """One value per cell of the grid, flat."""

    grid: Grid
    protected: Mask  # never transformed
    transformed: Mask
    cost: Floats  # NaN where the cell cannot be bought, locked-out cells included
    locked_in: Mask  # new cells that every plan holds and pays for; all are for sale
    # The first cell of each cell's planning unit. A cell that is not for sale is its own, as every
    # cell is if this is None.
    unit: Cells | None = None
    names: UnitNames | None = None

    @cached_property
    def for_sale(self) -> Mask:
        return ~self.protected & ~self.transformed & ~np.isnan(self.cost)

    @cached_property
    def usable(self) -> Mask:
        return self.protected | self.for_sale

    def units_of(self, cells: Cells) -> Cells:
        """For each cell, the unit that it is bought with. A unit goes by its first cell."""
        return cells if self.unit is None else self.unit[cells]

    def cells_in(self, units: Cells) -> Cells:
        """Rising, if the units do."""
        if self.unit is None:
            return units
        order, owners = self._by_unit
        first, end = (np.searchsorted(owners, units, side) for side in ("left", "right"))
        return np.sort(np.concatenate([order[:0], *map(order.__getitem__, map(slice, first, end))]))

    def split_units(self, cells: Cells) -> Cells:
        """Those of which these cells are only a part."""
        if self.unit is None:
            return cells[:0]
        left_out = np.setdiff1d(self.cells_in(distinct(self.unit[cells])), cells)
        return distinct(self.unit[left_out])

    def layers(self) -> tuple[bytes, ...]:
        """All that it says of its cells, to be hashed."""
        layers = [self.protected, self.transformed, self.cost, self.locked_in]
        if self.names is None:
            return tuple(layer.tobytes() for layer in layers)
        shapes = () if self.names.shapes is None else self.names.shapes
        named = repr(self.names.ids.tolist()).encode(), self.names.owner.tobytes(), b"".join(shapes)
        return *(layer.tobytes() for layer in layers), *named

    @cached_property
    def largest_unit(self) -> int:
        """In cells."""
        return 1 if self.unit is None else int(np.bincount(self.unit).max())

    @cached_property
    def _by_unit(self) -> tuple[Cells, Cells]:
        assert self.unit is not None
        order = np.argsort(self.unit, kind="stable").astype(np.int32)
        return order, self.unit[order]

    def held(self, new_cells: Cells) -> Mask:
        """The cells that are protected once `new_cells` are bought."""
        held = self.protected.copy()
        held[new_cells] = True
        return held

    def price(self, new_cells: Cells) -> float:
        return float(self.cost[new_cells].sum())
