"""Tables in CSV or .xlsx, however they were saved."""

import csv
import io
import math
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice

from corridors.inputs.diagnostics import Diagnostics, nearest, some
from corridors.inputs.files.access import Access
from corridors.inputs.text import decode, unescaped
from corridors.model import InputError
from corridors_client.study_files import trimmed

Lines = list[tuple[int, list[str]]]  # each row's number in the file, and its cells

_DELIMITERS = ",;\t|"
_END = "\x03"  # a last row of our own, which only an open quote would swallow
_HEADER_WITHIN = 30  # rows
_NO_VALUE = {"na", "n/a", "nan", "null"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_SPECIES = (
    ("(species|sp|spp|sci|scientific|latin|taxon)_?name|binomial", "species"),
    ("spp?|taxon|taxa|especies?", "species"),
    ("name", "species"),
)
_PLAIN_DIGITS = str.maketrans("\u2212\u2009．０１２３４５６７８９", "- .0123456789")
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?")  # thousands
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Columns:
    """The columns that a kind of table has."""

    kind: str  # also the sheet that is read from a workbook with several
    required: tuple[str, ...]
    optional: tuple[str, ...] | None = None  # None: any others
    aliases: tuple[tuple[str, str], ...] = ()  # each a regular expression, and the name it means
    also: str = ""  # a regular expression for further columns that are read
    spaced: bool = False  # its values hold no spaces, so spaces may be all that parts them

    def named(self, header: Sequence[str]) -> list[str]:
        names = [column_key(cell) for cell in header]
        for alias, name in (*self.aliases, *_SPECIES):
            if name not in names:
                alike = [position for position, own in enumerate(names) if re.fullmatch(alias, own)]
                for position in alike[:1]:
                    names[position] = name
        return names


@dataclass(frozen=True, slots=True)
class Row:
    file: str
    line: int
    cells: Mapping[str, str]
    decimal: str  # the mark that the file is known to use, if any

    @property
    def place(self) -> str:
        return f"{self.file}, row {self.line}"

    def fault(self, column: str, cause: str, remedy: str) -> InputError:
        value = self.cells.get(column, "")
        cause = f"{value!r} {cause}" if value else cause
        return InputError(f"{self.place}, column {column}: {cause}", remedy)

    def required(self, column: str) -> str:
        if not self.cells.get(column):
            raise self.fault(column, "the cell is empty", f"give every row its {column}")
        return self.cells[column]

    def text(self, column: str) -> str:
        """Empty also where R or pandas marked the value as absent."""
        value = self.cells.get(column, "")
        return "" if value.casefold() in _NO_VALUE else value

    def number(self, column: str, whole: bool = False) -> float | None:
        text = self.text(column).translate(_PLAIN_DIGITS)
        text = text.replace(" ", "") if _SPACED.fullmatch(text) else text
        if not text:
            return None
        if _MAY_BE_THOUSANDS.fullmatch(text) and (whole or text[-4] != self.decimal):
            remedy = "write it with no thousands mark, and not with exactly three decimals"
            raise self.fault(column, "may be in thousands or have decimals", remedy)
        text = text.replace(",", ".")
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
            raise self.fault(column, "is not a number", "write a plain number, as in 35 or 0.5")
        if whole and not value.is_integer():
            raise self.fault(column, "is not a whole number", "round it")
        return value


def column_key(header: str) -> str:
    return re.sub(r"[\W_]+", "_", header.replace("²", "2").casefold()).strip("_")


def read_table(
    access: Access, name: str, columns: Columns, diagnostics: Diagnostics, sheet: str | None = None
) -> list[Row]:
    content = access.content(name)
    if content.startswith(b"PK\x03\x04"):
        lines, decimal = _sheet_lines(access, name, content, columns, sheet), "."
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted Excel file", "save it as .xlsx or CSV")
    else:
        text = decode(name, content, diagnostics.notes)
        if columns.spaced and not set(text) & set(_DELIMITERS):
            text = re.sub(r"(?<=\S) +(?=\S)", "\t", text)
        lines, decimal = _csv_lines(name, text, columns)
    start = _header_position(lines, columns)
    if start is None:
        raise _no_header(name, lines, columns)
    header = lines[start][1]
    names = columns.named(header)
    _check_header(name, names, columns, diagnostics)
    rows = []
    for line, cells in lines[start + 1 :]:
        if cells == header or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        if any(cells[len(names) :]):
            problem = f"{name}, row {line}: {len(cells)} values under {len(names)} columns"
            diagnostics.add(
                InputError(problem, "put quotes around a value that holds the delimiter")
            )
            continue
        rows.append(Row(name, line, dict(zip(names, map(unescaped, cells), strict=False)), decimal))
    if not rows:
        raise InputError(f"{name} has no rows under its header", "fill it in")
    return rows


def _header_position(lines: Lines, columns: Columns) -> int | None:
    """The first row that names the columns. A title of one word may do so too, and loses."""
    found = [
        position
        for position, (_, cells) in enumerate(lines[:_HEADER_WITHIN])
        if set(columns.required) <= set(columns.named(cells))
    ]

    def merit(position: int) -> tuple[bool, int]:
        cells = lines[position][1]  # a row of data may hold an alias, such as the species `sp`
        return "species" in map(column_key, cells), sum(map(bool, cells))

    return max(found, key=merit, default=None)


def _no_header(name: str, lines: Lines, columns: Columns) -> InputError:
    header = max((cells for _, cells in lines[:_HEADER_WITHIN]), key=len, default=[])
    absent = [column for column in columns.required if column not in columns.named(header)]
    return InputError(
        f"{name} has no column called {' or '.join(absent)}",
        f"its header seems to be: {some(header)}" if header else "the file is empty",
        f"give it a header row with the columns {', '.join(columns.required)}",
    )


def _check_header(file: str, names: list[str], columns: Columns, diagnostics: Diagnostics) -> None:
    known = (*columns.required, *(columns.optional or ()))
    for name in known:
        if names.count(name) > 1:
            raise InputError(f"{file} has two columns called {name}", "remove or rename one")
    if columns.optional is None:
        return
    unused = [name for name in names if name not in known and not re.fullmatch(columns.also, name)]
    for name in unused:
        # Many a harmless column, such as range_area, is nearly range_share.
        if meant := nearest(name, set(known) - set(names), 0.9 if "range" in name else 0.8):
            remedy = f"call it {meant}, or something quite different if it is not that"
            diagnostics.add(InputError(f"{file} has a column {name}, which is not known", remedy))
    if unused:
        diagnostics.notes.append(f"{file} has columns that are not used: {some(unused)}")


def _csv_lines(name: str, text: str, columns: Columns) -> tuple[Lines, str]:
    shared = cache(trimmed)  # a long table repeats most of its cells

    def lines(delimiter: str) -> Iterator[tuple[int, list[str]]]:
        ended = io.StringIO(f"{text}\n{_END}")
        reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
        line = 1
        for cells in reader:
            if any(cells := list(map(shared, cells))):
                yield line, cells
            line = reader.line_num + 1

    def fit(delimiter: str) -> tuple[bool, int]:
        head = list(islice(lines(delimiter), _HEADER_WITHIN))
        start = _header_position(head, columns)
        if start is None:
            return False, max((len(cells) for _, cells in head), default=0)
        return True, len(head[start][1])

    try:
        delimiter = max(_DELIMITERS, key=fit)
        *rows, (line, last) = lines(delimiter)
    except csv.Error as error:
        raise InputError(f"{name} is not a table", str(error), "look for an open quote") from None
    if last != [_END]:
        raise InputError(f"{name}, row {line}: a quote is never closed", "close or remove it")
    return rows, "," if delimiter == ";" else "."


def _sheet_lines(
    access: Access, name: str, content: bytes, columns: Columns, sheet: str | None
) -> Lines:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            access.check_table_size(name, sum(part.file_size for part in archive.infolist()))
        sheets = _workbook(access, name, content)
    except InputError:
        raise
    except Exception:  # openpyxl has no one error for a damaged file
        raise InputError(f"{name} is not an .xlsx workbook", "save it as .xlsx or CSV") from None
    titled = [title for title in sheets if title.casefold() == (sheet or columns.kind).casefold()]
    fitting = [title for title in sheets if _header_position(sheets[title], columns) is not None]
    choice = titled if titled or sheet else fitting or list(sheets)[:1]
    if len(choice) != 1:
        raise InputError(
            f"{name}: which sheet holds the {columns.kind} table is not clear",
            f"its sheets are {some(sheets)}",
            f"call the sheet {columns.kind}, or name it with the key sheet",
        )
    return sheets[choice[0]]


def _workbook(access: Access, name: str, content: bytes) -> dict[str, Lines]:
    from openpyxl import load_workbook

    def cells(data_only: bool) -> Iterator[tuple[str, int, Sequence[object]]]:
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        size = 0
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state them wrongly
            for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                size += 8 * (len(values) + 1)
                access.check_table_size(name, size)
                yield sheet.title, line, values

    sheets: dict[str, Lines] = {}
    for (title, line, values), (_, _, typed) in zip(cells(True), cells(False), strict=True):
        # A formula that no spreadsheet has worked out stays as text, not as an empty cell.
        shown = [t if v is None else v for v, t in zip(values, typed, strict=True)]
        if any(texts := [_cell_text(value) for value in shown]):
            sheets.setdefault(title, []).append((line, texts))
    return sheets or {"": []}


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else trimmed(str(value))
