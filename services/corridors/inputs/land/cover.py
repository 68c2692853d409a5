"""How much of each cell polygons cover, exactly. Shapes have columns for x and rows for y."""

from collections.abc import Iterator

import numpy as np
import shapely
from numpy.typing import NDArray

from corridors.inputs.land.features import Shapes
from corridors.model import Floats, Grid


def covered_shares(shapes: Shapes, grid: Grid) -> Floats:
    """The share of each cell that the shapes cover, overlaps counted once."""
    return covered_sums(np.array([shapely.union_all(shapes)], object), np.ones((1, 1)), grid)[0]


def covered_sums(shapes: Shapes, values: Floats, grid: Grid) -> Floats:
    """For each row of values, one for each shape: each cell's sum of value x share covered."""
    sums = np.zeros((len(values), grid.height, grid.width))
    for owners, boxes, shares in _even_boxes(shapes, grid):
        amounts = (values[:, owners] * shares).T[..., None, None]
        for (west, north, east, south), amount in zip(boxes.tolist(), amounts, strict=True):
            sums[:, north:south, west:east] += amount
    return sums.reshape(len(values), -1)


def largest_cover(shapes: Shapes, grid: Grid) -> tuple[NDArray[np.int32], Floats]:
    """For each cell, the first shape that covers most of it, or -1; and what all of them cover."""
    owner = np.full((grid.height, grid.width), -1, np.int32)
    largest, total = np.zeros((2, grid.height, grid.width))
    for owners, boxes, shares in _even_boxes(shapes, grid):
        for own, (west, north, east, south), share in zip(
            owners, boxes.tolist(), shares.round(9), strict=True
        ):
            box = slice(north, south), slice(west, east)
            wins = (share > largest[box]) | ((share == largest[box]) & (own < owner[box]))
            owner[box][wins], largest[box][wins] = own, share
            total[box] += share
    return owner.ravel(), total.ravel()


def _even_boxes(
    shapes: Shapes, grid: Grid
) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp], Floats]]:
    """Each shape's box is halved again and again, until each part is empty, full or one cell."""
    owners = np.flatnonzero(shapely.area(shapes) > 0)
    pieces, bounds = shapes[owners], shapely.bounds(shapes[owners])
    boxes = np.hstack([np.floor(bounds[:, :2]), np.ceil(bounds[:, 2:])])
    boxes = boxes.clip(0, [grid.width, grid.height] * 2).astype(np.intp)
    while len(boxes):
        pieces = shapely.intersection(pieces, shapely.box(*boxes.T))
        sides = boxes[:, 2:] - boxes[:, :2]
        area, cells = shapely.area(pieces), sides.prod(axis=1)
        even = (area > 1e-9) & ((area >= cells - 1e-9) | (cells == 1))
        yield owners[even], boxes[even], area[even] / cells[even]
        rest = (area > 1e-9) & ~even
        pieces, boxes, sides = _areas_only(pieces[rest]), boxes[rest], sides[rest]
        each, axis = np.arange(len(boxes)), sides.argmax(axis=1)
        first, second = boxes.copy(), boxes.copy()
        first[each, axis + 2] = second[each, axis] = boxes[each, axis] + sides[each, axis] // 2
        owners, pieces, boxes = np.tile(owners[rest], 2), np.tile(pieces, 2), np.r_[first, second]


def _areas_only(pieces: Shapes) -> Shapes:
    """Without the stray lines that a cut along an edge leaves."""
    mixed = shapely.get_type_id(pieces) == shapely.GeometryType.GEOMETRYCOLLECTION
    for index in np.flatnonzero(mixed):
        parts = shapely.get_parts(shapely.get_parts(pieces[index]))
        pieces[index] = shapely.multipolygons(parts[shapely.get_dimensions(parts) == 2])
    return pieces
