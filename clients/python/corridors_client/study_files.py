"""Which files to send with a study.

Reading a study properly is the server's work. Here, any text in the study file, or in a table that
it names, counts if it names a file in or below the study's folder. Nothing outside is ever sent.
"""

import codecs
import csv
import glob
import html
import posixpath
import re
import tomllib
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".tfw", ".hdr")
_PATH_KEYS = {
    "maps": ("table", "threshold_table", "grid", "pattern"),
    "species": ("table",),
    "land": ("protected", "transformed", "locked_in", "locked_out", "cost", "locked_plan", "start"),
}


def study_files(study: Path) -> dict[str, Path]:
    folder = _Folder(study.parent)
    try:
        settings = tomllib.loads(_decode(study.read_bytes()))
    except tomllib.TOMLDecodeError:
        return {study.name: study}  # the server says what is wrong with it
    names = {study.name}
    for section, keys in _PATH_KEYS.items():
        values = settings.get(section)
        for key in keys if isinstance(values, dict) else ():
            for text in _texts(settings[section].get(key)):
                found = folder.matching(text) if key == "pattern" else folder.named(text)
                names.update(found)
                if (section, key) == ("maps", "table") and found:
                    beside = posixpath.dirname(found[0])
                    for cell in _cells(folder.root / found[0]):
                        names.update(folder.named(cell, beside))
    for name in tuple(names):
        stem = posixpath.splitext(name)[0]
        for sidecar in (f"{name}.aux.xml", f"{name}.msk", *(stem + end for end in _SIDECARS)):
            names.update(folder.named(sidecar))
    return {name: folder.root / name for name in sorted(names)}


class _Folder:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._listing = cache(self._list)

    def named(self, text: str, beside: str = "") -> list[str]:
        """The file's name as the disk spells it, if there is one."""
        name = ""
        for part in _parts(text, beside):
            alike = self._listing(name).get(folded(part), [])
            if part not in alike and len(alike) != 1:
                return []
            name = posixpath.join(name, part if part in alike else alike[0])
        return [name] if name and (self.root / name).is_file() else []

    def matching(self, pattern: str) -> list[str]:
        # Today's map may leave out the scenario, along with the separator next to it.
        shorter = re.sub(r"\{scenario\}[-_./]|[-_.]\{scenario\}(?=\.\w+$)", "", pattern)
        found: set[Path] = set()
        for text in {pattern, shorter}:
            if literals := "/".join(_parts(text)):
                wild = "*".join(map(glob.escape, re.split(r"(?:\{[^{}]*\}|\*)+", literals)))
                found.update(path for path in self.root.glob(wild) if path.is_file())
        return [path.relative_to(self.root).as_posix() for path in found]

    def _list(self, name: str) -> dict[str, list[str]]:
        listing: dict[str, list[str]] = {}
        with suppress(OSError):
            for path in (self.root / name).iterdir():
                listing.setdefault(folded(path.name), []).append(path.name)
        return listing


def folded(name: str) -> str:
    """As on Windows, letter case counts only where it must."""
    return unicodedata.normalize("NFC", name).casefold()


def _parts(text: str, beside: str = "") -> list[str]:
    """None for a name that could lead elsewhere."""
    text = text.strip().replace("\\", "/")
    if not text or ".." in text.split("/") or re.match(r"/|~/|[A-Za-z][\w+.-]*:", text):
        return []
    return [part for part in f"{beside}/{text}".split("/") if part not in ("", ".")]


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _texts(value.get("path"))
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item)


def _cells(table: Path) -> set[str]:
    if zipfile.is_zipfile(table):
        with zipfile.ZipFile(table) as workbook:
            parts = [name for name in workbook.namelist() if name.endswith(".xml")]
            markup = "".join(workbook.read(name).decode(errors="replace") for name in parts)
        cells = re.findall(r"<(?:\w+:)?(si|is|v)>(.*?)</(?:\w+:)?\1>", markup, re.DOTALL)
        return {html.unescape(re.sub("<[^>]*>", "", text)) for _, text in cells}
    lines, cells = _decode(table.read_bytes()).splitlines(), []
    for delimiter in ",;\t|":
        with suppress(csv.Error):
            for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
                cells += row
    return set(cells)


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[:1] == b"\0" else "utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
