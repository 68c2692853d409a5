"""Planning units from polygons. A cell belongs to the unit that covers most of it."""

import re

import numpy as np
import shapely
from numpy.typing import NDArray

from corridors.inputs.diagnostics import some
from corridors.inputs.files.access import Access
from corridors.inputs.land.cover import largest_cover
from corridors.inputs.land.features import Features, Shapes
from corridors.inputs.land.polygons import Polygons
from corridors.inputs.land.units import Units, id_text, not_a_status, status_of
from corridors.inputs.settings import UnitSettings
from corridors.model import Floats, Grid, InputError
from corridors.model.formatting import counted
from corridors.model.land import UnitNames

_ID_FIELDS = ("pu_?id", "(planning_?)?unit(_?id)?", "id", "(parcel|hex|catchment)(_?id)?", ".*_id")
_SLIVER = 0.01  # of the smaller unit: so small an overlap comes from digitising
_WHOLE = re.compile(r"0|-?[1-9]\d{0,17}")


def parcels(
    access: Access, grid: Grid, name: str, layer: UnitSettings, cover: float, notes: list[str]
) -> Units:
    """Features with one id are one unit."""
    found = Polygons(access, grid, notes).each(name, layer)
    shapes, texts, prices, locks, counted_so_far = [], [], [], [], 0
    for part, own, kept in found:
        field = layer.id or _id_field(part)
        numbers = map(str, range(counted_so_far + 1, counted_so_far + len(kept) + 1))
        counted_so_far += len(kept)
        texts += np.array(_texts(part, field) if field else [*numbers], object)[kept].tolist()
        shapes.append(own[kept])
        prices.append(_prices(part, layer)[kept])
        locks.append(_statuses(part, layer.status)[kept])
    if "" in texts:
        raise InputError(
            f"{name} has no {field} in {counted(texts.count(''), 'feature')}", "give each an id"
        )
    if not layer.id:
        source = f"the field {field}" if field else "their order, from 1"
        notes.append(f'{name}: units are named by {source}; to use another field, set id = "..."')
    if not layer.cost and not layer.table and (unused := part.field("cost") or part.field("price")):
        notes.append(
            f'{name}: its field {unused} is not used; to price by it, set cost = "{unused}"'
        )

    numbered = all(map(_WHOLE.fullmatch, texts))
    given = np.array([*map(int, texts)], np.int64) if numbered else np.array(texts, object)
    ids, first, unit = np.unique(given, return_index=True, return_inverse=True)
    every = np.concatenate(shapes)
    merged = every[first]
    for at in np.flatnonzero(np.bincount(unit) > 1):
        merged[at] = shapely.union_all(every[unit == at])
    price, status = np.concatenate(prices), np.concatenate(locks)
    for what, values in (("prices", np.nan_to_num(price, nan=-1)), ("statuses", status)):
        if len(mixed := given[values != values[first][unit]]):
            problem = f"{name} gives different {what} to the parts of unit {some(map(str, mixed))}"
            raise InputError(problem, "give every feature of a unit the whole unit's value")
    _refuse_overlaps(name, ids, merged)
    owner, shares = largest_cover(merged, grid)
    owner[shares < max(cover - 1e-6, 1e-6)] = -1
    if (owner < 0).all():
        raise InputError(f"{name} covers no cell by {cover:.0%}", "lower cover, or use finer maps")
    width, _, west, _, height, north = grid.transform
    placed = shapely.transform(merged, lambda xy: xy * [width, height] + [west, north])
    return Units(name, UnitNames(ids, owner, shapely.to_wkb(placed)), price[first], status[first])


def _id_field(part: Features) -> str | None:
    named = (f for form in _ID_FIELDS for f in part.fields if re.fullmatch(form, f.casefold()))
    return next(named, None)


def _texts(part: Features, field: str) -> list[str]:
    part.values(field)  # refuses one that is not there
    return [id_text(value) for value in part.fields[part.field(field) or ""].tolist()]


def _prices(part: Features, layer: UnitSettings) -> Floats:
    if not layer.cost:
        return np.full(len(part.shapes), np.nan)
    prices = part.numbers(layer.cost)
    prices[np.isin(prices, layer.nodata or []) | np.isinf(prices)] = np.nan
    if len(negative := prices[prices < 0]):
        raise InputError(
            f"{part.name} has a negative {layer.cost} in {counted(len(negative), 'feature')}",
            f"the first is {negative[0]:g}",
            "make costs 0 or more; if the value means no data, set nodata for the layer",
        )
    return prices


def _statuses(part: Features, field: str | None) -> NDArray[np.int64]:
    texts = _texts(part, field) if field else [""] * len(part.shapes)
    statuses = {text: status_of(text) for text in set(texts)}
    for text in (text for text, status in statuses.items() if status is None):
        raise not_a_status(part.name, field or "", text)
    return np.array([statuses[text] for text in texts], np.int64)


def _refuse_overlaps(name: str, ids: np.ndarray, shapes: Shapes) -> None:
    one, other = shapely.STRtree(shapes).query(shapes, "intersects")
    one, other, area = one[one < other], other[one < other], shapely.area(shapes)
    shared = shapely.area(shapely.intersection(shapes[one], shapes[other]))
    if len(at := np.flatnonzero(shared > _SLIVER * np.minimum(area[one], area[other]))):
        pairs = (f"{a} and {b}" for a, b in zip(ids[one[at]], ids[other[at]], strict=True))
        raise InputError(
            f"{name} has {counted(len(at), 'pair')} of planning units that overlap: {some(pairs)}",
            "cut them so that no land is in two units, or leave some out with skip",
        )
