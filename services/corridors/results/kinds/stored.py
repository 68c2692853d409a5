"""A result read back from its folder."""

from functools import cached_property
from pathlib import Path

import numpy as np

from corridors.model import Cells, Grid, InputError, Mask, Status
from corridors.results.io import atomic_replace
from corridors.results.io.folder import Place, Summary, read_summary
from corridors.results.io.rasters import read_raster
from corridors.results.io.table import Table, read_csv
from corridors.results.kinds.result import NEW
from corridors.results.report.markup import notebook_html
from corridors.results.report.narrative import describe
from corridors.results.report.palette import Codes
from corridors.results.tables.species import TEXT_COLUMNS


def open_result(folder: Place) -> "StoredResult":
    """The result that any command wrote to `folder`."""
    folder = Path(folder)
    if not (folder / atomic_replace.MANIFEST).exists() and (folder / atomic_replace.WORK).exists():
        with atomic_replace.locked(
            folder
        ):  # waits for a write under way, or finishes one that was killed
            pass
    summary = read_summary(folder)
    if summary is None:
        raise InputError(
            f"{folder} holds no result",
            f"it has no {atomic_replace.MANIFEST} that Corridors wrote",
            "name the folder that was given as --out",
        )
    return StoredResult(folder, summary)


class StoredResult:
    """Has the arrays and tables of a Result. Each file is read when it is first asked for."""

    def __init__(self, folder: Path, summary: Summary) -> None:
        self.folder = folder
        self.summary = summary

    @property
    def kind(self) -> str:
        return self.summary["kind"]

    @property
    def files(self) -> tuple[str, ...]:
        return tuple(self.summary["files"])

    @property
    def status(self) -> Status:
        return self.summary["status"]

    @property
    def cost(self) -> float:
        return self.summary["cost"]

    @property
    def lower_bound(self) -> float:
        return self.summary["lower_bound"]

    @property
    def gap(self) -> float:
        return self.summary["gap"]

    @cached_property
    def grid(self) -> Grid:
        # A server fetches only some of a result's files, to compare it.
        rasters = (n for n in self.files if n.endswith(".tif") and (self.folder / n).is_file())
        return read_raster(self._path(next(rasters, "plan.tif")))[0]

    @cached_property
    def map(self) -> Codes:
        return read_raster(self._path("plan.tif"))[1]

    @cached_property
    def essential(self) -> Mask:
        return read_raster(self._path("essential.tif"))[1] == 1

    @property
    def cells(self) -> Cells:
        return np.flatnonzero(self.map == NEW).astype(np.int32)

    @cached_property
    def species(self) -> Table:
        return self._table("species.csv")

    @cached_property
    def chains(self) -> Table:
        return self._table("chains.csv")

    @cached_property
    def flows(self) -> Table | None:
        return self._table("flows.csv") if "flows.csv" in self.files else None

    @cached_property
    def needs(self) -> Table:
        return self._table("cells.csv")

    def describe(self) -> str:
        """The answer in plain words."""
        return describe(self.summary)

    def _table(self, name: str) -> Table:
        ids = ["planning_unit"] * (self.summary.get("unit_ids") == "text")
        return read_csv(self._path(name), (*TEXT_COLUMNS, "period", "to_period", *ids))

    def _path(self, name: str) -> Path:
        if name not in self.files:
            raise InputError(
                f"{self.folder} has no {name}: it holds a result of the kind '{self.kind}'",
                "name the folder of one plan",
            )
        if not (self.folder / name).is_file():
            raise InputError(f"{self.folder / name} is missing", "write the result again")
        return self.folder / name

    def _repr_html_(self) -> str:
        picture = self._path("map.png").read_bytes() if "map.png" in self.files else None
        species = self.species if "species.csv" in self.files else None
        return notebook_html(self.summary.get("words", ()), picture, species)

    def __repr__(self) -> str:
        return f"<StoredResult: {self.kind} in {self.folder}>"
