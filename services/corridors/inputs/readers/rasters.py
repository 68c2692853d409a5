"""Rasters, read north-up with their missing cells known."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.enums import MaskFlags, Resampling
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.session import DummySession
from rasterio.transform import Affine
from rasterio.warp import reproject

from corridors.inputs.diagnostics import some
from corridors.inputs.files import formats, server_checks
from corridors.inputs.files.access import Access
from corridors.inputs.readers import grids
from corridors.inputs.readers.bands import Bands, band_names
from corridors.model import Floats, Grid, InputError, Mask

CHUNK_BYTES = 32 << 20  # decoded at a time
HUGE = 1e30  # no real value is: such are fill values, however their tag was rounded

_OPTIONS = {"GDAL_DISABLE_READDIR_ON_OPEN": "TRUE", "AAIGRID_DATATYPE": "Float64"}
_OFFLINE = {"CPL_VSIL_CURL_ALLOWED_FILENAME": "none", "GDAL_NUM_THREADS": "1"}
_NO_CRS = 'LOCAL_CS["unknown",UNIT["metre",1]]'

# A grid with no coordinates is valid input, and catch_warnings is not safe among threads.
warnings.filterwarnings("ignore", category=NotGeoreferencedWarning)


@dataclass(frozen=True, eq=False)
class Band:
    """One band, flat. Its values are 0 where they are missing."""

    name: str  # for messages
    values: NDArray[Any]
    missing: Mask

    @classmethod
    def of(cls, name: str, values: Floats) -> "Band":
        missing = np.isnan(values)
        return cls(name, np.where(missing, 0, values), missing)

    def floats(self) -> Floats:
        return np.where(self.missing, np.nan, self.values.astype(np.float64))


class Raster:
    def __init__(self, name: str, dataset: Any, declared_crs: str | None) -> None:
        self.name, self._dataset = name, dataset
        crs = dataset.crs.to_wkt() if dataset.crs else None
        if not grids.same_crs(crs, declared_crs):
            raise InputError(
                f"{name} is in {grids.crs_name(crs)}, not {grids.crs_name(declared_crs)}",
                "remove the key crs: it is only for files that do not state their own",
            )
        self._orient(crs or declared_crs or _implied_crs(dataset))

    def _orient(self, crs: str | None) -> None:
        rows, columns = self._dataset.shape
        width, skew_x, west, skew_y, height, north = tuple(self._dataset.transform)[:6]
        if self._dataset.transform.is_identity:  # it has no coordinates: row 0 is the top
            if self._dataset.driver == "netCDF":
                raise InputError(
                    f"{self.name} has no evenly spaced x and y coordinates",
                    "save it on a regular grid, with y and then x as its last dimensions",
                )
            height = -1.0
        tilt = abs(skew_x) * rows + abs(skew_y) * columns
        if not tilt < grids.TOLERANCE * min(abs(width), abs(height)) or np.isnan(west + north):
            raise InputError(f"{self.name} is rotated, or has no cell size", "warp it to north-up")
        self._south_up, self._east_first, self._roll = height > 0, width < 0, 0
        west, north = min(west, west + width * columns), max(north, north + height * rows)
        width, height = abs(width), -abs(height)
        if grids.is_geographic(crs) and west + width * columns > 180 + width:
            if west + width / 2 >= 180:
                west -= 360
            elif abs(width * columns - 360) < width / 2:  # the whole globe, from 0 to 360
                self._roll = columns - int(np.ceil((180 - west) / width - 0.5 - 1e-6))
                west -= self._roll * width
        self.grid = Grid(rows, columns, (width, 0.0, west, 0.0, height, north), crs)

    @cached_property
    def bands(self) -> Bands:
        return Bands(self.name, band_names(self._dataset))

    def unit(self, number: int) -> str:
        return str(self._dataset.units[number - 1] or "")

    def check_grid(self, reference: Grid, reference_name: str, section: str | None) -> None:
        if found := grids.differences(self.grid, reference):
            setting = f", or set resample = true under [{section}]" if section else ""
            if section == "maps" and grids.extent_on(self.grid, reference):
                setting += ", which keeps their cells as they are"
            problem = f"{self.name} is not on the same grid as {reference_name}"
            raise InputError(problem, *found, "align the files" + setting)

    def read(self, numbers: Sequence[int], nodata: Sequence[float] | None) -> Iterator[Band]:
        """The bands in order, decoded many at a time, as a pixel-interleaved file needs."""
        dataset = self._dataset
        at_once = max(1, CHUNK_BYTES // (self.grid.size * np.dtype(dataset.dtypes[0]).itemsize))
        tags, scales, offsets = dataset.nodatavals, dataset.scales, dataset.offsets
        hidden = self._masked_out()
        for first in range(0, len(numbers), at_once):
            chunk = list(numbers[first : first + at_once])
            for number, stored in zip(chunk, self._decode(chunk), strict=True):
                values = self._north_up(stored)
                missing = _missing(values, [tags[number - 1], *(nodata or ())])
                if hidden is not None:
                    missing |= hidden
                if (scales[number - 1], offsets[number - 1]) != (1, 0):
                    values = values * np.float64(scales[number - 1]) + offsets[number - 1]
                values = (
                    np.where(missing, 0, values) if values.dtype.kind == "f" else values * ~missing
                )
                name = f"{self.name}, band {number}" if dataset.count > 1 else self.name
                yield Band(name, values, missing)

    def resampled(self, band: Band, grid: Grid, method: str) -> Band:
        """A band of this raster on another grid. Cells that it does not reach are missing."""
        values = np.full((grid.height, grid.width), np.nan)
        try:
            reproject(
                band.floats().reshape(self.grid.height, self.grid.width),
                values,
                src_transform=Affine(*self.grid.transform),
                src_crs=self.grid.crs or grid.crs or _NO_CRS,
                src_nodata=np.nan,
                dst_transform=Affine(*grid.transform),
                dst_crs=grid.crs or self.grid.crs or _NO_CRS,
                dst_nodata=np.nan,
                resampling=Resampling[method],
            )
        except Exception as error:  # rasterio does not export GDAL's errors
            raise InputError(
                f"{band.name} cannot be resampled", str(error), "check its CRS"
            ) from None
        if np.isnan(values).all():
            raise InputError(
                f"{band.name} has no data within the study's grid",
                *grids.differences(self.grid, grid),
                "check its CRS and its extent",
            )
        return Band.of(band.name, values.ravel())

    def _decode(self, numbers: list[int]) -> NDArray[Any]:
        try:
            return np.asarray(self._dataset.read(numbers))
        except RasterioError:
            raise InputError(f"{self.name} is damaged or cut short", "copy it again") from None

    def _masked_out(self) -> Mask | None:
        """The file's own mask. An alpha band is no mask here: it is a fourth period."""
        if self._dataset.mask_flag_enums[0] != [MaskFlags.per_dataset]:
            return None
        return self._north_up(self._dataset.read_masks(1)) == 0

    def _north_up(self, stored: NDArray[Any]) -> NDArray[Any]:
        values = stored[:: -1 if self._south_up else 1, :: -1 if self._east_first else 1]
        return (np.roll(values, self._roll, axis=1) if self._roll else values).ravel()


