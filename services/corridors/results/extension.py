"""How a variation or a rerun extends a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from corridors.model import Grid
from corridors.results.blocks import Layer, Remarks, Section
from corridors.results.io.rasters import write_raster
from corridors.results.io.table import Table, write_csv


@dataclass(frozen=True, eq=False)
class Extension:
    summary: Mapping[str, Any] = field(default_factory=dict)
    words: Sequence[str] = ()  # paragraphs after the answer
    sections: Sequence[Section] = ()
    layers: Sequence[Layer] = ()
    remarks: Sequence[Remarks] = ()
    leads: bool = False  # its sections and layers come first
    tables: Mapping[str, Table] = field(default_factory=dict)  # by file name
    rasters: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # by file name
    files: Mapping[str, bytes] = field(default_factory=dict)  # of any other kind, by name

    def write(self, folder: Path, grid: Grid) -> None:
        for name, table in self.tables.items():
            write_csv(folder / name, table)
        for name, values in self.rasters.items():
            write_raster(folder / name, grid, values)
        for name, content in self.files.items():
            (folder / name).write_bytes(content)
