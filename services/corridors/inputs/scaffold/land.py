"""Which files are reserves, lost land, costs and locks."""

import posixpath
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from corridors.inputs.diagnostics import some
from corridors.inputs.periods import split_period
from corridors.inputs.readers import grids
from corridors.inputs.scaffold.survey import RasterFile, Survey
from corridors.inputs.scaffold.words import Layer, layers_of, phrase_of
from corridors.model import Grid, InputError

if TYPE_CHECKING:
    from corridors.inputs.land.features import Features

Land = dict[str, list[dict[str, Any]]]  # the layers of each key of [land]

_WORDS = {
    "locked_in": r"lock(ed)? ?in",
    "locked_out": r"lock(ed)? ?out",
    "cost": r"costs?|prices?",
    "transformed": r"transformed|barriers?|urban|converted",
    "protected": r"pas?|protected(areas?)?|reserves?|parks?|wdpa|wdoecm|capad|pad ?us\d*",
}
_NEGATED = re.compile(r"\b(proposed|candidate|planned|potential|non|not|no|outside)\b")
_PA = re.compile(r"(?i)(?<![a-z])pa(?![a-z])")
_IDLE = ("area", "areas", "land")
_MARXAN_STATUS = {"locked_in": 2, "locked_out": 3}
_MOST_OPENED = 30  # files of polygons whose names do not say what they are


def land_key(name: str) -> str | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).casefold()
    keys = (key for key, form in _WORDS.items() if re.search(rf"\b({form})\b", words))
    return None if _NEGATED.search(words) else next(keys, None)


def take_rasters(survey: Survey) -> dict[RasterFile, str]:
    """Takes the land out of the survey's rasters."""
    keys = {r: key for r in survey.rasters if (key := land_key(posixpath.basename(r.stem)))}
    layers = (
        layers_of([r for r in survey.rasters if r in keys or len(r.bands) == 1], set())
        if keys
        else []
    )
    dated = [layer for layer in layers if not layer.may_be_today]
    common = frozenset.intersection(*(one.unknown for one in layers)) if layers else frozenset()
    periods = {layer.period for layer in dated if layer.raster not in keys}
    named = [layer for layer in layers if layer.raster in keys]

    def is_species_map(layer: Layer) -> bool:
        file, words = posixpath.basename(layer.raster.stem), layer.unknown
        in_series = any(
            (one.unknown <= words or words <= one.unknown)
            and keys[one.raster] == keys[layer.raster]
            and (one.period, one.may_be_today) != (layer.period, layer.may_be_today)
            and (not periods or {one.period, layer.period} & periods)
            and (bool(one.unknown) == bool(words) or "pa" in phrase_of(one.raster.stem))
            for one in named
        )
        if land_key(_PA.sub("", file)):  # Urban_fox is a species, and urban_areas is none
            return in_series and any(not land_key(w) and w not in _IDLE for w in words - common)
        # PA may as well mean presence and absence.
        own = words - common or (words if re.search(r"[A-Z][a-z]+[_. ][a-z]{3}", file) else None)
        return in_series or any(own and own <= one.unknown for one in dated if one is not layer)

    maps = {layer.raster for layer in named if is_species_map(layer)}
    survey.rasters = [raster for raster in survey.rasters if raster in maps or raster not in keys]
    return {raster: key for raster, key in keys.items() if raster not in maps}


def draft_land(survey: Survey, rasters: dict[RasterFile, str], grid: Grid | None) -> dict[str, Any]:
    """The keys of [land]. `grid` is that of one of the maps."""
    land: Land = {}
    for raster, key in rasters.items():
        dates = [r.name for r in rasters if rasters[r] == key and split_period(r.stem)[0]]
        if len(dates) > 1 and raster.name in dates:
            survey.set_aside(dates, f"several dates of {key} land are given")
        else:
            layer = {"layer": raster.variable} if raster.variable else {}
            land.setdefault(key, []).append({"path": raster.name} | layer)
    unnamed = [name for name in survey.vectors if not _vector_key(name)]
    for name in survey.vectors:
        if name in unnamed and len(unnamed) > _MOST_OPENED:
            _unknown_polygons(survey, name)
        else:
            _add_vector(survey, land, name)
    if len(land.get("cost", ())) > 1:
        survey.set_aside((layer["path"] for layer in land.pop("cost")), "several could be the cost")
    keys: dict[str, Any] = {}
    for key, layers in sorted(land.items()):
        paths = list(dict.fromkeys(layer["path"] for layer in layers))
        survey.used.update(paths)
        survey.took.append(f"{key}: {some(paths, 4)}, going by the names")
        plain = [layer if len(layer) > 1 else layer["path"] for layer in layers]
        keys[key] = plain if len(plain) > 1 else plain[0]
    for key, default in (("protected", "no land is protected"), ("cost", "each cell costs 1")):
        if key not in keys:
            survey.unknown.append(f"the {key} layer: until you name one, {default}")
    taken = [raster.grid for raster in rasters if raster.name in survey.used]
    return keys | ({"resample": True} if grid and only_extents_differ([grid, *taken]) else {})


