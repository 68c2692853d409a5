"""Checks on ESRI ASCII grids, where GDAL would read a stray word as 0 and ignore spare values."""

import re

import numpy as np

from corridors.inputs.files.limits import Guard
from corridors.inputs.text import decode
from corridors.model import InputError

_HEADER = re.compile(
    rb"(?i)\s*(ncols|nrows|[xy]llc(?:orner|enter)|cellsize|d[xy]|nodata_value)[ \t]+(\S+)"
)
_NUMBER = re.compile(rb"(?i)[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|nan|inf)")
_NO_DATA = re.compile(rb"(?i)nodata_value[ \t]+([^\s\d]+)\s")  # such as null, NA or *
_OUTLINE = bytes.maketrans(b"123456789,+E\t\r\n", b"000000000.-e   ")
_REMEDY = "export the grid again, with numbers only"


def tidied(name: str, content: bytes, guard: Guard | None) -> bytes | None:
    """The file as plain ASCII, or None if it is that already."""
    plain = content
    if not content.isascii() or b"\0" in content or b"\x1a" in content or content[:1].isspace():
        text = decode(name, content, []).replace("\u2212", "-").replace("\xa0", " ")
        plain = text.lstrip().encode()
    if (word := _NO_DATA.search(plain, 0, 2000)) and not _NUMBER.fullmatch(word[1]):
        plain = re.sub(rb"(?<!\S)" + re.escape(word[1]) + rb"(?!\S)", b"-3.4e38", plain)
    header, end = {}, 0
    while found := _HEADER.match(plain, end):
        key, end = found[1].decode().lower(), found.end()
        if not _NUMBER.fullmatch(found[2]) or key in header:
            value = found[2].decode(errors="replace")
            raise InputError(f"{name}: its header cannot have {key} {value}", _REMEDY)
        header[key] = float(found[2].replace(b",", b"."))
    shape = header.get("ncols", 0.0), header.get("nrows", 0.0)
    if not all(side >= 1 and side.is_integer() for side in shape):
        raise InputError(f"{name}: its header lacks a whole ncols or nrows", _REMEDY)
    cells = int(shape[0] * shape[1])
    if guard:
        guard.check_raster(name, cells, 1, 0)
    _check_values(name, plain, end, cells)
    return None if plain is content else plain


def _check_values(name: str, content: bytes, start: int, cells: int) -> None:
    body = content[start:]
    if _may_hold_words(body):
        for word in re.finditer(rb"\S+", body):
            if not _NUMBER.fullmatch(word[0]):
                line = content.count(b"\n", 0, start + word.start()) + 1
                value = word[0][:30].decode(errors="replace")
                raise InputError(f"{name}, line {line}: {value!r} is not a number", _REMEDY)
    inked = np.frombuffer(body, np.uint8) > ord(" ")
    values = int(np.count_nonzero(inked[1:] > inked[:-1]))
    if values != cells:
        raise InputError(f"{name} has {values:,} values, but its header says {cells:,}", _REMEDY)


def _may_hold_words(body: bytes) -> bool:
    """A quick look, since matching every value would take longer than reading the grid."""
    outline = body.translate(_OUTLINE) + b" "
    marks = outline.translate(None, b"0")
    if marks.translate(None, b" .-e") or b".." in marks:
        return True
    return any(odd in outline for odd in (b"- ", b" . ", b"0-", b"--", b".-", b" e", b"e "))
