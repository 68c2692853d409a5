"""A layer's polygons, chosen by their attributes, repaired, and put on the study's grid."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pyproj
import shapely

from corridors.inputs.diagnostics import some
from corridors.inputs.files.access import Access
from corridors.inputs.land.cover import covered_sums
from corridors.inputs.land.features import Features, Shapes, read_features
from corridors.inputs.readers import grids
from corridors.inputs.settings import LayerSettings
from corridors.model import Floats, Grid, InputError, Mask
from corridors.model.formatting import counted

_PRICE = re.compile(r"(?i)(?<![a-z])(cost|price)")
_CORNERS = 128  # of a point's circle


class Polygons:
    """Those of one or more layers. They have columns for x and rows for y."""

    def __init__(self, access: Access, grid: Grid, notes: list[str]) -> None:
        self._access, self._grid, self._notes = access, grid, notes
        self._done: dict[str, Counter[str]] = {}  # to the features of each file

    def area(self, layers: list[tuple[str, LayerSettings]], reserves: bool) -> Shapes:
        """A part may hold nothing of the study's area, but all of them together may not."""
        found = []
        for name, layer in layers:
            for part, chosen in self._parts(name, layer):
                if layer.field:
                    marked = part.numbers(layer.field) > 0
                    self._count(name, f"skipped {{}} with no {layer.field}", chosen & ~marked)
                    chosen &= marked
                shapes, kept = self._placed(name, layer, part, chosen)
                found.append(shapes[kept])
                for field, words in part.proposed().items() if reserves else ():
                    remedy = f'skip = {{ {field} = "{words[0]}" }}'
                    text = "counted {} that the file calls proposed (to leave out, add " + remedy
                    self._count(name, text + ")", kept & np.isin(part.fields[field], words))
        return self._reported(found)

    def costs(self, name: str, layer: LayerSettings) -> tuple[Floats, Floats]:
        """What each cell costs at the mean price of its polygons, and how much of it they cover."""
        grid, per = self._grid, layer.per or "feature"
        found, rates, field = [], [], ""
        for part, chosen in self._parts(name, layer):
            prices = part.numbers(field := layer.field or price_field(part))
            chosen &= self._priced(name, layer, field, prices, chosen)
            shapes, kept = self._placed(name, layer, part, chosen)
            found.append(shapes[kept])
            rates.append(prices[kept] / (shapely.area(shapes[kept]) if per == "feature" else 1))
        shapes, rate = self._reported(found), np.concatenate(rates)
        total, shares = covered_sums(shapes, np.stack([rate, np.ones_like(rate)]), grid)
        cost = np.divide(total, shares, out=np.full(grid.size, np.nan), where=shares > 0)
        if per == "km2":
            grids.need_kilometres(grid, 'per = "km2"')
            assert grid.cell_area_km2 is not None
            cost *= np.repeat(grid.cell_area_km2, grid.width)
        if not layer.per:
            self._notes.append(
                f"{name}: took {field} for the price of a whole polygon, and spread it over its "
                'cells; if it is not, set per = "km2" or "cell"'
            )
        return cost, shares

    def each(self, name: str, layer: LayerSettings) -> list[tuple[Features, Shapes, Mask]]:
        """Each part, its shapes, and which of them count."""
        found = [
            (part, *self._placed(name, layer, part, chosen))
            for part, chosen in self._parts(name, layer)
        ]
        self._reported([shapes[kept] for _, shapes, kept in found])
        return found

    def _priced(
        self, name: str, layer: LayerSettings, field: str, prices: Floats, chosen: Mask
    ) -> Mask:
        priced = np.isfinite(prices) & ~np.isin(prices, layer.nodata or [])
        self._count(name, f"skipped {{}} with no {field}", chosen & ~priced)
        if len(negative := prices[chosen & priced & (prices < 0)]):
            raise InputError(
                f"{name} has a negative {field} in {counted(len(negative), 'feature')}",
                f"the first is {negative[0]:g}",
                "make costs 0 or more; if the value means no data, set nodata for the layer",
            )
        return priced

    def _parts(self, name: str, layer: LayerSettings) -> list[tuple[Features, Mask]]:
        """Each part, and the features that keep and skip leave of it."""
        parts = read_features(self._access, name, layer.layer)
        chosen = [np.ones(len(part.shapes), bool) for part in parts]
        self._done.setdefault(name, Counter())
        for keep, rules in ((True, layer.keep), (False, layer.skip)):
            for rule in rules or ():
                met = [part.having(rule) for part in parts]
                values = some(rule.values)
                text = f"skipped {{}} whose {rule.field} is {'not ' * keep}{values}"
                for own, having in zip(chosen, met, strict=True):
                    self._count(name, text, own & (having != keep))
                    own &= having == keep
                if not any(having.any() for having in met):
                    held = {str(v) for p in parts for v in p.fields[p.field(rule.field) or ""]}
                    text = f"found {{}} whose {rule.field} is {values}, among {some(sorted(held))}"
                    self._done[name][text] = -1  # shown as 0, since the value may be misspelt
        return list(zip(parts, chosen, strict=True))

    def _placed(
        self, name: str, layer: LayerSettings, part: Features, chosen: Mask
    ) -> tuple[Shapes, Mask]:
        """The part's shapes, and which of them are valid polygons within the grid."""
        grid, shapes = self._grid, part.shapes.copy()
        crs = part.crs or grids.parse_crs(layer.crs, self._access.guard)
        if crs is None or grid.crs is None:
            which = "it has" if crs is None else "the maps have"
            self._notes.append(
                f"{name}: {which} no CRS, so its coordinates were taken to be the maps'"
            )
        empty = chosen & (shapely.is_missing(shapes) | shapely.is_empty(shapes))
        kept = chosen & ~empty
        points = kept & (shapely.get_dimensions(shapes) == 0)
        if layer.buffer_points and points.any():
            points &= (areas := part.numbers(layer.buffer_points)) > 0
            shapes[points] = _circles(name, shapes[points], areas[points], crs or grid.crs)
            self._count(name, f"buffered {{}} to the km² in {layer.buffer_points}", points)
        flat = kept & (shapely.get_dimensions(shapes) < 2)
        kept &= ~flat
        self._count(
            name, "repaired {} whose outline was not valid", ~shapely.is_valid(shapes[kept])
        )
        shapes[kept] = _in_cells(name, shapes[kept], crs, grid)
        invalid = kept & ~shapely.is_valid(shapes)
        shapes[invalid] = shapely.make_valid(
            shapes[invalid], method="structure", keep_collapsed=False
        )
        outside = kept.copy()
        outside[kept] = ~shapely.intersects(
            shapes[kept], shapely.box(0, 0, grid.width, grid.height)
        )
        self._count(name, "skipped {} with no geometry", empty)
        self._count(name, "skipped {} with no area (points or lines)", flat)
        self._count(name, "skipped {} outside the grid", outside)
        return shapes, kept & ~outside

    def _count(self, name: str, text: str, features: Mask) -> None:
        self._done[name][text] += int(features.sum())

    def _reported(self, found: list[Shapes]) -> Shapes:
        done = {
            name: [
                text.replace("{}", counted(max(n, 0), "feature"), 1) for text, n in own.items() if n
            ]
            for name, own in self._done.items()
        }
        shapes = np.concatenate(found)
        if not len(shapes):
            raise InputError(
                f"{some(done)} has no polygon within the study's grid",
                *(text for own in done.values() for text in own),
                "check its CRS and the maps' (the key crs declares one), and any keep or skip; "
                "buffer_points gives points an area",
            )
        self._notes += (f"{name}: {'; '.join(own)}" for name, own in done.items() if own)
        return shapes


