"""Which files to send with a study.

Reading a study properly is the server's work, and so is saying what is wrong with it. Here, any
text in the study file, or in its maps table, counts if it names a file in or below the study's
folder. Nothing outside is ever sent. The server shares these rules for names, sidecars and text.
"""

import codecs
import csv
import html
import io
import posixpath
import re
import tomllib
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from glob import escape
from pathlib import Path
from typing import Any

# Endings that follow a file's whole name, and endings that replace its suffix.
ADDED = (".aux.xml", ".msk")
_REPLACING = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".tif": (".tfw",),
    ".tiff": (".tfw",),
    ".nc": (),
    ".grd": (".gri",),
}
_ALONE = (".csv", ".tsv", ".xlsx", ".toml", ".gpkg", ".geojson", ".json")
POLYGON_SUFFIXES = (".shp", ".gpkg", ".geojson", ".kml", ".fgb", ".gml", ".zip")
_PATH_KEYS = {
    "maps": ("table", "threshold_table", "grid", "pattern"),
    "species": ("table",),
    "land": (
        *("protected", "transformed", "locked_in", "locked_out", "cost", "units"),
        *("locked_plan", "start"),
    ),
}
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\ufeff\u200b\u200e\u200f\u2060")


def study_files(study: Path) -> dict[str, Path]:
    folder = _Folder(study.parent)
    try:
        settings = tomllib.loads(_text(study).replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError):
        return {study.name: study}
    names = {study.name}
    for section, keys in _PATH_KEYS.items():
        values = settings.get(section)
        for key in keys if isinstance(values, dict) else ():
            for text in _texts(settings[section].get(key)):
                found = folder.matching(text) if key == "pattern" else folder.named(text)
                names.update(found or (folder.polygons_in(text) if section == "land" else ()))
                if (section, key) == ("maps", "table") and found:
                    for cell in _cells(folder.root / found[0], settings["maps"]):
                        names.update(folder.named(cell, posixpath.dirname(found[0])))
    return folder.with_sidecars(names)


def files_of(path: Path) -> dict[str, Path]:
    """One file and its sidecars, by their base names."""
    return _Folder(path.parent).with_sidecars({path.name})


def sidecar_names(name: str) -> dict[str, str]:
    """The names of the files that may belong with this one, by their ending."""
    stem, suffix = posixpath.splitext(name)
    if suffix.lower() in _ALONE:
        return {}
    replacing = _REPLACING.get(suffix.lower(), (".prj", ".hdr"))
    return {end: name + end for end in ADDED} | {end: stem + end for end in replacing}


def holds_polygons(name: str) -> bool:
    """Whether a file in a folder or a zip file may be part of a layer of polygons."""
    if any(part.startswith((".", "__MACOSX")) and part != ".." for part in name.split("/")):
        return False
    return name.lower().endswith((*POLYGON_SUFFIXES, *_REPLACING[".shp"], ".gdbtable", ".gdbtablx"))


def without_scenario(pattern: str) -> str:
    """Today's map may leave out the scenario, along with the separator next to it."""
    field = r"\{(?:scenario|model|pathway)\}"
    return re.sub(rf"{field}[-_./]|([-_.]{field})+(?=\.\w+$)", "", pattern)


def folded(name: str) -> str:
    """As on Windows, letter case counts only where it must."""
    return unicodedata.normalize("NFC", name).casefold()


def trimmed(text: str) -> str:
    """Without outer spaces, or the unseen marks that pasting brings."""
    return (text if text.isascii() else text.translate(_INVISIBLE)).strip()


def encoding_of(content: bytes) -> str:
    for encoding, marks in _MARKS.items():
        if content.startswith(marks):
            return encoding
    head = content[:200]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode()
    except UnicodeDecodeError:
        return "utf-8" if content.startswith(codecs.BOM_UTF8) else "cp1252"
    return "utf-8"


def plain_lines(text: str) -> str:
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\0\x1a"))


