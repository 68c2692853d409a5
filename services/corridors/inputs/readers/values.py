"""What the values of a band mean, and the signs that they are being misread."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from corridors.inputs.readers.rasters import Band
from corridors.model import Floats, InputError, Mask
from corridors.model.formatting import counted

_LOW_FILLS = (-99, -128, -999, -9999, -32767, -32768, -99999, -(2**31) + 1, -(2**31))
_HIGH_FILLS = (9999, 32767, 65535, 99999, 2**31 - 1, 2**32 - 1)
_FILLS_AMONG_SHARES = (99, 127, 254, 255, 999)
_OTHER_SCALE = 10  # values this large are not shares that overshot


def check_has_data(band: Band) -> None:
    if band.missing.all():
        raise InputError(
            f"{band.name} has no data at all",
            "that is taken for a failed download or model run, not for an extinction or an absence",
            "replace the file; a layer that truly holds nothing is 0, with another no-data value",
        )


def check_fill(band: Band, section: str, shares: bool) -> None:
    """Refuse a value that stands for no data without a tag. `shares`: 0 to 1 is expected."""
    low, high = band.values.min().item(), band.values.max().item()
    fill = low if low in _LOW_FILLS else None
    if high in _HIGH_FILLS or high in _FILLS_AMONG_SHARES:
        rest = band.values[band.values != high].max(initial=0).item()
        percent = high == 255 and band.values.dtype == np.uint8 and 1 < rest <= 100
        wide = high in _HIGH_FILLS and 1 < rest <= 1000
        if (shares and rest <= 1) or (section == "maps" and (percent or wide)):
            fill = high
    if fill is not None:
        cells = counted(np.count_nonzero(band.values == fill), "cell")
        raise InputError(
            f"{band.name} has the value {fill:.0f} in {cells}, not tagged as no data",
            f"if it means no data, set nodata = {fill:.0f} under [{section}]; "
            "if it is a real value, set nodata = []",
        )


def value_range(band: Band) -> str:
    known = band.values[~band.missing]
    return f"its values run from {known.min():g} to {known.max():g}"


@dataclass(frozen=True)
class Suitability:
    """How to read one species map."""

    threshold: float | None
    scale: float | None
    nodata: Sequence[float] | None
    check_range: bool
    persistence: bool

    @property
    def cut(self) -> float | None:
        """The threshold in the file's own units."""
        if self.threshold is None or self.scale is None or self.threshold > 1:
            return self.threshold
        return float(f"{self.threshold * self.scale:.12g}")

    def check(self, band: Band, is_first: bool) -> None:
        check_has_data(band)
        low, high = band.values.min().item(), band.values.max().item()
        cut, top = self.cut, self.scale or 1
        if self.nodata != [] and (low < 0 or high > top):
            check_fill(band, "maps", shares=cut is None or cut <= 1)
        if self.persistence and high > top * (1 + 1e-6):
            remedy = "set scale under [maps] to the value that means certainty, such as 1000"
            raise InputError(f"{band.name} does not hold chances", value_range(band), remedy)
        if cut is None:
            whole = band.values.dtype.kind != "f" and (low, high, top) in ((0, 0, 1), (0, 1, 1))
            if not (whole or self.persistence or ((band.values == 0) | (band.values == top)).all()):
                raise InputError(
                    f"{band.name} is not a 0/1 map, and has no threshold",
                    value_range(band),
                    "set threshold under [maps], or in the species, maps or threshold table",
                )
        elif self.check_range and self._on_another_scale(band, cut, high, is_first):
            raise InputError(
                f"{band.name} is on another scale than its threshold, {cut:g}",
                value_range(band),
                "give the threshold on the map's scale (a column of the maps table sets one for "
                "each map); if both are right, set check_range = false under [maps]",
            )

    def _on_another_scale(self, band: Band, cut: float, high: float, is_first: bool) -> bool:
        """A later map may fade to low values; the map of where the species is now may not."""
        if self.scale is not None and high > 2 * self.scale:
            return True
        if cut <= 1:
            return 0 < cut < 1 and high >= _OTHER_SCALE and self.scale is None
        if 0 < high <= 1:
            return is_first or band.values.dtype.kind == "f" or self.scale is None
        return is_first and 1 < high <= 100 < cut

    def suitable(self, band: Band) -> Mask:
        cut = self.cut
        if cut is None or (cut <= 0 and self.persistence):
            return band.values > 0
        # float64, so that a float32 map is compared with the threshold as written
        suitable = band.values >= (
            np.float64(cut) if band.values.dtype.kind == "f" else math.ceil(cut)
        )
        return suitable if cut > 0 else suitable & ~band.missing

    def near_misses(self, band: Band) -> int:
        """The cells that show as the threshold, but in single precision lie just under it."""
        cut = self.cut
        if cut is None or band.values.dtype != np.float32 or float(np.float32(cut)) >= cut:
            return 0
        return int(np.count_nonzero(band.values == np.float32(cut)))

    def shares(self, band: Band, suitable: Mask) -> Floats:
        return band.values[suitable].astype(np.float64) / (self.scale or 1)