def price_field(part: Features) -> str:
    fields = [field for field in part.fields if _PRICE.search(field)]
    if field := part.field("cost") or (fields[0] if len(fields) == 1 else None):
        return field
    raise InputError(
        f"{part.name}: which field holds the cost is not clear",
        f"its fields are {some(part.fields, 30) or 'none'}",
        'name it, as in cost = { path = "...", field = "price" }',
    )


def _circles(name: str, points: Shapes, areas_km2: Floats, crs: str | None) -> Shapes:
    """Circles on the ground. A site of several points shares its area among them."""
    try:
        degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{name} has no CRS to buffer points in", "declare one with crs") from None
    xy, site = shapely.get_coordinates(points, return_index=True)
    unit_area = _CORNERS / 2 * np.sin(2 * np.pi / _CORNERS)
    metres = 1000 * np.sqrt((areas_km2 / shapely.get_num_coordinates(points))[site] / unit_area)
    lon, lat = np.reshape(degrees.transform(*xy.T), (2, -1, 1))
    bearings = np.linspace(0, 360, _CORNERS, endpoint=False)
    lon, lat, bearings, metres = np.broadcast_arrays(lon, lat, bearings, metres[:, None])
    east, north, _ = pyproj.Geod(ellps="WGS84").fwd(lon, lat, bearings, metres)
    east = lon + (east - lon + 180) % 360 - 180  # in one piece across 180°
    rings = np.stack(degrees.transform(east, north, direction="INVERSE"), axis=-1)
    return np.asarray(shapely.multipolygons(shapely.polygons(np.nan_to_num(rings)), indices=site))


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
