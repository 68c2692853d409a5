"""What a folder of model output holds."""

import posixpath
import re
from collections import Counter
from dataclasses import dataclass, field

import rasterio

from corridors.inputs.files import formats
from corridors.inputs.files.access import Access
from corridors.inputs.periods import split_period
from corridors.inputs.readers.rasters import open_raster, variables_of
from corridors.model import InputError

_RASTERS = (".tif", ".tiff", ".asc", ".nc", ".nc4", ".grd", ".img")
_POLYGONS = (".gpkg", ".shp", ".geojson")
_TABLES = (".csv", ".tsv", ".xlsx")
_NOT_SUITABILITY = re.compile(r"(?i)_(clamping(mask)?|novel(_limiting)?|stddev|lowerci)$")
_CLIMATE = re.compile(r"(?i)(^|[/_])bio(clim|c)?_?\d{1,2}(_|$)")
_LAND_WORDS = {
    "locked_in": r"locked ?in",
    "locked_out": r"locked ?out",
    "cost": r"costs?|prices?",
    "transformed": r"transformed|barriers?|urban|converted",
    "protected": r"pas?|protected|reserves?|parks?|wdpa|capad",
}


@dataclass(frozen=True)
class RasterFile:
    name: str
    variable: str  # where a NetCDF file has several
    bands: tuple[str, ...]  # their names

    @property
    def stem(self) -> str:
        return posixpath.splitext(self.name)[0]


@dataclass
class Survey:
    """The files, and the account that the planner gets of them."""

    access: Access
    rasters: list[RasterFile] = field(default_factory=list)
    tables: list[str] = field(default_factory=list)
    land: dict[str, list[str]] = field(default_factory=dict)
    took: list[str] = field(default_factory=list)
    skipped: dict[str, list[str]] = field(default_factory=dict)  # files, by the reason
    unknown: list[str] = field(default_factory=list)

    def skip(self, name: str, reason: str) -> None:
        self.skipped.setdefault(reason, []).append(name)


def survey_folder(access: Access) -> Survey:
    survey = Survey(access)
    names = set(access.files.list(""))
    land = _land_keys([name for name in names if name.lower().endswith((*_RASTERS, *_POLYGONS))])
    for name in sorted(names):
        stem, suffix = posixpath.splitext(name)
        suffix = suffix.lower()
        if posixpath.basename(name).startswith("."):
            continue
        if suffix in _TABLES:
            survey.tables.append(name)
        elif suffix not in (*_RASTERS, *_POLYGONS):
            continue
        elif posixpath.join(posixpath.dirname(name), "summary.json") in names:
            survey.skip(name, "part of a result")
        elif _NOT_SUITABILITY.search(stem):
            survey.skip(name, "a model's diagnostic, not suitability")
        elif _CLIMATE.search(stem):
            survey.skip(name, "a climate layer, not suitability")
        elif key := land.get(name):
            survey.land.setdefault(key, []).append(name)
        elif suffix in _POLYGONS:
            survey.unknown.append(f"what the polygons in {name} are: name them under [land]")
        else:
            try:
                survey.rasters += _raster_files(access, name)
            except InputError as fault:
                survey.skip(name, f"not readable ({fault.args[-1]})")
    return survey


def _land_keys(names: list[str]) -> dict[str, str | None]:
    """A series of dated files is not land: `pa` may as well mean presence and absence."""
    keys = {name: _land_key(posixpath.splitext(name)[0]) for name in names}
    dated = {name for name in names if keys[name] and split_period(name)[0]}
    counts = Counter(keys[name] for name in dated if name.lower().endswith(_RASTERS))
    return {
        name: key
        for name, key in keys.items()
        if name not in dated or counts[key] < 2 or name.lower().endswith(_POLYGONS)
    }


def _land_key(stem: str) -> str | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", posixpath.basename(stem)).casefold()
    return next(
        (key for key, form in _LAND_WORDS.items() if re.search(rf"\b({form})\b", words)), None
    )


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
            found.append(RasterFile(name, variable, tuple(raster.bands.names)))
    return found
