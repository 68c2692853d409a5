"""Text as planners' tools write it."""

import codecs
import re
import unicodedata

from corridors.model import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\ufeff\u200b\u200e\u200f\u2060")


def decode(name: str, content: bytes, notes: list[str]) -> str:
    """The text of a file, with \\n for every line ending."""
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 4:
        encoding = (
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        )
    try:
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding or content.startswith(codecs.BOM_UTF8):
                raise
            text = content.decode("cp1252")
            word = re.findall(r"\w*[^\0-\x7f]\w*", text)[0]
            notes.append(f"{name} is not UTF-8 and was read as Windows-1252, which gives {word!r}")
    except UnicodeDecodeError:
        raise InputError(f"{name} is not text in a known encoding", "save it as UTF-8") from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{name} is not a text file", "save it as UTF-8 text")
    return re.sub(r"\r+\n|\r", "\n", text)


def trimmed(text: str) -> str:
    """Without outer spaces, or the unseen marks that pasting brings."""
    return (text if text.isascii() else text.translate(_INVISIBLE)).strip()


def name_key(name: str) -> str:
    """What is left of a name once its spelling is set aside: case, and space, dot or underscore."""
    words = re.sub(r"[\s_.]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()
    return words or name


def escaped(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return "'" + text if text.startswith(tuple("=+-@\t\r'")) else text


def unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and escaped(text[1:]) == text else text