def _missing(values: NDArray[Any], tags: Sequence[float | None]) -> Mask:
    stated = [tag for tag in tags if tag is not None and abs(tag) < HUGE]
    if values.dtype.kind == "f":
        missing = ~(abs(values) < HUGE)
        for tag in stated:
            missing |= values == values.dtype.type(tag)
        return missing
    missing = np.zeros(values.shape, bool)
    for tag in stated:
        if float(tag).is_integer():
            missing |= values == int(tag)
    return missing


def _implied_crs(dataset: Any) -> str | None:
    """NetCDF commonly says no more than that its coordinates are degrees east and north."""
    if dataset.driver == "netCDF":
        units = {value for key, value in dataset.tags().items() if key.endswith("#units")}
        if units & {"degrees_east", "degree_east", "degrees_E", "degree_E"}:
            return grids.parse_crs("EPSG:4326", None)
    return None


@contextmanager
def open_raster(
    access: Access, name: str, variable: str | None = None, crs: str | None = None
) -> Iterator[Raster]:
    """`crs` is the WKT to assume if the file has none."""
    with ExitStack() as stack:
        path, driver = stack.enter_context(access.opened(name))
        if driver in formats.POLYGON_FORMATS and (access.guard or driver != "GPKG"):
            raise InputError(f"{name} is not a raster", "give a GeoTIFF, ESRI ASCII or NetCDF file")
        # Files are local by now. Left to itself, rasterio would start an AWS session for each.
        options = _OPTIONS | (_OFFLINE if access.guard else {})
        stack.enter_context(rasterio.Env(DummySession(), **options))
        dataset = stack.enter_context(_open(name, path, driver))
        if driver == "netCDF" and (chosen := _variable(name, dataset, variable)):
            dataset = stack.enter_context(_open(name, f'NETCDF:"{path}":{chosen}', driver))
        if not dataset.count or dataset.dtypes[0].startswith("complex"):
            raise InputError(f"{name} holds no map of real numbers", "export the map again")
        if access.guard:
            rows, columns = dataset.block_shapes[0]
            cells = dataset.height * dataset.width
            access.guard.check_raster(name, cells, dataset.count, rows * columns)
            if dataset.tags(ns="OVERVIEWS"):
                raise server_checks.points_elsewhere(name, "it names an overview file")
            for version in ("WKT1_GDAL", "WKT2_2019") if dataset.crs else ():
                with suppress(CRSError):  # not every CRS has both forms
                    server_checks.check_crs_text(name, dataset.crs.to_wkt(version=version))
        yield Raster(name, dataset, crs)


def _open(name: str, path: Path | str, driver: str | None) -> Any:
    try:
        return rasterio.open(path, driver=driver)
    except (RasterioError, UnicodeError):
        raise InputError(
            f"{name} cannot be read as a raster",
            "check that it is a whole GeoTIFF, ESRI ASCII or NetCDF file",
        ) from None


def _variable(name: str, dataset: Any, wanted: str | None) -> str | None:
    """The variable to open in a NetCDF file, or None where the file is open on it already."""
    held = variables_of(dataset)
    chosen = [v for v in held if not wanted or v.lstrip("/").casefold() == wanted.casefold()]
    if len(chosen) != 1:
        cause = f"has no variable {wanted}" if wanted else "does not have just one variable"
        raise InputError(
            f"{name} {cause}",
            f"it holds {some(held) or 'none'}",
            "name one: variable under [maps] or in the maps table, or layer for a land file",
        )
    return None if dataset.count else str(chosen[0])


def variables_of(dataset: Any) -> list[str]:
    """The variables of a NetCDF file that are maps."""
    if dataset.count:
        return [dataset.tags(1).get("NETCDF_VARNAME", "")]
    held = [subdataset.rpartition(":")[2] for subdataset in dataset.subdatasets]
    return [variable for variable in held if not variable.endswith(("_bnds", "_bounds"))]
