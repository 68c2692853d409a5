"""Species, scenario and period, told from the names of files, folders and bands.

Today's maps show what the species are called. What a later map's name has besides is its scenario.
"""

import posixpath
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from corridors.inputs.diagnostics import some
from corridors.inputs.maps.table import MapSource
from corridors.inputs.periods import CURRENT_WORDS, Period, parse_period, split_period
from corridors.inputs.scaffold.survey import RasterFile, Survey

_FILLER = re.compile(
    r"(?i)maps?|layers?|rasters?|bands?|bin|binary|pa|avg|future|suit|suitability|sdms?|x|"
    r"pred|predictions?|proj|projections?|outputs?|results?|maxent|" + "|".join(CURRENT_WORDS)
)
_PATHWAY = re.compile(r"(?i)(ssp|rcp|gcm|sres)[\d.ab]+")

Words = dict[str, str]  # each word in lower case, to its spelling with the mark before it


class _Map(NamedTuple):
    raster: RasterFile
    band: int
    period: Period | None
    words: Words


def named_maps(survey: Survey, fallback_species: str) -> Iterator[MapSource]:
    maps = [one for raster in survey.rasters for one in _maps_of(raster, survey)]
    maps = _without_common_folders(maps)
    species = _species(maps)
    having: dict[str, list[frozenset[str]]] = {}
    rarity = Counter(word for key in species for word in key)
    for key in species:
        having.setdefault(min(key, key=lambda word: (rarity[word], word), default=""), []).append(
            key
        )
    first = min((one.period for one in maps if one.period), default=None)
    sources: list[tuple[MapSource, bool]] = []
    for one in maps:
        fitting = [
            k for word in (*one.words, "") for k in having.get(word, ()) if k <= one.words.keys()
        ]
        if not fitting:
            survey.skip(one.raster.name, "no species of today's maps is in its name")
            continue
        key = max(fitting, key=len)
        scenario = _spelt({word: text for word, text in one.words.items() if word not in key})
        is_plain = one.period is None and not scenario
        source = MapSource(
            species[key] or fallback_species,
            scenario,
            parse_period("current") if is_plain else one.period,
            one.raster.name,
            str(one.band) if len(one.raster.bands) > 1 else "",
            one.raster.variable,
        )
        sources.append((source, is_plain))
    projected = {
        s.species
        for s, plain in sources
        if not plain and s.period == first and first and first.is_current
    }
    for source, is_plain in sources:
        if is_plain and source.species in projected:
            survey.skip(source.file, "a projection to the present was taken in its place")
        else:
            yield source


def _maps_of(raster: RasterFile, survey: Survey) -> list[_Map]:
    path = f"{raster.stem}/{raster.variable}"
    if len(raster.bands) == 1:
        period, rest = split_period(path)
        return [_Map(raster, 1, period or split_period(raster.bands[0])[0], _words(rest))]
    dated = [split_period(name) for name in raster.bands]
    if not all(period for period, _ in dated):
        names = some((name or "(no name)" for name in raster.bands), 3)
        survey.skip(raster.name, "its bands are not named for periods")
        if not any("its bands are called" in text for text in survey.unknown):
            survey.unknown.append(
                f"the periods in {raster.name}: its bands are called {names}; "
                "give each a row in the maps table"
            )
        return []
    # A file of many species names them in its bands, and its own name says nothing.
    first = min(period for period, _ in dated if period)
    starts = {
        frozenset(_without_pathways(_words(rest))) for period, rest in dated if period == first
    }
    prefix = "" if len(starts) > 1 else path
    return [
        _Map(raster, n, period, _words(f"{prefix}/{rest}"))
        for n, (period, rest) in enumerate(dated, 1)
    ]


def _words(text: str) -> Words:
    words: Words = {}
    for mark, word in re.findall(r"([-_./ ]*)((?i:rcp\d\.\d|ssp\d-\d\.\d)|[^-_./ ]+)", text):
        if not _FILLER.fullmatch(word):
            words.setdefault(word.casefold(), (mark if mark in ("-", ".", " ") else "_") + word)
    return words


def _spelt(words: Words) -> str:
    return "".join(words.values())[1:]


def _without_pathways(words: Words) -> Words:
    return {word: text for word, text in words.items() if not _PATHWAY.fullmatch(word)}


def _without_common_folders(maps: list[_Map]) -> list[_Map]:
    """A folder that holds every map says nothing of any, unless their own names say it too."""
    if not maps:
        return maps
    common = set(_words(posixpath.commonpath([posixpath.dirname(m.raster.name) for m in maps])))
    common -= {word for m in maps for word in _words(posixpath.basename(m.raster.stem))}
    return [m._replace(words={w: t for w, t in m.words.items() if w not in common}) for m in maps]


def _species(maps: list[_Map]) -> dict[frozenset[str], str]:
    """The names of the maps that have no date, as Maxent's of today, or else the earliest date."""
    first = min((one.period for one in maps if one.period), default=None)
    holders: dict[str, set[int]] = {}
    for position, one in enumerate(maps):
        for word in one.words:
            holders.setdefault(word, set()).add(position)

    def starts(period: Period | None) -> dict[frozenset[str], str]:
        found = {}
        for position, one in enumerate(maps):
            if one.period == period:
                words = _without_pathways(one.words)
                others = (
                    set.intersection(*(holders[word] for word in words))
                    if words
                    else set(range(len(maps)))
                )
                if period or (others - {position} and words == one.words and words):
                    found[frozenset(words)] = _spelt(words)
        return found

    species = starts(None)
    dated = _without_scenario_endings(starts(first)) if first else {}
    return species | {
        key: name for key, name in dated.items() if not any(known <= key for known in species)
    }


def _without_scenario_endings(names: dict[frozenset[str], str]) -> dict[frozenset[str], str]:
    """Where each of several names comes with each of several last words, those are scenarios."""
    parts = [name.rpartition("_") for name in names.values()]
    stems, endings = {part[0] for part in parts}, {part[2] for part in parts}
    if min(len(stems), len(endings)) < 2 or len(stems) * len(endings) != len(parts):
        return names
    return {frozenset(_words(stem)): stem for stem in stems}
