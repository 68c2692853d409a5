"""Maps found by a pattern such as maps/{species}_{scenario}_{period}.tif."""

import posixpath
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from corridors.inputs.diagnostics import some
from corridors.inputs.files.access import Access
from corridors.inputs.maps.table import MapSource
from corridors.inputs.periods import CURRENT_WORDS, Period, parse_period
from corridors.inputs.text import name_key
from corridors.model import InputError
from corridors.model.formatting import counted
from corridors_client.study_files import without_scenario

SCENARIO_FIELDS = ("{scenario}", "{model}", "{pathway}")  # joined in the order of the name
FIELDS = ("{species}", *SCENARIO_FIELDS, "{period}", "*")
_MOST_FIELDS = 6  # a name can be split in ways that grow as a power of this


class Reading(NamedTuple):
    """One way to split a file's name."""

    species: str
    scenario: str
    period: Period | None


class Pattern:
    def __init__(self, text: str) -> None:
        self.text = text
        self._parts = re.split(r"(\{[^{}]*\}|\*)", text)  # literals, with fields between them
        fields, between = self._parts[1::2], self._parts[2:-1:2]
        if "{species}" not in fields or set(fields) - set(FIELDS):
            cause = (
                "it needs {species}, and may have {scenario}, {model}, {pathway}, {period} and *"
            )
        elif not all(between) or len(fields) > _MOST_FIELDS or fields.count("*") > 2:
            cause = f"it may have {_MOST_FIELDS} fields, two of them *, with text between them"
        else:
            return
        example = 'write it like "maps/{species}_{scenario}_{period}.tif"'
        raise InputError(f"the pattern {text} cannot be used", cause, example)

    @property
    def prefix(self) -> str:
        return self._parts[0]

    def without_scenario(self) -> "list[Pattern]":
        """The forms that today's map may take, which has no scenario to name."""
        shorter = without_scenario(self.text)
        whole = shorter != self.text and not any(field in shorter for field in SCENARIO_FIELDS)
        return [Pattern(shorter)] if whole and "{period}" in shorter else []

    def readings(self, name: str) -> list[Reading]:
        if not name.startswith(self.prefix) or not name.endswith(self._parts[-1]):
            return []
        return [
            Reading(
                found["{species}"],
                "_".join(text for field, text in found.items() if field in SCENARIO_FIELDS),
                parse_period(found.get("{period}", "")),
            )
            for found in self._match(name, len(self.prefix), 1, {})
            if not any(found.get(field, "").startswith(("_", "-")) for field in SCENARIO_FIELDS)
        ]

    def _match(
        self, name: str, start: int, part: int, found: dict[str, str]
    ) -> Iterator[dict[str, str]]:
        if part == len(self._parts):
            if start == len(name):
                yield found
            return
        field, after = self._parts[part : part + 2]
        end = name.find(after, start) if after else len(name)
        while end >= 0 and "/" not in (value := name[start:end]):
            if field == "*":
                yield from self._match(name, end + len(after), part + 2, found)
            elif _fits(field, value) and found.get(field, value) == value:
                yield from self._match(name, end + len(after), part + 2, found | {field: value})
            end = name.find(after, end + 1)


def _fits(field: str, value: str) -> bool:
    if field == "{period}":
        return parse_period(value) is not None
    return field == "{scenario}" or (bool(value) and not value.endswith("_"))


def pattern_sources(
    access: Access, texts: Sequence[str], listed: set[str], others: set[str], notes: list[str]
) -> list[MapSource]:
    """The maps that the patterns find. `listed` has the keys of species that tables name.

    `others` are the study's other files, which a pattern such as {species}.tif would match.
    """
    patterns = [Pattern(text) for text in texts]
    implied = [shorter for pattern in patterns for shorter in pattern.without_scenario()]
    names = {name for prefix in {p.prefix for p in patterns} for name in access.files.list(prefix)}
    found: dict[str, list[Reading]] = {}
    maybe_today: dict[str, list[Reading]] = {}
    for name in sorted(names):
        if posixpath.basename(name).startswith("."):  # as rsync and macOS leave them
            continue
        stated = [reading for pattern in patterns for reading in pattern.readings(name)]
        shorter = [reading for pattern in implied for reading in pattern.readings(name)]
        if name in others and not any(r.period or r.scenario for r in stated + shorter):
            continue
        years = max(map(_years, stated + shorter), default=0)  # 2041_2060 is one period
        found[name] = [reading for reading in stated if _years(reading) == years]
        maybe_today[name] = [r for r in stated + shorter if _years(r) == years and not r.scenario]
    today = _todays_maps(found, maybe_today)

    # An underscore may part two fields or two words. Today's maps show where a species' name ends.
    known = listed | {name_key(reading.species) for reading in today.values()}
    for readings in found.values():
        known |= {name_key(r.species) for r in readings if r.scenario.casefold() in CURRENT_WORDS}

    def likelihood(reading: Reading) -> tuple[bool, bool, int]:
        return name_key(reading.species) in known, bool(reading.scenario), len(reading.species)

    sources = [
        MapSource(*(today.get(name) or max(readings, key=likelihood)), name, place=name)
        for name, readings in found.items()
        if readings or name in today
    ]
    endings = tuple(posixpath.splitext(text)[1] for text in texts)
    skipped = [name for name in found if not (found[name] or name in today)]
    skipped = [name for name in skipped if name.endswith(endings)]
    if not sources:
        raise InputError(
            f"no file matches the pattern {some(texts)}",
            f"the files there are {some(sorted(names), 3)}" if names else "nothing is there",
            "correct the pattern, which is relative to the study file",
        )
    if skipped:
        notes.append(f"the pattern leaves out {counted(len(skipped), 'file')}: {some(skipped, 3)}")
    return sources


def _years(reading: Reading) -> int:
    return reading.period.years if reading.period else -1


def _todays_maps(
    found: dict[str, list[Reading]], candidates: dict[str, list[Reading]]
) -> dict[str, Reading]:
    """The files with no scenario, of a species that has scenarios, from a period before those."""
    futures: dict[str, dict[str, Period | None]] = {}
    for name, readings in found.items():
        for reading in readings:
            if reading.scenario:
                futures.setdefault(name_key(reading.species), {})[name] = reading.period
    today: dict[str, Reading] = {}
    # Longest first: today's map of a subspecies would pass for a scenario of its species.
    pairs = [(name, reading) for name, readings in candidates.items() for reading in readings]
    for name, reading in sorted(pairs, key=lambda pair: -len(pair[1].species)):
        own = futures.get(name_key(reading.species), {})
        later = {period for other, period in own.items() if other not in today}
        if later and (reading.period is None or reading.period not in later):
            today.setdefault(name, reading)
    first = min((reading.period for reading in today.values() if reading.period), default=None)
    return {name: reading for name, reading in today.items() if reading.period in (first, None)}
