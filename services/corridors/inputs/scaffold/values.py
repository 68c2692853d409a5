"""The scale that each map's values are on, and the threshold to read them by."""

import posixpath
from dataclasses import dataclass
from typing import Any

import numpy as np

from corridors.inputs.diagnostics import Diagnostics, some
from corridors.inputs.maps.table import MapSource
from corridors.inputs.readers.rasters import open_raster
from corridors.inputs.readers.tables import Row, column_key
from corridors.inputs.readers.values import check_fill
from corridors.inputs.scaffold.survey import Survey
from corridors.inputs.study.thresholds import rule_words, thresholds_by_rule, value_column
from corridors.inputs.text import name_key

MAXENT_RULES = ("maximum training sensitivity plus specificity", "10 percentile training presence")
_USUAL_RULES = ("tss", "max_sens_spec", "sss")
_MOST_CLASSES = 20


class StandIn(str):
    """A value of the study file, as TOML, that the planner has yet to choose."""


@dataclass
class _Range:
    """Of the chosen bands of one file."""

    high: float = 0
    binary: bool = True
    whole: bool = True


@dataclass(frozen=True)
class _Thresholds:
    table: str
    rule: str
    by_species: dict[str, float]
    cumulative: bool


def is_binary(survey: Survey, source: MapSource) -> bool:
    return all(own.binary for own in _ranges(survey, [source]).values())


def read_values(
    survey: Survey, sources: list[MapSource], threshold: float | None, rule: str | None
) -> tuple[list[MapSource], dict[str, Any]]:
    """The maps with any scale and threshold of their own, and the keys that hold for the rest."""
    ranges = _ranges(survey, sources)
    scales = _scales(sources, ranges)
    top = max(scales.values(), default=1)
    graded = [s for s in sources if s.file in ranges and not ranges[s.file].binary]
    highs = {own.high for own in ranges.values()} - {0, 1, top}
    tabled = _tabled(survey, graded, ranges, rule) if threshold is None else {}
    for source, own in tabled.items():
        if own.cumulative:
            scales[source.file] = 100
    keys: dict[str, Any] = {}
    tops = set(scales.values()) or {1}
    if tops != {1}:
        survey.took.append(
            f"values as running from 0 to {' or '.join(f'{t:g}' for t in sorted(tops))}"
        )
    if len(tops) > 1:
        sources = [source._replace(scale=scales.get(source.file)) for source in sources]
    elif tops != {1}:
        keys["scale"] = max(tops)
    if threshold is not None:
        return sources, keys | {"threshold": threshold}
    if tabled:
        sources, more = _with_tables(survey, sources, tabled, scales)
        keys |= more
    if rest := [s for s in graded if s not in tabled] or (sources if highs and not tabled else []):
        keys["threshold"] = StandIn(_stand_in(survey, rest, ranges, scales, bool(tabled)))
    return sources, keys


def _ranges(survey: Survey, sources: list[MapSource]) -> dict[str, _Range]:
    files: dict[tuple[str, str], list[MapSource]] = {}
    for source in sources:
        files.setdefault((source.file, source.variable), []).append(source)
    ranges: dict[str, _Range] = {}
    for (file, variable), uses in files.items():
        # The check of the draft reports a fault.
        with Diagnostics().catching(), open_raster(survey.access, file, variable) as raster:
            for band in raster.read(sorted({raster.bands.choose(u.band) for u in uses}), None):
                check_fill(band, "maps", shares=True)
                values, own = band.values, ranges.setdefault(file, _Range())
                own.high = max(own.high, high := values.max().item())
                own.binary &= bool(((values == 0) | (values == high)).all()) and high % 1 == 0
                own.whole &= values.dtype.kind != "f" or bool((values == np.round(values)).all())
    return ranges


def _scales(sources: list[MapSource], ranges: dict[str, _Range]) -> dict[str, float]:
    """For each file, the value that means 1."""
    most = max((own.high for own in ranges.values()), default=1)
    usual = ((2, 1), (_MOST_CLASSES, most), (100, 100), (1000, 1000))
    top = next((scale for limit, scale in usual if most <= limit), most)
    first = min((source.when for source in sources if source.period), default=None)
    # A late map that reaches only 1 of 1000 has faded; it is not on a scale of its own.
    starts = {s.file for s in sources if s.period == first or "bin" in s.file.casefold()}
    wide = {s.species for s in sources if s.file in ranges and ranges[s.file].high > 1}
    own = starts | {source.file for source in sources if source.species not in wide}
    return {
        file: 1 if 0 < one.high <= 1 and (file in own or not one.whole) else top
        for file, one in ranges.items()
    }


def _stand_in(
    survey: Survey,
    sources: list[MapSource],
    ranges: dict[str, _Range],
    scales: dict[str, float],
    some_have: bool,
) -> str:
    """Half of the scale; or of the values, where that would leave no habitat."""
    files = {source.file for source in sources} & ranges.keys()
    most = max(ranges[file].high / scales[file] for file in files)
    share = 0.5 if most >= 0.5 else float(f"{most / 2:.2g}")
    whose = f" of {some(sorted({source.species for source in sources}), 4)}" if some_have else ""
    text = f"the threshold{whose}: wrote {share:g} of the maps' scale"
    if all(ranges[file].whole and 1 < ranges[file].high <= _MOST_CLASSES for file in files):
        text += "; the values look like classes, so give the lowest one that is suitable"
    survey.unknown.append(text)
    return repr(share)


