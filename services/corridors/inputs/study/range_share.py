"""A target as a share of today's range."""

import math
from dataclasses import dataclass

import numpy as np

from corridors.inputs.readers.grids import need_kilometres
from corridors.inputs.settings import Traits
from corridors.model import Cells, Grid, InputError

NARROW_KM2, WIDE_KM2 = 1_000.0, 250_000.0


@dataclass(frozen=True)
class RangeShare:
    share: float
    least: int
    most: int | None
    wide_share: float | None  # with which `share` holds for narrow ranges alone
    narrow_km2: float
    wide_km2: float

    @classmethod
    def of(cls, species: str, own: Traits, grid: Grid) -> "RangeShare | None":
        if own.range_share is None:
            return None
        sizes = own.narrow_range_km2 or NARROW_KM2, own.wide_range_km2 or WIDE_KM2
        rule = cls(
            own.range_share, own.min_chains or 0, own.max_chains, own.wide_range_share, *sizes
        )
        faults = {
            "min_chains is above max_chains": rule.most is not None and rule.least > rule.most,
            "wide_range_share is above range_share": (rule.wide_share or 0) > rule.share,
            "narrow_range_km2 is not below wide_range_km2": rule.narrow_km2 >= rule.wide_km2,
        }
        for problem in filter(faults.get, faults):
            remedy = "correct them under [goal], or in the species table"
            raise InputError(f"for {species}, {problem}", remedy)
        if rule.wide_share is not None:
            need_kilometres(grid, "wide_range_share")
        return rule

    def chains(self, cells: Cells, grid: Grid) -> int:
        """For a range of these cells."""
        share = self.share
        if self.wide_share is not None and (area := grid.area_km2(cells)):
            ends = np.log([self.narrow_km2, self.wide_km2])
            share = float(np.interp(np.log(area), ends, [self.share, self.wide_share]))
        # 0.07 x 100 is 7.000000000000001
        chains = max(math.ceil(share * len(cells) * (1 - 1e-13)), self.least)
        return chains if self.most is None else min(chains, self.most)
