"""The output of modelling tools whose naming is known. Each takes its files from the survey."""

import posixpath
import re
from collections.abc import Iterator

from corridors.inputs.diagnostics import Diagnostics, some
from corridors.inputs.maps.table import MapSource
from corridors.inputs.periods import CURRENT_WORDS, parse_period, split_period
from corridors.inputs.readers.tables import Columns, Row, read_table
from corridors.inputs.scaffold.survey import RasterFile, Survey
from corridors.model import InputError

_BIOMOD = re.compile(
    r"(?:.*/)?proj_(?P<run>[^/]+)/(?:individual_projections/)?proj_(?P=run)_(?P<species>[^_/]+)"
    r"(?P<ensemble>_ensemble)?(?P<form>_[^/]+)?"
)
_ENSEMBLES = ("EMwmean", "EMmean", "EMmedian", "EMca")  # the best first; the rest show spread
_DESCRIBING = Columns(
    "maps",
    ("species", "period"),
    aliases=(("year", "period"), ("timestep", "period"), ("time", "period")),
)


def biomod_maps(survey: Survey) -> Iterator[MapSource]:
    """<Sp.name>/proj_<x>/proj_<x>_<Sp.name>[_ensemble][_TSSbin].tif, whose bands are models."""
    found: dict[str, dict[tuple[str, str], dict[str, RasterFile]]] = {}
    for raster in list(survey.rasters):
        if parts := _BIOMOD.fullmatch(raster.stem):
            survey.rasters.remove(raster)
            kind = parts["ensemble"] or "", parts["form"] or ""
            found.setdefault(parts["species"], {}).setdefault(kind, {})[parts["run"]] = raster
    models = set()
    for species, kinds in found.items():

        def merit(kind: tuple[str, str], runs: dict[str, RasterFile]) -> tuple[int | bool, ...]:
            ensemble, form = kind
            return len(runs), bool(ensemble), form == "_TSSbin", form.endswith("bin"), not form

        best = max(kinds.items(), key=lambda item: merit(*item))[0]
        for kind in kinds.keys() - {best}:
            for raster in kinds[kind].values():
                survey.skip(raster.name, "another form of a biomod2 projection that was taken")
        for run, raster in kinds[best].items():
            band = _best_model(raster.bands)
            if len(raster.bands) > 1:
                models.add(band.removeprefix(f"{species}_"))
            period, scenario = split_period(run)
            words = [w for w in re.split(r"_+", scenario.strip("-.")) if w]
            scenario = "_".join(w for w in words if w.casefold() not in ("future", *CURRENT_WORDS))
            yield MapSource(species, scenario, period, raster.name, band)
    if models:
        survey.unknown.append(
            f"which of biomod2's models you want: took band {some(sorted(models), 3)}; "
            "change the band column for another"
        )


def _best_model(bands: tuple[str, ...]) -> str:
    if len(bands) == 1:
        return ""
    unique = sorted(name for name in bands if name and bands.count(name) == 1)
    ranked = [name for method in _ENSEMBLES for name in unique if method in name]
    return next(iter(ranked + unique), "1")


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
    for table in survey.tables:
        try:
            rows = read_table(survey.access, table, _DESCRIBING, Diagnostics())
        except InputError:
            continue
        bands = _bands_by_name(survey.rasters)
        for column in rows[0].cells:
            values = {row.text(column) for row in rows}
            if len(values) == len(rows) and values <= bands.keys():
                survey.took.append(f"each map's species, scenario and period from {table}")
                used = {bands[value][0] for value in values}
                survey.rasters = [raster for raster in survey.rasters if raster not in used]
                yield from (_described(row, *bands[row.text(column)]) for row in rows)
                break


def _bands_by_name(rasters: list[RasterFile]) -> dict[str, tuple[RasterFile, int]]:
    named: dict[str, list[tuple[RasterFile, int]]] = {}
    for raster in rasters:
        for number, band in enumerate(raster.bands, 1):
            whole = (raster.name, raster.stem) if len(raster.bands) == 1 else ()
            for name in {band, *whole, *map(posixpath.basename, whole)} - {""}:
                named.setdefault(name, []).append((raster, number))
    return {name: bands[0] for name, bands in named.items() if len(bands) == 1}


def _described(row: Row, raster: RasterFile, band: int) -> MapSource:
    period = parse_period(row.text("period"))
    species = row.required("species")
    return MapSource(species, row.text("scenario"), period, raster.name, str(band), raster.variable)


def drop_maxent_replicates(survey: Survey) -> None:
    """Where Maxent ran replicates, keep their average alone."""
    averages = {
        raster.stem.removesuffix("_avg")
        for raster in survey.rasters
        if raster.stem.endswith("_avg")
    }
    for raster in list(survey.rasters):
        summary = re.fullmatch(r"(.*)_(min|max|median)", raster.stem)
        numbers = re.finditer(r"_\d{1,3}(?=_|$)", raster.stem)
        wholes = {raster.stem[: found.start()] + raster.stem[found.end() :] for found in numbers}
        if averages & wholes or (summary and summary[1] in averages):
            survey.rasters.remove(raster)
            survey.skip(raster.name, "one of Maxent's replicates, whose average was taken")
