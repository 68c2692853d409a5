"""Text as planners' tools write it."""

import re
import unicodedata

from corridors.model import InputError
from corridors_client.study_files import encoding_of, plain_lines


def decode(name: str, content: bytes, notes: list[str]) -> str:
    """The text of a file, with \\n for every line ending."""
    encoding = encoding_of(content)
    try:
        text = plain_lines(content.decode(encoding))
    except UnicodeDecodeError:
        raise InputError(f"{name} is not text in a known encoding", "save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{name} is not a text file", "save it as UTF-8 text")
    if encoding == "cp1252":
        word = re.findall(r"\w*[^\0-\x7f]\w*", text)[0]
        notes.append(f"{name} is not UTF-8 and was read as Windows-1252, which gives {word!r}")
    return text


def name_key(name: str) -> str:
    """What is left of a name once its spelling is set aside: case, and space, dot or underscore."""
    words = re.sub(r"[\s_.]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()
    return words or name


def escaped(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return "'" + text if text.startswith(tuple("=+-@\t\r'")) else text


def unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and escaped(text[1:]) == text else text