class _Folder:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._listing = cache(self._list)

    def named(self, text: str, beside: str = "") -> list[str]:
        name = self._spelt(_parts(text, beside))
        return [name] if name and (self.root / name).is_file() else []

    def polygons_in(self, text: str) -> list[str]:
        name = self._spelt(_parts(text))
        paths = (path for path in (self.root / name).rglob("*") if path.is_file()) if name else ()
        return list(filter(holds_polygons, (p.relative_to(self.root).as_posix() for p in paths)))

    def matching(self, pattern: str) -> list[str]:
        found: set[Path] = set()
        for text in {pattern, without_scenario(pattern)}:
            first, *rest = re.split(r"(?:\{[^{}]*\}|\*)+", "/".join(_parts(text)))
            *folders, start = first.split("/")
            if rest and (folder := self._spelt(folders)) is not None:
                found.update((self.root / folder).glob("*".join(map(escape, [start, *rest]))))
        return [path.relative_to(self.root).as_posix() for path in found if path.is_file()]

    def with_sidecars(self, names: set[str]) -> dict[str, Path]:
        beside = (other for name in names for other in sidecar_names(name).values())
        found = names.union(*map(self.named, beside))
        return {name: self.root / name for name in sorted(found)}

    def _spelt(self, parts: list[str]) -> str | None:
        """A path as the disk spells it, if it is there."""
        name = ""
        for part in parts:
            alike = self._listing(name).get(folded(part), [])
            if part not in alike and len(alike) != 1:
                return None
            name = posixpath.join(name, part if part in alike else alike[0])
        return name

    def _list(self, name: str) -> dict[str, list[str]]:
        listing: dict[str, list[str]] = {}
        with suppress(OSError):
            for path in (self.root / name).iterdir():
                listing.setdefault(folded(path.name), []).append(path.name)
        return listing


def _parts(text: str, beside: str = "") -> list[str]:
    """None for a name that could lead elsewhere."""
    text = text.strip().replace("\\", "/")
    if not text or ".." in text.split("/") or re.match(r"/|~/|[A-Za-z][\w+.-]*:", text):
        return []
    return [part for part in f"{beside}/{text}".split("/") if part not in ("", ".")]


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str | int):
        yield str(value)
    elif isinstance(value, dict):
        yield from _texts([value.get("path"), value.get("table")])
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item)


def _cells(table: Path, maps: dict[str, Any]) -> set[str]:
    cells: list[str] = []
    if zipfile.is_zipfile(table):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(table) as workbook:
            parts = [name for name in workbook.namelist() if name.endswith(".xml")]
            markup = "".join(workbook.read(name).decode(errors="replace") for name in parts)
            found = re.findall(r"<(?:\w+:)?(si|is|v)>(.*?)</(?:\w+:)?\1>", markup, re.DOTALL)
            cells = [trimmed(html.unescape(re.sub("<[^>]*>", "", text))) for _, text in found]
    else:
        text = _text(table)
        for delimiter in ",;\t|":
            with suppress(csv.Error):
                rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
                for row in _wanted([list(map(trimmed, row)) for row in rows], maps):
                    cells += row
    return {*cells, *(cell.removeprefix("'") for cell in cells)}


def _wanted(rows: list[list[str]], maps: dict[str, Any]) -> list[list[str]]:
    """Without the rows of other scenarios. One with a single period may be every one's start."""
    header = [cell.casefold() for cell in rows[0]] if rows else []
    if "scenarios" not in maps or not {"scenario", "period"} <= set(header):
        return rows
    named = [dict(zip(header, map(str.casefold, row), strict=False)) for row in rows]
    periods: dict[str, set[str]] = {}
    for row in named:
        periods.setdefault(row.get("scenario", ""), set()).add(row.get("period", ""))
    chosen = {text.casefold() for text in _texts([maps["scenarios"], maps.get("baseline")])}
    unwanted = {name for name, own in periods.items() if len(own) > 1 and "" not in own}
    unwanted -= chosen | {"", "na", "n/a", "nan", "null"}
    return [
        row for row, own in zip(rows, named, strict=True) if own.get("scenario") not in unwanted
    ]


def _text(path: Path) -> str:
    content = path.read_bytes()
    return plain_lines(content.decode(encoding_of(content), errors="replace"))
