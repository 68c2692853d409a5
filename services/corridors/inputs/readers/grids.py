"""Grids: their size on the ground, and whether two are the same."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from rasterio.crs import CRS
from rasterio.errors import CRSError
from rasterio.warp import transform as transform_points

from corridors.inputs.files.formats import check_crs_text
from corridors.inputs.files.limits import Guard
from corridors.model import Floats, Grid, InputError

TOLERANCE = 0.01  # of a cell, at any edge
DISTORTION = 0.02  # up to which a projected cell is taken at its nominal size
_RADIUS_KM, _ECCENTRICITY2 = 6378.137, 0.00669437999014  # WGS 84


def parse_crs(text: str | None, guard: Guard | None) -> str | None:
    """A declared CRS as WKT. GDAL's general parser is avoided: it would open a path or a URL."""
    if text is None:
        return None
    if guard:
        check_crs_text("the study", text)
    text = text.strip()
    authority, _, code = text.rpartition(":")
    try:
        if code.isdigit() and authority.upper() in ("", "EPSG", "ESRI"):
            return str(CRS.from_authority(authority.upper() or "EPSG", code).to_wkt())
        return str((CRS.from_proj4(text) if text[:1] == "+" else CRS.from_wkt(text)).to_wkt())
    except (CRSError, ValueError):
        remedy = 'write a code such as "EPSG:4326", a PROJ string, or WKT'
        raise InputError(f"crs = {text[:80]!r} is not a known CRS", remedy) from None


@lru_cache(maxsize=64)
def is_geographic(crs: str | None) -> bool:
    return crs is not None and bool(CRS.from_wkt(crs).is_geographic)


@lru_cache(maxsize=64)
def crs_name(wkt: str) -> str:
    crs = CRS.from_wkt(wkt)
    authority = crs.to_authority(confidence_threshold=90)
    return ":".join(authority) if authority else crs.to_proj4().replace("=True", "") or wkt[:60]


@lru_cache(maxsize=64)
def same_crs(first: str | None, second: str | None) -> bool:
    """A file with no CRS is taken to share the other's."""
    if first is None or second is None or first == second:
        return True
    import pyproj

    one, other = (pyproj.CRS.from_wkt(wkt) for wkt in (first, second))
    one, other = (
        crs.source_crs if crs.is_bound and crs.source_crs else crs for crs in (one, other)
    )
    if one.equals(other, ignore_axis_order=True):
        return True
    # ESRI's WKT gives no axes or codes; written in it, two forms of one CRS come out alike.
    esri = [crs.to_wkt("WKT1_ESRI") for crs in (one, other) if not crs.is_engineering]
    return len(esri) == 2 and all(esri) and pyproj.CRS(esri[0]).equals(esri[1])


def differences(grid: Grid, reference: Grid) -> list[str]:
    """How `grid` differs from `reference`, in words; nothing if they are the same."""
    found = []
    if not same_crs(grid.crs, reference.crs):
        found.append(f"its CRS is {crs_name(grid.crs)}, not {crs_name(reference.crs)}")
    if (grid.height, grid.width) != (reference.height, reference.width):
        found.append(
            f"it has {grid.height} rows and {grid.width} columns, "
            f"not {reference.height} and {reference.width}"
        )
    width, _, west, _, height, north = grid.transform
    to_width, _, to_west, _, to_height, to_north = reference.transform
    drift = abs(width / to_width - 1) * grid.width, abs(height / to_height - 1) * grid.height
    if max(drift) > TOLERANCE:
        found.append(
            f"its cells are {width:.9g} by {-height:.9g}, not {to_width:.9g} by {-to_height:.9g}"
        )
    edges = ("west", west, to_west, to_width), ("north", north, to_north, -to_height)
    for side, edge, to_edge, size in edges:
        if (cells := abs(edge - to_edge) / size) > TOLERANCE:
            apart = f"{cells:.2g} of a cell" if cells < 1 else f"{cells:,.1f} cells"
            found.append(f"its {side} edge is {edge:.10g}, not {to_edge:.10g} ({apart})")
    return found


def need_kilometres(grid: Grid, purpose: str) -> None:
    if grid.cell_area_km2 is None:
        raise InputError(
            f"{purpose} needs the size of a cell in km, and the maps have no CRS that gives it",
            'declare the CRS under [maps], as in crs = "EPSG:4326"',
        )


def measured(grid: Grid) -> Grid:
    """The grid with the true size of each row's cells, where its CRS tells it."""
    if grid.crs is None:
        return grid
    crs = CRS.from_wkt(grid.crs)
    if crs.is_geographic:
        width, height = _lonlat_sizes(grid, crs.units_factor[1])
        area = width * height
    elif crs.is_projected:
        width, height, area = _projected_sizes(grid, crs)
    else:
        return grid
    return replace(grid, cell_area_km2=area, cell_width_km=width, cell_height_km=height)


def _km_per_radian(latitude: Floats) -> tuple[Floats, Floats]:
    """Eastward and northward."""
    bulge = 1 - _ECCENTRICITY2 * np.sin(latitude) ** 2
    east = _RADIUS_KM * np.cos(latitude) / np.sqrt(bulge)
    return np.maximum(east, 1e-6), _RADIUS_KM * (1 - _ECCENTRICITY2) / bulge**1.5


def _lonlat_sizes(grid: Grid, radians: float) -> tuple[Floats, Floats]:
    width, _, _, _, height, north = grid.transform
    latitude = (north + height * (np.arange(grid.height) + 0.5)) * radians
    if abs(latitude).max() > math.pi / 2 + 1e-6:
        raise InputError(
            f"the maps' CRS is in degrees, but their north edge is at {north:g}",
            "give them the projected CRS that they were made in",
        )
    east, south = _km_per_radian(latitude.astype(np.float64))
    return east * width * radians, south * -height * radians


def _projected_sizes(grid: Grid, crs: CRS) -> tuple[Floats, Floats, Floats]:
    """Nominal sizes, unless the projection distorts them; then true ones down the middle column."""
    width, _, west, _, height, north = grid.transform
    km = crs.linear_units_factor[1] / 1000
    sizes = width * km, -height * km, -width * height * km**2
    nominal = [np.full(grid.height, size) for size in sizes]
    x = np.full(grid.height, west + width * grid.width / 2)
    y = north + height * (np.arange(grid.height) + 0.5)
    xs = np.concatenate([x - width / 2, x + width / 2, x, x])
    ys = np.concatenate([y, y, y - height / 2, y + height / 2])
    try:
        lon, lat = np.radians(transform_points(crs, "EPSG:4326", xs, ys)).reshape(2, 2, 2, -1)
    except Exception:  # rasterio does not export GDAL's errors; the grid is off the projection
        return nominal[0], nominal[1], nominal[2]
    with np.errstate(invalid="ignore"):
        east, south = _km_per_radian(lat.mean(axis=1))
        east = east * ((lon[:, 1] - lon[:, 0] + math.pi) % math.tau - math.pi)
        south = south * (lat[:, 1] - lat[:, 0])
        true = [*np.hypot(east, south), abs(east[0] * south[1] - east[1] * south[0])]
    chosen = [
        real if np.isfinite(real).all() and abs(real / stated - 1).max() > DISTORTION else stated
        for real, stated in zip(true, nominal, strict=True)
    ]
    return chosen[0], chosen[1], chosen[2]
