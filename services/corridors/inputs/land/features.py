"""Features as they are downloaded: in files, folders or zip files, in parts, with attributes."""

import posixpath
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyogrio
import shapely
from numpy.typing import NDArray
from pyogrio.errors import DataLayerError, DataSourceError

from corridors.inputs.diagnostics import nearest, some
from corridors.inputs.files import formats, server_checks
from corridors.inputs.files.access import Access
from corridors.inputs.files.archives import Unpacker
from corridors.inputs.files.folder import Folder
from corridors.inputs.settings import FieldValues
from corridors.model import Floats, InputError, Mask
from corridors.model.formatting import counted
from corridors_client.study_files import POLYGON_SUFFIXES, folded

Shapes = NDArray[np.object_]

_PART_WORDS = re.compile(r"(?i)(multi)?(poly(gon)?|point)s?|(?<!\d)\d\d?(?!\d)|[\W_]")
_TRUTH = {"true": 1.0, "yes": 1.0, "t": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "f": 0.0, "n": 0.0}

warnings.filterwarnings("ignore", category=RuntimeWarning, module="pyogrio")


class _Layer(NamedTuple):
    file: str
    source: str  # for GDAL
    title: str
    kind: str  # of geometry
    alone: bool  # the format has just one layer, named after the file


@dataclass(frozen=True, eq=False)
class Features:
    """One layer of one file."""

    name: str
    shapes: Shapes
    crs: str | None
    fields: dict[str, NDArray[Any]]

    def field(self, wanted: str) -> str | None:
        """The field's own spelling."""
        alike = [name for name in self.fields if name.casefold() == wanted.casefold()]
        return wanted if wanted in alike else next(iter(alike), None)

    def values(self, wanted: str) -> list[str | float]:
        if (field := self.field(wanted)) is None:
            meant = nearest(wanted, self.fields)
            raise InputError(
                f"{self.name} has no field {wanted}",
                f"its fields are {some(self.fields, 30) or 'none'}",
                f"the nearest is {meant}" if meant else "name one of those",
            )
        column = self.fields[field]
        shown = column.astype(str) if column.dtype == np.float32 else column  # 0.1 stays 0.1
        return list(map(_comparable, shown.tolist()))

    def numbers(self, field: str) -> Floats:
        """NaN where a feature has none."""
        values = self.values(field)
        if words := [value for value in values if isinstance(value, str) and value]:
            problem = f"{self.name}: the field {field} holds {words[0]!r}, which is not a number"
            raise InputError(problem, "name a field of numbers, or choose features with keep")
        return np.array([np.nan if value == "" else value for value in values], float)

    def having(self, rule: FieldValues) -> Mask:
        wanted = set(map(_comparable, rule.values))
        return np.array([value in wanted for value in self.values(rule.field)], bool)

    def proposed(self) -> dict[str, list[str]]:
        """Each field of status that calls some site proposed, with the words that it uses."""
        found = {
            field: sorted({str(v) for v in column if str(v).strip().lower().startswith("propos")})
            for field, column in self.fields.items()
            if "stat" in field.casefold() and column.dtype == object
        }
        return {field: words for field, words in found.items() if words}


def _comparable(value: object) -> str | float:
    """`1`, `1.0`, `"1"` and `true` are one value, and letter case does not count."""
    text = "" if value is None else folded(str(value).strip())
    try:
        number = float(_TRUTH.get(text, text))
    except ValueError:
        return "" if text == "na" else text
    return "" if np.isnan(number) else number


def read_features(access: Access, name: str, layer: str | None) -> list[Features]:
    """The layer of that name, or else the only one. It may come in several parts."""
    with _opened(access, name) as layers:
        return [_read(one, access) for one in _chosen(name, layers, layer)]


def layer_groups(access: Access, name: str) -> list[list[str]]:
    """The titles of the parts of each layer."""
    with _opened(access, name) as layers:
        return [list(dict.fromkeys(one.title for one in group)) for group in _groups(layers)]


