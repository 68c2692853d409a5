"""Maps that need no reading of names: a pattern, a table or MigClim's convention tells them."""

import posixpath
import re
from collections.abc import Iterator, Sequence

from corridors.inputs.maps.catalogue import dated
from corridors.inputs.maps.patterns import pattern_sources
from corridors.inputs.maps.table import MapSource
from corridors.inputs.periods import parse_period
from corridors.inputs.readers.tables import Row
from corridors.inputs.scaffold.survey import RasterFile, Survey
from corridors.inputs.settings import MapSettings
from corridors.inputs.text import name_key

_PERIOD_COLUMNS = ("period", "year", "timestep", "time")


def matching_maps(survey: Survey, patterns: Sequence[str], others: set[str]) -> list[MapSource]:
    """A file whose period neither the pattern nor its bands tell gets a row to fill in."""
    texts = [survey.access.name(text, "--pattern") for text in patterns]
    listed = set(map(name_key, survey.species_listed()))
    found = pattern_sources(survey.access, texts, listed, others, [])
    sources = list(dated(survey.access, found, MapSettings(), {}))
    told = {source.file for source in sources}
    for raster in survey.rasters:
        survey.skip(raster.name, "the pattern does not match it")
    return sources + [source for source in found if source.file not in told]


def migclim_maps(survey: Survey, species: str) -> Iterator[MapSource]:
    """An initial distribution, then hsmap1, hsmap2 and so on, as files or as bands."""

    def called(form: str) -> list[RasterFile]:
        return [r for r in survey.rasters if re.fullmatch(form, posixpath.basename(r.stem), re.I)]

    initial, later = called(r"ini(tial)?_?dist\w*"), called(r"hs_?map_?\d{0,3}")
    if len(initial) != 1 or not later:
        return
    survey.rasters = [raster for raster in survey.rasters if raster not in initial + later]
    survey.unknown.append(
        f"the species' name and the years: called it {species}, in steps 1, 2, ..."
    )
    yield MapSource(species, "", parse_period("0"), initial[0].name)
    for raster in later:
        for band, name in enumerate(raster.bands, 1):
            step = re.search(r"\d+$", name if len(raster.bands) > 1 else raster.stem)
            period = parse_period(step[0] if step else str(band))
            yield MapSource(species, "", period, raster.name, str(band))


def described_maps(survey: Survey) -> Iterator[MapSource]:
    """Bands or files that a table lists by name, with their species and year."""
    for table, rows in survey.tables.items():
        period = next((column for column in _PERIOD_COLUMNS if column in rows[0].cells), None)
        if period is None:
            continue
        bands = _bands_by_name(survey.rasters)
        for column in rows[0].cells:
            values = {row.text(column) for row in rows}
            if len(values) == len(rows) and values <= bands.keys():
                survey.took.append(f"each map's species, scenario and period from {table}")
                survey.used.add(table)
                used = {bands[value][0] for value in values}
                survey.rasters = [raster for raster in survey.rasters if raster not in used]
                yield from (_described(row, period, *bands[row.text(column)]) for row in rows)
                break


def _bands_by_name(rasters: list[RasterFile]) -> dict[str, tuple[RasterFile, int]]:
    named: dict[str, list[tuple[RasterFile, int]]] = {}
    for raster in rasters:
        for number, band in enumerate(raster.bands, 1):
            whole = (raster.name, raster.stem) if len(raster.bands) == 1 else ()
            for name in {band, *whole, *map(posixpath.basename, whole)} - {""}:
                named.setdefault(name, []).append((raster, number))
    return {name: bands[0] for name, bands in named.items() if len(bands) == 1}


def _described(row: Row, column: str, raster: RasterFile, band: int) -> MapSource:
    period = parse_period(row.text(column))
    species = row.required("species")
    return MapSource(species, row.text("scenario"), period, raster.name, str(band), raster.variable)
