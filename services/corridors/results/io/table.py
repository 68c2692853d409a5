"""Tables, and CSV files in which a user's text stays text."""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TextIO

import numpy as np
from numpy.typing import NDArray

from corridors.results.io.table_html import table_html

Column = Sequence[Any] | NDArray[Any]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_NEEDS_QUOTES = re.compile(r'[,;"\r\n\t]')  # a spreadsheet may split at ; or a tab too
_YEAR_BC = re.compile(r"-\d+")
_ROWS_AT_ONCE = 100_000


class Table:
    """Named columns of equal length. `pandas.DataFrame(table.columns)` converts it."""

    def __init__(self, columns: Mapping[str, Column]) -> None:
        if len({len(column) for column in columns.values()}) > 1:
            raise ValueError(
                f"columns differ in length: { {k: len(v) for k, v in columns.items()} }"
            )
        self.columns: dict[str, NDArray[Any]] = {
            name: _as_array(column) for name, column in columns.items()
        }

    @classmethod
    def from_rows(
        cls, rows: Iterable[Mapping[str, Any]], columns: Iterable[str] | None = None
    ) -> Self:
        rows = list(rows)
        names = columns or dict.fromkeys(name for row in rows for name in row)
        return cls({name: [row.get(name) for row in rows] for name in names})

    @classmethod
    def stacked(cls, tables: Sequence["Table"]) -> Self:
        """One below another. A column that a table lacks is NaN there."""
        names = dict.fromkeys(name for table in tables for name in table.columns)
        parts = {n: [t.columns.get(n, np.full(len(t), np.nan)) for t in tables] for n in names}
        return cls({name: np.concatenate(own) for name, own in parts.items()})

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        values = (column.tolist() for column in self.columns.values())
        return (dict(zip(self.columns, row, strict=True)) for row in zip(*values, strict=True))

    def rows(self) -> list[dict[str, Any]]:
        return list(self)

    def take(self, rows: NDArray[Any] | slice) -> "Table":
        """The rows at these positions, or where this mask is true."""
        return Table({name: column[rows] for name, column in self.columns.items()})

    def __repr__(self) -> str:
        return f"<Table of {len(self):,} rows: {', '.join(self.columns)}>"

    def _repr_html_(self) -> str:
        return table_html(self.columns, limit=20)


def joined(arrays: Iterable[NDArray[Any]], dtype: type) -> NDArray[Any]:
    """As np.concatenate, but of any number of arrays."""
    return np.concatenate([np.empty(0, dtype), *arrays], dtype=dtype, casting="unsafe")


def write_csv(path: Path, table: Table) -> None:
    with open_csv(path, table.columns) as file:
        for first in range(0, len(table), _ROWS_AT_ONCE):
            rows = table.take(slice(first, first + _ROWS_AT_ONCE))
            file.write("\n".join(csv_lines(rows.columns)) + "\n")


def open_csv(path: Path, header: Iterable[str]) -> TextIO:
    file = path.open("w", encoding="utf-8", errors="replace", newline="")
    file.write(",".join(map(_field, header)) + "\n")
    return file


def csv_lines(columns: Mapping[str, NDArray[Any]]) -> list[str]:
    fields = (_fields(name, column) for name, column in columns.items())
    return list(map(",".join, zip(*fields, strict=True)))


def read_csv(path: Path, text: Collection[str] = ("species", "scenario", "period")) -> Table:
    """A table that `write_csv` wrote. Columns hold numbers where they can, but for `text`."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = (row or [""] for row in csv.reader(file))
    columns: dict[str, Column] = {}
    for index, name in enumerate(name.removeprefix("'") for name in header):
        fields = [row[index] for row in rows]
        numbers = None if name in text else _numbers(fields)
        columns[name] = [f.removeprefix("'") for f in fields] if numbers is None else numbers
    return Table(columns)


def _as_array(column: Column) -> NDArray[Any]:
    if isinstance(column, np.ndarray):
        return column
    if len(column) and all(isinstance(value, int | float | np.number) for value in column):
        return np.array(column)
    return np.fromiter(column, object, len(column))


def _fields(name: str, column: NDArray[Any]) -> Iterator[str]:
    """Values repeat a great deal, so each is formatted once."""
    values = column.tolist()
    field: Callable[[Any], str]
    field = _decimal if column.dtype.kind == "f" else str if column.dtype.kind in "iu" else _field
    fields = {value: field(value) for value in set(values)}
    if name == "period":
        fields |= {v: v for v in fields if isinstance(v, str) and _YEAR_BC.fullmatch(v)}
    return map(fields.__getitem__, values)


def _decimal(value: float) -> str:
    return f"{value + 0.0:.15g}" if value == value else ""


def _field(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        return _decimal(float(value))
    if isinstance(value, int | np.integer | np.bool_):
        return str(int(value))
    text = str(value)
    text = "'" + text if text.startswith(_FORMULA_STARTS) else text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _numbers(fields: list[str]) -> NDArray[Any] | None:
    try:
        return np.array([int(field) for field in fields], np.int64)
    except (ValueError, OverflowError):
        try:
            return np.array([float(field or "nan") for field in fields])
        except ValueError:
            return None
