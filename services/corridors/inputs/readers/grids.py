"""Grids: their size on the ground, and whether two are the same."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from rasterio.crs import CRS
from rasterio.errors import CRSError
from rasterio.warp import transform as transform_points

from corridors.inputs.files.limits import Guard
from corridors.inputs.files.server_checks import check_crs_text
from corridors.model import Floats, Grid, InputError, Mask

TOLERANCE = 0.01  # of a cell, at any edge
DISTORTION = 0.02  # up to which a projected cell is taken at its nominal size
_EAST, _NORTH = np.array([[-1, 0, 1, 0], [0, 1, 0, -1]])[..., None] / 2  # to each edge's middle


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


def extent_on(grid: Grid, reference: Grid) -> tuple[int, int, int, int] | None:
    """Its west, north, east and south edges in the reference's cells, if its cells are those."""
    width, _, west, _, height, north = reference.transform
    column = round((grid.transform[2] - west) / width)
    row = round((grid.transform[5] - north) / height)
    extent = column, row, column + grid.width, row + grid.height
    return None if differences(grid, _part(reference, *extent)) else extent


def spanning(reference: Grid, others: Iterable[Grid]) -> Grid:
    """The reference, widened to hold each of the others that has the same cells."""
    extents = np.array([*filter(None, (extent_on(g, reference) for g in (reference, *others)))])
    return _part(reference, *extents.min(axis=0)[:2].tolist(), *extents.max(axis=0)[2:].tolist())


def _part(grid: Grid, west: int, north: int, east: int, south: int) -> Grid:
    width, _, x, _, height, y = grid.transform
    transform = width, 0.0, x + west * width, 0.0, height, y + north * height
    return Grid(south - north, east - west, transform, grid.crs)


def count_outside(cells: Mask, grid: Grid, reference: Grid) -> int:
    """How many of the grid's cells have their centres beyond the reference's edges."""
    row, column = np.divmod(np.flatnonzero(cells), grid.width)
    width, _, west, _, height, north = grid.transform
    x, y = west + width * (column + 0.5), north + height * (row + 0.5)
    if not same_crs(grid.crs, reference.crs):
        from pyproj import Transformer

        x, y = Transformer.from_crs(grid.crs, reference.crs, always_xy=True).transform(x, y)
    width, _, west, _, height, north = reference.transform
    x, y = (x - west) / width, (y - north) / height
    return len(x) - int(
        ((x >= 0) & (x <= reference.width) & (y >= 0) & (y <= reference.height)).sum()
    )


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
        width, height, area = _lonlat_sizes(grid, math.degrees(crs.units_factor[1]))
    elif crs.is_projected:
        width, height, area = _projected_sizes(grid, crs)
    else:
        return grid
    return replace(grid, cell_area_km2=area, cell_width_km=width, cell_height_km=height)


def _ground_sizes(lon: Floats, lat: Floats) -> list[Floats]:
    """Width, height and area, from the middles of each cell's west, north, east and south edges."""
    from pyproj import Geod

    out, back, metres = Geod(ellps="WGS84").inv(lon[:2], lat[:2], lon[2:], lat[2:])
    bearing = np.exp(1j * np.radians(out)) - np.exp(1j * np.radians(back))  # at the centre
    width, height = metres / 1000
    return [width, height, width * height * abs(np.sin(np.angle(bearing[0] * bearing[1].conj())))]


def _lonlat_sizes(grid: Grid, degrees: float) -> list[Floats]:
    width, _, _, _, height, north = grid.transform
    latitude = (north + height * (np.arange(grid.height) + 0.5)) * degrees
    if abs(latitude).max() > 90 + 1e-4:
        raise InputError(
            f"the maps' CRS is in degrees, but their north edge is at {north:g}",
            "give them the projected CRS that they were made in",
        )
    # Scaled up from a small cell, since a row's edge follows its parallel and no geodesic.
    step = 1e-3
    lon, lat = np.broadcast_arrays(
        step * _EAST, latitude.clip(step - 90, 90 - step) + step * _NORTH
    )
    east, south, _ = _ground_sizes(lon, lat)
    east, south = east * width * degrees / step, south * -height * degrees / step
    return [east, south, east * south]


def _projected_sizes(grid: Grid, crs: CRS) -> list[Floats]:
    """Nominal sizes, unless the projection distorts them; then true ones down the middle column."""
    width, _, west, _, height, north = grid.transform
    km = crs.linear_units_factor[1] / 1000
    sizes = width * km, -height * km, -width * height * km**2
    nominal = [np.full(grid.height, size) for size in sizes]
    x, y = np.broadcast_arrays(
        west + width * (grid.width / 2 + _EAST),
        north + height * (np.arange(grid.height) + 0.5 - _NORTH),
    )
    try:
        lon, lat = np.reshape(transform_points(crs, "EPSG:4326", x.ravel(), y.ravel()), (2, 4, -1))
    except Exception:  # rasterio does not export GDAL's errors; the grid is off the projection
        return nominal
    return [
        real if np.isfinite(real).all() and abs(real / stated - 1).max() > DISTORTION else stated
        for real, stated in zip(_ground_sizes(lon, lat), nominal, strict=True)
    ]