def _tabled(
    survey: Survey, sources: list[MapSource], ranges: dict[str, _Range], rule: str | None
) -> dict[MapSource, _Thresholds]:
    """Each map's thresholds: from the nearest table that has its species, on its run's scale."""
    having: dict[str, dict[str, None]] = {}
    for table, rows in survey.tables.items():
        if value_column(rows) not in (None, "value") or any(
            "thresh" in key for key in rows[0].cells
        ):
            for row in rows:
                having.setdefault(name_key(row.text("species").removesuffix(" (average)")), {})[
                    table
                ] = None
    runs: dict[tuple[str, str], list[MapSource]] = {}
    for source in sources:
        if tables := having.get(name_key(source.species)):
            near = max(tables, key=lambda table: _nearness(table, source.file))
            runs.setdefault((near, source.species), []).append(source)
    found, read = dict[MapSource, _Thresholds](), dict[object, _Thresholds | None]()
    for (table, species), own in runs.items():
        rows = survey.tables[table]
        high = max(ranges[source.file].high for source in own)
        cumulative = 1.5 < high <= 100.01 and any("cumulative" in key for key in rows[0].cells)
        chosen = rule or _usual_rule(rows, own[0])
        if (key := (table, chosen, cumulative)) not in read:
            read[key] = _thresholds(survey, rows, chosen, cumulative, bool(rule))
        if (thresholds := read[key]) and (
            cut := thresholds.by_species.get(name_key(species))
        ) is not None:
            found |= dict.fromkeys(own, thresholds)
            if high < cut:
                text = f"no value of {species} reaches {cut:g}, as with Maxent's raw output"
                survey.doubt("whether the thresholds are on the scale of the maps' values", text)
    if rule and not found:
        survey.doubt(
            f"where the rule {rule} is", "no table has it for a map that needs a threshold"
        )
    return found


def _nearness(table: str, file: str) -> tuple[int, bool, int]:
    shared = posixpath.commonpath([table, file])
    ensemble = ("ensemble" in table.casefold()) == ("ensemble" in file.casefold())
    return len(shared), ensemble, -table.count("/")


def _usual_rule(rows: list[Row], source: MapSource) -> str:
    """In long form, a word from each column: the one in the map's path, or else the usual one."""
    if value_column(rows) is None:
        columns = [key for key in rows[0].cells if key.endswith("threshold")]
        usual = (rule for rule in MAXENT_RULES if any(column_key(rule) in key for key in columns))
        return next(usual, next(iter(columns), "").replace("_", " "))
    parts = column_key(f"{source.file} {source.band}".replace("W_MEAN", "WMEAN")).split("_")

    def merit(word: str) -> tuple[bool, bool]:
        key = column_key(word)
        return any(part.startswith(key) for part in parts), any(r in key for r in _USUAL_RULES)

    return ", ".join(max(words, key=merit) for words in rule_words(rows).values())


def _thresholds(
    survey: Survey, rows: list[Row], rule: str, cumulative: bool, asked: bool
) -> _Thresholds | None:
    table, faults, values = rows[0].file, Diagnostics(), dict[str, float]()
    rule += " cumulative threshold" if cumulative and "threshold" not in rule else ""
    with faults.catching():
        values = thresholds_by_rule(rows, rule, faults)
    if faults.faults:
        survey.doubt("which thresholds to take", "; ".join(faults.faults[0].args[:2]))
        return None
    if rule and not asked:
        survey.doubt("your threshold rule", f"took '{rule}'; --threshold-rule chooses another")
    return _Thresholds(table, rule, values, cumulative)


def _with_tables(
    survey: Survey,
    sources: list[MapSource],
    tabled: dict[MapSource, _Thresholds],
    scales: dict[str, float],
) -> tuple[list[MapSource], dict[str, Any]]:
    """The study names the table where one serves; or else each map has its threshold."""
    first, tables = next(iter(tabled.values())), sorted({own.table for own in tabled.values()})
    survey.used.update(tables)
    survey.took.append(f"thresholds from {some(tables, 3)}")
    small = first.cumulative and min(first.by_species.values()) <= 1  # would pass for a share
    if (
        all(own is first for own in tabled.values())
        and len(set(scales.values())) == 1
        and not small
    ):
        return sources, {"threshold_table": first.table} | (
            {"threshold_rule": first.rule} if first.rule else {}
        )

    def with_own(source: MapSource) -> MapSource:
        if own := tabled.get(source._replace(scale=None)):
            cut = own.by_species[name_key(source.species)]
            return source._replace(threshold=cut / 100 if own.cumulative and cut <= 1 else cut)
        return source

    return list(map(with_own, sources)), {}
