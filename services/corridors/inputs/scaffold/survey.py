"""What a folder of model output holds, and the account that the planner gets of each file."""

import posixpath
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import rasterio

from corridors.inputs.diagnostics import Diagnostics, some
from corridors.inputs.files import formats
from corridors.inputs.files.access import Access
from corridors.inputs.readers.rasters import open_raster, variables_of
from corridors.inputs.readers.tables import Columns, Row, read_table
from corridors.model import Grid, InputError
from corridors_client.study_files import POLYGON_SUFFIXES, sidecar_names

_RASTERS = (
    *(".tif", ".tiff", ".gtif", ".asc", ".nc", ".nc4", ".grd", ".img"),
    *(".bil", ".flt", ".rst", ".sdat", ".vrt"),
)
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_LARGEST_TABLE = 20 << 20  # larger ones hold occurrences or samples
_OF_SPECIES = Columns("species", ("species",))
_UNNAMED = re.compile(r"(?i)(band|layer|lyr|b|x|v)?[ _.]?\d{0,3}")


@dataclass(frozen=True, eq=False)
class RasterFile:
    name: str
    variable: str  # where a NetCDF file has several
    bands: tuple[str, ...]  # their names
    grid: Grid

    @property
    def stem(self) -> str:
        return posixpath.splitext(self.name)[0]

    @cached_property
    def has_named_bands(self) -> bool:
        """Some tools number the bands, or call each after the file."""
        own = {name.removeprefix(posixpath.basename(self.stem)) for name in self.bands}
        return all(self.bands) and len(own) > 1 and not all(map(_UNNAMED.fullmatch, own))


@dataclass
class Survey:
    access: Access
    rasters: list[RasterFile] = field(default_factory=list)
    vectors: list[str] = field(default_factory=list)
    tables: dict[str, list[Row]] = field(default_factory=dict)  # those with a column of species
    used: set[str] = field(default_factory=set)
    took: list[str] = field(default_factory=list)
    forms: dict[str, dict[str, None]] = field(default_factory=dict)  # taken, each with its reasons
    unknown: list[str] = field(default_factory=list)
    _reasons: dict[str, str] = field(default_factory=dict)  # why a file is skipped, unless used
    _aside: dict[str, str] = field(default_factory=dict)
    _doubted: set[str] = field(default_factory=set)

    def skip(self, name: str, reason: str) -> None:
        self._reasons.setdefault(name, reason)

    def set_aside(self, names: Iterable[str], reason: str) -> None:
        """Skip files that may be wanted after all."""
        for name in names:
            self._reasons[name] = self._aside[name] = reason

    def doubts(self) -> list[str]:
        aside = {name: why for name, why in self._aside.items() if name not in self.used}
        return self.unknown + [
            f"whether you want {some(names, 3)}: left out, since {why}"
            for why, names in by_reason(aside).items()
        ]

    def doubt(self, question: str, answer: str) -> None:
        """One example of each is enough."""
        if question not in self._doubted:
            self._doubted.add(question)
            self.unknown.append(f"{question}: {answer}")

    def skipped(self) -> dict[str, str]:
        """Every file that is not used, with the reason. Sidecars go with their files."""
        found = (*(raster.name for raster in self.rasters), *self.vectors, *self.tables)
        reasons = dict.fromkeys(found, "not needed") | self._reasons
        return {name: reasons[name] for name in sorted(reasons.keys() - self.used)}

    def species_listed(self) -> set[str]:
        """Without Maxent's replicates."""
        names = {row.text("species") for rows in self.tables.values() for row in rows}
        means = {name.removesuffix(" (average)") for name in names if name.endswith(" (average)")}
        names = {name for name in names if re.sub(r"_\d+$| \(average\)$", "", name) not in means}
        return names - {""} | means


def by_reason(skipped: dict[str, str]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for name, reason in skipped.items():
        names.setdefault(reason, []).append(name)
    return names


def survey_folder(access: Access) -> Survey:
    survey = Survey(access)
    listing = (re.sub(r"(?i)(?<=\.gdb)/.*", "", name) for name in access.files.list(""))
    names = {name for name in listing if not re.search(r"(^|/)(\.|__MACOSX)", name)}
    data = {name for name in names if name.lower().endswith((*_RASTERS, *POLYGON_SUFFIXES))}
    sidecars = {other.casefold() for name in data for other in sidecar_names(name).values()}
    results = tuple(n.removesuffix("summary.json") for n in names if n.endswith("/summary.json"))
    for name in sorted(names):
        suffix = posixpath.splitext(name)[1].lower()
        try:
            if name.casefold() in sidecars:
                continue
            if name.startswith(results) or ("summary.json" in names and "/" not in name):
                survey.skip(name, "part of a result")
            elif suffix in (*POLYGON_SUFFIXES, ".gdb"):
                survey.vectors.append(name)
            elif suffix in _RASTERS or (suffix == ".txt" and _is_grid(access, name)):
                survey.rasters += _raster_files(access, name)
            elif suffix in _TABLES:
                _add_table(survey, name)
            else:
                survey.skip(name, "not a map, polygons or a table in a format that is read")
        except InputError as fault:
            survey.skip(name, f"not readable ({fault.args[-1]})")
            survey.doubt("what an unreadable file holds", fault.args[0])
    return survey


def _is_grid(access: Access, name: str) -> bool:
    return formats.format_of(access.path(name)) == "AAIGrid"


def _add_table(survey: Survey, name: str) -> None:
    survey.skip(name, "a table with no thresholds, dispersal or maps that are needed")
    if survey.access.path(name).stat().st_size <= _LARGEST_TABLE:
        with Diagnostics().catching():
            survey.tables[name] = read_table(survey.access, name, _OF_SPECIES, Diagnostics())


def _raster_files(access: Access, name: str) -> list[RasterFile]:
    variables = [""]
    if formats.format_of(path := access.path(name)) == "netCDF":
        try:
            with rasterio.open(path) as dataset:
                variables = variables_of(dataset)
        except rasterio.RasterioIOError:
            pass  # open_raster says what is wrong
    found = []
    for variable in variables if len(variables) > 1 else [""]:
        with open_raster(access, name, variable) as raster:
            found.append(RasterFile(name, variable, tuple(raster.bands.names), raster.grid))
    return found
