"""Patterns that find the very maps that were taken, so that a new model needs no new draft."""

import posixpath
import re
from collections.abc import Sequence

from corridors.inputs.diagnostics import Diagnostics
from corridors.inputs.maps.catalogue import arrange
from corridors.inputs.maps.patterns import Pattern, pattern_sources
from corridors.inputs.maps.table import MapSource
from corridors.inputs.periods import parse_period
from corridors.inputs.scaffold.names import SCENARIO, Entry
from corridors.inputs.scaffold.survey import Survey
from corridors.inputs.scaffold.words import Kind, Word
from corridors.inputs.settings import MapSettings
from corridors.model import InputError

_MOST_PATTERNS = 3


def fitting_patterns(
    survey: Survey,
    entries: list[Entry],
    given: Sequence[str],
    sources: list[MapSource],
    others: set[str],
) -> list[str]:
    """None, unless loading by them gives just what the table gives. `others` are no maps."""
    texts = sorted({*given, *map(_template, entries)}, key=lambda text: (-text.count("{"), text))
    own = any(s.threshold is not None or s.scale or s.variable or not s.period for s in sources)
    # One like {scenario}/{species}.tif would match the rasters of a result in the folder.
    loose = any(
        re.fullmatch(r"(\{(?!period)\w+\}/)+\{(?!period)\w+\}\.tif", text) for text in texts
    )
    if own or (loose and not given) or not 0 < len(texts) <= _MOST_PATTERNS:
        return []
    try:
        implied = {short.text for text in texts for short in Pattern(text).without_scenario()}
        for tried in ([text for text in texts if text not in implied], texts):
            found = pattern_sources(survey.access, tried, set(), others, [])
            if _arranged(survey, found) == _arranged(survey, sources):
                return tried
    except InputError:
        pass
    return []


def _arranged(survey: Survey, sources: list[MapSource]) -> object:
    bands = {raster.name: len(raster.bands) for raster in survey.rasters}
    catalogue = arrange(survey.access, sources, MapSettings(), Diagnostics())
    whole = {m.file for m in sources if not m.band}  # each of whose bands is a period
    if any(bands.get(m.file, 1) > 1 and m.period for m in sources if m.file in whole):
        return None
    return {
        key: ([(m.period, m.file) for m in series.maps], len(series.faults))
        for key, series in catalogue.items()
    }


def _template(entry: Entry) -> str:
    layer, name = entry.layer, entry.layer.raster.name
    fields: list[tuple[list[Word], str]] = [(run, "{species}") for run in layer.runs(Kind.SPECIES)]
    runs = layer.runs(*SCENARIO) if entry.scenario else []
    for run in runs:
        alone = len({layer.text(other) for other in runs}) == 1
        is_pathway = any(word.kind == Kind.PATHWAY for word in run)
        fields.append((run, "{scenario}" if alone else "{pathway}" if is_pathway else "{model}"))
    for word in layer.words:
        label = entry.period.label if entry.period else ""
        if word.kind == Kind.PERIOD and word.text.endswith(label) and parse_period(label):
            fields.append(([word], word.text.removesuffix(label) + "{period}"))
    parts = list(layer.parts)
    for run, field in sorted(fields, key=lambda pair: -pair[0][0].start):
        text = parts[run[0].part]
        parts[run[0].part] = text[: run[0].start] + field + text[run[-1].end :]
    return "/".join(parts[: name.count("/") + 1]) + posixpath.splitext(name)[1]