@contextmanager
def _opened(access: Access, name: str) -> Iterator[list[_Layer]]:
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="corridors-")))
        if not (layers := list(_layers(access, name, stack, Unpacker(root, access.guard)))):
            remedy = "give a Shapefile, GeoPackage, GeoJSON file or geodatabase; unpack rasters"
            raise InputError(f"{name} holds no polygons", remedy)
        yield layers


def _layers(access: Access, name: str, stack: ExitStack, unpacker: Unpacker) -> Iterator[_Layer]:
    members = access.members(name)
    if members and not name.lower().endswith(".gdb"):
        found = (re.sub(r"(?i)(?<=\.gdb)/.*", "", member) for member in members)
        for member in dict.fromkeys(found):
            if member.lower().endswith((*POLYGON_SUFFIXES, ".gdb")):
                yield from _layers(access, member, stack, unpacker)
    elif not members and formats.is_zip(path := access.path(name)):
        if isinstance(access.files, Folder) and access.files.root == unpacker.root:
            raise InputError(f"{name} is a zip file under another name", "unpack it yourself")
        inner = posixpath.normpath("/" + name.replace(":", "")).lstrip("/")
        unpacker.unpack(inner, path)
        unpacked = Access(Folder(unpacker.root), access.guard)
        if unpacked.members(inner):
            yield from _layers(unpacked, inner, stack, unpacker)
    else:
        opening = access.opened_geodatabase(name) if members else access.opened(name)
        path, driver = stack.enter_context(opening)
        if access.guard and not members and driver not in formats.POLYGON_FORMATS:
            # GDAL cannot be held to one driver here, and would try them all.
            raise InputError(f"{name} is a raster, and not polygons", "correct its name")
        source = f"GeoJSON:{path}" if driver == "GeoJSON" else str(path)
        alone = driver in ("GeoJSON", "ESRI Shapefile")
        with _reading(name):
            listed = pyogrio.list_layers(source)
        stem = posixpath.splitext(posixpath.basename(name))[0]
        for title, kind in listed:
            if kind is not None:
                yield _Layer(name, source, stem if alone else title, kind, alone)


def _groups(layers: Sequence[_Layer]) -> list[list[_Layer]]:
    """Layers are parts of one if their names differ only in a number, or in points and polygons."""
    groups: dict[str, list[_Layer]] = {}
    for layer in layers:
        groups.setdefault(_PART_WORDS.sub("", layer.title).casefold(), []).append(layer)
    flat = re.compile("Point|Line").search
    areas = [group for group in groups.values() if not all(flat(one.kind) for one in group)]
    return areas or list(groups.values())


def _chosen(name: str, layers: Sequence[_Layer], wanted: str | None) -> list[_Layer]:
    if wanted and not (len(layers) == 1 and layers[0].alone):
        chosen = [layer for layer in layers if layer.title == wanted]
    else:
        first, *others = _groups(layers)
        chosen = [] if others else first
    if not chosen:
        raise InputError(
            f"{name} has " + (f"no layer {wanted}" if wanted else counted(len(layers), "layer")),
            f"its layers are {some(dict.fromkeys(layer.title for layer in layers))}",
            f'name one, as in {{ path = "{name}", layer = "..." }}',
        )
    return chosen


def _read(layer: _Layer, access: Access) -> Features:
    with _reading(layer.file):
        title = None if layer.alone else layer.title
        try:
            meta, _, geometry, columns = pyogrio.raw.read(layer.source, title, force_2d=True)
        except UnicodeError:  # a Shapefile whose text is not in the encoding that it states
            options = {"force_2d": True, "encoding": "ISO-8859-1"}
            meta, _, geometry, columns = pyogrio.raw.read(layer.source, title, **options)
    crs = meta["crs"]
    if access.guard and crs:
        server_checks.check_crs_text(layer.file, crs)
    return Features(
        layer.file,
        shapely.from_wkb(geometry, on_invalid="fix"),
        None if crs is None or "Undefined" in crs[:40] else crs,
        dict(zip(meta["fields"], columns, strict=True)),
    )


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (DataSourceError, DataLayerError, UnicodeError, ValueError):
        raise InputError(
            f"{name} cannot be read as polygons",
            "check that it is whole; a Shapefile needs its .shx, .dbf and .prj files beside it",
        ) from None
