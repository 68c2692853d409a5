"""Which band of a file holds a map."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

from corridors.inputs.diagnostics import some
from corridors.inputs.periods import Period, period_within
from corridors.inputs.text import name_key
from corridors.model import InputError

_TIME_UNITS = re.compile(r"(?i)(year|month|day|hour|minute|second)s? since (\d+)-?(\d+)?-?(\d+)?")
_DAYS = {"day": 1, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / 86400}
_YEAR_LENGTH = {"360_day": 360, "365_day": 365, "noleap": 365, "366_day": 366, "all_leap": 366}


class Bands:
    def __init__(self, file: str, names: Sequence[str]) -> None:
        self.file, self.names = file, names
        self._named: dict[str, list[int]] = {}
        for number, name in enumerate(names, 1):
            if name:
                self._named.setdefault(name_key(name), []).append(number)

    def choose(self, band: str, period: Period | None = None) -> int:
        """By number or name; with neither, the only band, or the one named for the period."""
        if not band:
            if len(self.names) == 1:
                return 1
            found = [n for n, held in enumerate(self.periods(), 1) if period and held == period]
            if len(found) != 1:
                map_of = f"the map of {period.label}" if period else "the layer"
                raise self._fault(f"has {len(self.names)} bands, and which is {map_of} is unclear")
            return found[0]
        number = re.fullmatch(r"(#?)(\d{1,9})([.,]0{1,2})?", band)
        by_number = [int(number[2])] if number and 0 < int(number[2]) <= len(self.names) else []
        if number and number[1] and by_number:
            return by_number[0]
        found = sorted({*by_number, *self._named.get(name_key(number[2] if number else band), [])})
        if not found:
            raise self._fault(f"has no band {band}")
        if len(found) > 1:
            raise self._fault(f"has more than one band that {band!r} could mean ({some(found)})")
        return found[0]

    def periods(self) -> list[Period | None]:
        """The period that each band's name holds."""
        return [period_within(name) for name in self.names]

    def _fault(self, cause: str) -> InputError:
        listed = (f"#{number} {name or '(no name)'}" for number, name in enumerate(self.names, 1))
        return InputError(
            f"{self.file} {cause}",
            f"its bands are {some(listed, 12)}",
            "give the band by a name that is unique, or by its number from 1, as in 2 or #2",
        )


def band_names(dataset: Any) -> list[str]:
    """Each band's description; in NetCDF, its year or other place along the further dimensions."""
    names = [name or "" for name in dataset.descriptions]
    tags = dataset.tags() if dataset.driver == "netCDF" or not any(names) else {}
    dimensions = [name for name in tags.get("NETCDF_DIM_EXTRA", "").strip("{}").split(",") if name]
    if not dimensions:
        return names
    return [
        " ".join(_position(tags, dataset.tags(band), dimension) for dimension in dimensions)
        for band in dataset.indexes
    ]


def _position(tags: dict[str, str], band_tags: dict[str, str], dimension: str) -> str:
    text = band_tags.get(f"NETCDF_DIM_{dimension}", "")
    units = _TIME_UNITS.match(tags.get(f"{dimension}#units", ""))
    if not units:
        return text
    unit, (year, month, day) = units[1].lower(), (int(part or 1) for part in units.groups()[1:])
    try:
        if unit not in _DAYS:
            months = float(text) * (12 if unit == "year" else 1)
            return str(year + int((month - 1 + months) // 12))
        days = float(text) * _DAYS[unit]
        if length := _YEAR_LENGTH.get(tags.get(f"{dimension}#calendar", "").lower()):
            return str(year + int(((month - 1) * length / 12 + day - 1 + days) // length))
        return str((date(year, month, day) + timedelta(days)).year)
    except (ValueError, OverflowError):
        return text