def only_extents_differ(own: Iterable[Grid]) -> bool:
    """Then `resample` changes no cell's value."""
    first, *others = own
    extents = {grids.extent_on(grid, first) for grid in (first, *others)}
    return len(extents) > 1 and None not in extents


def _vector_key(name: str) -> str | None:
    """By the file's name, or else by the nearest folder's."""
    parts = posixpath.splitext(name)[0].split("/")[::-1]
    if _NEGATED.search(" ".join(phrase_of(parts[0]))):
        return None
    return next(filter(None, map(land_key, parts)), None)


def _unknown_polygons(survey: Survey, name: str) -> None:
    survey.set_aside([name], "no word says what the polygons are (name them under [land])")


def _add_vector(survey: Survey, land: Land, name: str) -> None:
    from corridors.inputs.land.features import layer_groups, read_features

    try:
        groups = layer_groups(survey.access, name)
        added = False
        for titles in groups:
            for title in titles if len(groups) > 1 else [None]:
                parts = read_features(survey.access, name, title)
                named = land_key(titles[0]), _vector_key(name)
                key = named[0] if title else named[1] or named[0]
                added |= _add_layer(
                    survey, land, {"path": name} | ({"layer": title} if title else {}), parts, key
                )
        if not added:
            _unknown_polygons(survey, name)
    except InputError as fault:
        survey.skip(name, f"not readable as polygons ({fault.args[-1]})")
        survey.unknown.append(f"what {name} is for: {fault.args[0]}; {fault.args[-1]}")


def _add_layer(
    survey: Survey, land: Land, layer: dict[str, Any], parts: "list[Features]", key: str | None
) -> bool:
    """Its fields tell what its name does not."""
    import shapely

    name, first = layer["path"], parts[0]
    if not key and not _NEGATED.search(" ".join(phrase_of(name))):
        reserve = any(map(first.field, ("WDPAID", "WDPA_PID", "IUCN_CAT")))
        key = "protected" if reserve else "cost" if first.field("cost") else None
    if key is None:
        return False
    if key == "cost":
        survey.unknown.append(
            f"what a price in {name} buys: took the whole polygon; see the key per"
        )
        for lock, locked in _locks(first).items():
            land.setdefault(lock, []).append(layer | locked)
    if key == "protected":
        proposed: dict[str, list[str]] = {}
        for part in parts:
            for field, words in part.proposed().items():
                proposed[field] = sorted({*proposed.get(field, ()), *words})
        # A later download may have proposed sites where this one has none.
        if all(part.field("STATUS") and part.field("WDPAID") for part in parts):
            proposed.setdefault(first.field("STATUS") or "", ["Proposed"])
        if proposed := {
            f: words for f, words in proposed.items() if all(p.field(f) for p in parts)
        }:
            layer = layer | {"skip": proposed}
            survey.doubt("whether proposed sites count", "left them out, with the key skip")
        if any((shapely.get_dimensions(part.shapes) == 0).any() for part in parts):
            text = 'left them out; buffer_points = "REP_AREA" gives each the km² in that field'
            survey.doubt("the extent of reserves that are points", text)
    land.setdefault(key, []).append(layer)
    return True


def _locks(units: "Features") -> dict[str, dict[str, Any]]:
    """As prioritizr's planning units have them, or else Marxan's."""
    status = set(units.values("status")) if units.field("status") else set()
    locks: dict[str, dict[str, Any]] = {}
    for key, code in _MARXAN_STATUS.items():
        if field := units.field(key):
            locks |= {key: {"keep": {field: True}}} if 1 in units.values(field) else {}
        elif code in status and status <= {0, 1, 2, 3}:
            locks[key] = {"keep": {units.field("status"): code}}
    return locks
