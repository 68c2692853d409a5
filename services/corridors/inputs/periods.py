"""Periods, and their order in time."""

import math
import re
from dataclasses import dataclass, field
from functools import lru_cache

CURRENT_WORDS = ("current", "present", "today", "now", "baseline", "historic", "historical")
FORMS = "write a year, a range such as 2041-2060, or current"

_YEAR = re.compile(r"(-?\d{1,6})(?:[.,]0{1,2})?|(\d{4})s|(\d{4})-\d\d-\d\d(?:[ T][\d:.]+Z?)?")
_RANGE = re.compile(r"(\d{4})\s*(?:[-–—_/.]|to)\s*(\d{4}|\d\d)")
_YEARS = r"(?:1[89]|2[0-3])\d\d(?:s|[-–_.](?:19|2[0-3])\d\d)?"
_WITHIN = (
    re.compile(rf"(?<![^\W_]){_YEARS}(?!\d)"),
    re.compile(rf"(?i)(?<![a-z])(?:{'|'.join(CURRENT_WORDS)})(?![a-z])"),
    re.compile(rf"(?<!\d){_YEARS}(?!\d)"),
)


@dataclass(frozen=True, order=True)
class Period:
    midpoint: float  # minus infinity for `current`
    years: int
    label: str = field(compare=False)

    @property
    def is_current(self) -> bool:
        return self.midpoint == -math.inf

    def overlaps(self, other: "Period") -> bool:
        return 2 * abs(self.midpoint - other.midpoint) < self.years + other.years


@lru_cache(maxsize=4096)
def parse_period(text: str) -> Period | None:
    if text.casefold() in CURRENT_WORDS:
        return Period(-math.inf, 0, text)
    if found := _YEAR.fullmatch(text):
        year = found[1] or found[2] or found[3]
        return Period(int(year), 1, text if found[2] else year)
    if re.fullmatch(r"\d(\.\d+)?[eE]\+?0?3", text) and float(text).is_integer():
        return parse_period(f"{float(text):.0f}")
    if found := _RANGE.fullmatch(text):
        first, last = int(found[1]), int(found[1][: 4 - len(found[2])] + found[2])
        if last >= first:
            return Period((first + last) / 2, last - first + 1, text)
    return None


def period_within(name: str) -> Period | None:
    """The one period that a longer name holds, such as `Protea_repens_2050_bin`."""
    return parse_period(name) or split_period(name)[0]


def split_period(name: str) -> tuple[Period | None, str]:
    """The one period in a name, and the name without it. A year that stands alone comes first."""
    for form in _WITHIN:
        if found := {parse_period(text) for text in form.findall(name)}:
            return (found.pop(), form.sub("_", name)) if len(found) == 1 else (None, name)
    return None, name
