"""Polygons, turned into the share of each cell that they cover."""

import warnings
from typing import Any

import numpy as np
import pyogrio
import pyproj
import shapely
from numpy.typing import NDArray
from pyogrio.errors import DataLayerError, DataSourceError

from corridors.inputs.diagnostics import some
from corridors.inputs.files import formats
from corridors.inputs.files.access import Access
from corridors.inputs.readers import grids
from corridors.model import Floats, Grid, InputError
from corridors.model.formatting import counted

Shapes = NDArray[np.object_]

warnings.filterwarnings("ignore", category=RuntimeWarning, module="pyogrio")


def read_shapes(
    access: Access, name: str, layer: str | None, crs: str | None, grid: Grid, notes: list[str]
) -> Shapes:
    """A file's valid polygons within the grid, with columns for x and rows for y."""
    shapes, stated_crs = _read(access, name, layer)
    crs = stated_crs or crs
    if crs is None or grid.crs is None:
        which = "it has" if crs is None else "the maps have"
        notes.append(f"{name}: {which} no CRS, so its coordinates were taken to be the maps'")
    empty = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    shapes = shapes[~empty]
    flat = shapely.get_dimensions(shapes) < 2
    shapes = shapes[~flat]
    broken = ~shapely.is_valid(shapes)
    shapes = _in_cells(name, shapes, crs, grid)
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    inside = shapely.intersects(shapes, shapely.box(0, 0, grid.width, grid.height))
    report = {
        "repaired {} whose outline was not valid": broken.sum(),
        "skipped {} with no geometry": empty.sum(),
        "skipped {} with no area (points or lines)": flat.sum(),
        "skipped {} outside the grid": (~inside).sum(),
    }
    done = [text.format(counted(int(n), "feature")) for text, n in report.items() if n]
    if not inside.any():
        raise InputError(
            f"{name} has no polygon within the study's grid",
            *done,
            "check its CRS and the maps' (the key crs declares one), and give points a buffer",
        )
    if done:
        notes.append(f"{name}: {'; '.join(done)}")
    return shapes[inside]


def covered_shares(shapes: Shapes, grid: Grid) -> Floats:
    """The exact share of each cell that the shapes cover, overlaps counted once.

    The grid is halved again and again, until each box is empty, full or one cell.
    """
    shares = np.zeros((grid.height, grid.width))
    pieces = np.array([shapely.union_all(shapes)], object)
    boxes = np.array([[0, 0, grid.width, grid.height]])
    while len(boxes):
        pieces = shapely.intersection(pieces, shapely.box(*boxes.T))
        sides = boxes[:, 2:] - boxes[:, :2]
        area, cells = shapely.area(pieces), sides.prod(axis=1)
        settled = (area <= 1e-9) | (area >= cells - 1e-9) | (cells == 1)
        for box, share in zip(boxes[settled].tolist(), (area / cells)[settled], strict=True):
            shares[box[1] : box[3], box[0] : box[2]] = share
        pieces, boxes, sides = _areas_only(pieces[~settled]), boxes[~settled], sides[~settled]
        each, axis = np.arange(len(boxes)), sides.argmax(axis=1)
        first, second = boxes.copy(), boxes.copy()
        first[each, axis + 2] = second[each, axis] = boxes[each, axis] + sides[each, axis] // 2
        pieces, boxes = np.concatenate([pieces, pieces]), np.concatenate([first, second])
    return shares.ravel()


def _areas_only(pieces: Shapes) -> Shapes:
    """Without the stray lines that a cut along an edge leaves."""
    for index in np.flatnonzero(
        shapely.get_type_id(pieces) == shapely.GeometryType.GEOMETRYCOLLECTION
    ):
        parts = shapely.get_parts(shapely.get_parts(pieces[index]))
        pieces[index] = shapely.multipolygons(parts[shapely.get_dimensions(parts) == 2])
    return pieces


def _read(access: Access, name: str, layer: str | None) -> tuple[Shapes, str | None]:
    with access.opened(name) as (path, driver):
        source = f"GeoJSON:{path}" if driver == "GeoJSON" else str(path)
        if driver in ("GeoJSON", "ESRI Shapefile"):
            layer = None  # it has just one, named after the file
        try:
            layers = [title for title, kind in pyogrio.list_layers(source) if kind is not None]
            chosen = [title for title in layers if layer in (None, title)]
            if len(chosen) != 1:
                raise InputError(
                    f"{name} has "
                    + (f"no layer {layer}" if layer else counted(len(layers), "layer")),
                    f"its layers are {some(layers) or 'none'}",
                    f'name one, as in {{ path = "{name}", layer = "..." }}',
                )
            meta, _, geometry, _ = pyogrio.raw.read(source, chosen[0], columns=[], force_2d=True)
        except (DataSourceError, DataLayerError):
            raise InputError(
                f"{name} cannot be read as polygons",
                "check that it is whole; a Shapefile needs its .shx, .dbf and .prj files beside it",
            ) from None
    crs = meta["crs"]
    if access.guard and crs:
        formats.check_crs_text(name, crs)
    undefined = crs is None or "Undefined" in crs[:40]
    return shapely.from_wkb(geometry, on_invalid="fix"), None if undefined else crs


def _in_cells(name: str, shapes: Shapes, crs: str | None, grid: Grid) -> Shapes:
    width, _, west, _, height, north = grid.transform
    project: Any = None
    if crs and grid.crs and not grids.same_crs(pyproj.CRS(crs).to_wkt(), grid.crs):
        if pyproj.network.is_network_enabled():
            pyproj.network.set_network_enabled(False)  # the same cells on every machine
        try:
            project = pyproj.Transformer.from_crs(crs, grid.crs, always_xy=True).transform
        except pyproj.exceptions.ProjError:
            raise InputError(f"{name} cannot be put in the maps' CRS", "reproject it") from None
        # A long straight edge is curved in another CRS.
        length = shapely.length(shapes)
        long = np.isfinite(length) & (length > 0)
        shapes[long] = shapely.segmentize(shapes[long], length[long] / 256)
    if project:
        shapes = shapely.transform(shapes, project, interleaved=False)
    shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = shapely.Polygon()
    if grids.is_geographic(grid.crs):  # longitudes may run from -180 or from 0
        middle = shapely.bounds(shapes)[:, ::2].mean(axis=1)
        turns = np.nan_to_num(np.round((west + width * grid.width / 2 - middle) / 360))
        for turn in (-1, 1):
            shift = np.array([360.0 * turn, 0])
            shapes[turns == turn] = shapely.transform(shapes[turns == turn], shift.__add__)
    return np.asarray(shapely.transform(shapes, lambda xy: (xy - [west, north]) / [width, height]))
