"""Dispersal as planners write it, turned into the cells within reach."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, cast

import numpy as np
from numpy.typing import NDArray

from corridors.inputs.files.limits import Guard, check_limit
from corridors.inputs.periods import Period
from corridors.inputs.readers.grids import need_kilometres
from corridors.model import Dispersal, Grid, InputError

Shape = Literal["square", "diamond", "circle"]

_FORM = re.compile(
    r"(?P<shape>square|diamond|circle)?\s*(?P<radius>\d+(?:[.,]\d+)?|\.\d+)\s*"
    r"(?P<unit>km|m|cells?)?\s*(?:(?:per|/|a)\s*(?P<per>step|year|yr|decade))?"
)
_YEARS = {"year": 1, "yr": 1, "decade": 10}
_SLACK = 1 + 1e-9  # a cell at exactly the distance is within reach


@dataclass(frozen=True)
class Reach:
    text: str
    shape: Shape
    radius: float
    in_km: bool
    years: int | None  # that the radius takes; None for one step, however long

    @classmethod
    def parse(cls, text: str) -> "Reach":
        text = " ".join(text.casefold().split())
        found = _FORM.fullmatch(text)
        if not found or not (found["shape"] or found["unit"]):
            raise ValueError('should be like "square 1", "diamond 3", "5 km" or "0.5 km per year"')
        if re.fullmatch(r"[1-9]\d*,\d{3}", found["radius"]):
            raise ValueError("may be in thousands or have decimals; write it with no comma")
        radius = float(found["radius"].replace(",", ".")) / (1000 if found["unit"] == "m" else 1)
        shape = cast(Shape, found["shape"] or "circle")
        return cls(text, shape, radius, found["unit"] in ("km", "m"), _YEARS.get(found["per"]))

    def radii(self, periods: Sequence[Period], current_year: float | None) -> tuple[float, ...]:
        """The radius of each step, or one radius where all are alike."""
        if self.years is None:
            return (self.radius,)
        years = [period.midpoint for period in periods]
        if periods[0].is_current:
            if current_year is None or current_year >= years[1]:
                raise InputError(
                    f"dispersal of {self.text} needs to know the year of {periods[0].label!r}",
                    f"set current_year under [maps], to a year before {periods[1].label}",
                )
            years[0] = current_year
        radii = tuple(self.radius * (end - start) / self.years for start, end in pairwise(years))
        return radii[:1] if len(set(radii)) == 1 else radii

    def on(self, grid: Grid, radii: tuple[float, ...], guard: Guard | None) -> Dispersal:
        widths, heights = np.ones(1), np.ones(1)
        if self.in_km:
            need_kilometres(grid, f"dispersal of {self.text}")
            assert grid.cell_width_km is not None and grid.cell_height_km is not None
            widths, heights = grid.cell_width_km, grid.cell_height_km
            if np.ptp(widths) == 0 and np.ptp(heights) == 0:
                widths, heights = widths[:1], heights[:1]
        # Beyond the grid's own size a longer reach changes nothing.
        span = math.floor(min(max(radii) * _SLACK / heights.min(), grid.height - 1))
        if guard:
            across = min(max(radii) / np.median(widths), grid.width - 1)
            remedy = "shorten it, or use coarser maps"
            subject = f"dispersal of {self.text} reaches"
            check_limit(subject, max(span, int(across)), "cells", guard.max_reach, remedy)
            size = len(radii) * len(widths) * (2 * span + 1)
            check_limit(subject, size, "rows in all", guard.max_cells, remedy)
        steps = [self._half_widths(radius, widths, heights, span) for radius in radii]
        return Dispersal(self.text, np.minimum(steps, grid.width - 1).astype(np.int32))

    def _half_widths(
        self, radius: float, widths: NDArray[np.float64], heights: NDArray[np.float64], span: int
    ) -> NDArray[np.float64]:
        """By row and rows moved. A move is measured as Grid.distance measures it."""
        radius = min(radius, 1e9) * _SLACK
        rows, moved = np.arange(len(widths))[:, None], np.arange(-span, span + 1)
        to_rows = (rows + moved).clip(0, len(widths) - 1)
        north = abs(moved) * (heights[rows] + heights[to_rows]) / 2
        east = {
            "square": np.full_like(north, radius),
            "diamond": radius - north,
            "circle": np.sqrt(np.maximum(radius**2 - north**2, 0)),
        }[self.shape]
        return np.where(north <= radius, np.floor(east * 2 / (widths[rows] + widths[to_rows])), -1)
