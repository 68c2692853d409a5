"""What a report is made of. All text is plain, and is escaped when the page is written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from corridors.results.io.table import Column, Table


@dataclass(frozen=True, eq=False)
class ChartSeries:
    label: str
    x: Column
    y: Column
    dashed: bool = False


@dataclass(frozen=True, eq=False)
class Chart:
    x_label: str
    y_label: str
    series: Sequence[ChartSeries]


@dataclass(frozen=True, eq=False)
class Hyperlinks:
    targets: Mapping[str, str]  # text -> a path relative to the report


@dataclass(frozen=True, eq=False)
class HeatMap:
    rows: Sequence[str]
    columns: Sequence[str]
    percent: NDArray[Any]  # row x column; 0 is left blank


@dataclass(frozen=True, eq=False)
class Views:
    """Blocks of which the reader opens one at a time."""

    blocks: Mapping[str, "Block"]  # by title


Block = str | Table | Chart | Hyperlinks | HeatMap | Views


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True, eq=False)
class Layer:
    """One value per cell, drawn over the base map. Zero and NaN are left clear."""

    name: str
    values: NDArray[Any]
    classes: Mapping[int, str] | None = None  # value -> label; without it, a ramp over the numbers
    note: str = ""
    ranked: bool = False  # its classes are in order, and the first is drawn darkest


@dataclass(frozen=True, eq=False)
class Remarks:
    """What a click on the map says of some cells."""

    cells: NDArray[Any]  # rising
    text_of: NDArray[Any]  # for each, a position in `texts`
    texts: Sequence[str]
