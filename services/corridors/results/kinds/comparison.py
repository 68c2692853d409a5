"""What changed from one plan to another."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from corridors.model import Cells, Grid, InputError, Mask
from corridors.model.formatting import counted, listed, number, printable
from corridors.model.ranks import reaches
from corridors.results.blocks import Layer, Section
from corridors.results.extension import Extension
from corridors.results.io.atomic_replace import MANIFEST
from corridors.results.io.folder import FORMAT_VERSION, Place, Summary, publishing
from corridors.results.io.rasters import places
from corridors.results.io.table import Table
from corridors.results.kinds.result import EXISTING
from corridors.results.kinds.stored import StoredResult, open_result
from corridors.results.report import write_report
from corridors.results.report.map_png import draw_map
from corridors.results.report.narrative import describe

KINDS = {1: "kept", 2: "gained", 3: "lost", 4: "now protected"}  # the values of changes.tif
_AMOUNTS = ("target", "required", "achieved")


@dataclass(frozen=True)
class Snapshot:
    """As much of a plan as a comparison needs, in values that JSON can hold."""

    shape: tuple[int, int]
    transform: list[float]
    cells: list[int]
    cost: float
    species: list[tuple[str, str, float, float, float]]  # species, scenario, and _AMOUNTS
    inputs: dict[str, str]

    @classmethod
    def of(cls, result: StoredResult) -> Self:
        """An assessment counts as the plan that buys nothing."""
        grid, bought = result.grid, result.kind == "plan"
        columns = (result.species[name].tolist() for name in ("species", "scenario", *_AMOUNTS))
        return cls(
            (grid.height, grid.width),
            list(grid.transform[:6]),
            result.cells.tolist() if bought else [],
            result.cost if bought else 0.0,
            list(zip(*columns, strict=True)),
            result.summary["inputs"],
        )

    def is_on(self, grid: Grid) -> bool:
        slack = abs(grid.transform[0]) * 1e-3
        aligned = np.allclose(self.transform, grid.transform[:6], rtol=0, atol=slack)
        return aligned and self.shape == (grid.height, grid.width)

    @property
    def names(self) -> set[str]:
        return {row[0] for row in self.species}

    @property
    def short(self) -> set[str]:
        return {name for name, _, target, _, held in self.species if not reaches(held, target)}


def compare(before: StoredResult, after: StoredResult) -> "Changes":
    """Of two plans, or of the robust plans of two ensembles or reruns."""
    sources = [result.folder / MANIFEST for result in (before, after)]
    before, after = _plan_in(before), _plan_in(after)
    earlier, later, grid = Snapshot.of(before), Snapshot.of(after), after.grid
    if not earlier.is_on(grid):
        raise InputError(
            f"{before.folder} and {after.folder} are not on the same grid",
            *(f"{s.shape[0]} x {s.shape[1]} cells at {s.transform}" for s in (earlier, later)),
            "compare results of studies that share a grid",
        )
    protected = after.map.ravel() == EXISTING if after.kind == "plan" else np.zeros(grid.size, bool)
    return Changes(earlier, later, grid, protected, sources)


def _plan_in(result: StoredResult) -> StoredResult:
    if result.kind in ("plan", "assessment"):
        return result
    if "robust/plan.tif" in result.files:
        return open_result(result.folder / "robust")
    inner = [name.removesuffix("plan.tif") for name in result.files if name.endswith("/plan.tif")]
    raise InputError(
        f"{result.folder} holds a result of the kind '{result.kind}', with no one plan to compare",
        "name the folder of a plan" + (f", such as {result.folder / inner[0]}" if inner else ""),
    )


class Changes:
    """`gained`, `lost`, `kept` and `now_protected` are cells, each as row * width + column."""

    def __init__(
        self,
        before: Snapshot,
        after: Snapshot,
        grid: Grid,
        protected: Mask,
        sources: Sequence[Path] = (),
    ) -> None:
        self._sources = sources  # which a write must not replace
        self._before, self._after, self._grid = before, after, grid
        old, new = np.array(before.cells, np.int32), np.array(after.cells, np.int32)
        gone = np.setdiff1d(old, new)
        self.kept: Cells = np.intersect1d(old, new)
        self.gained: Cells = np.setdiff1d(new, old)
        self.lost: Cells = gone[~protected[gone]]
        self.now_protected: Cells = gone[protected[gone]]

    @cached_property
    def summary(self) -> Summary:
        """summary.json, but for its list of files."""
        words, changes = self._words(), self._figures
        return {
            "kind": "comparison",
            "format_version": FORMAT_VERSION,
            "changes": changes,
            "words": words,
        }

    @cached_property
    def species(self) -> Table:
        """The species and scenarios whose amounts differ."""
        before, after = ({r[:2]: r[2:] for r in s.species} for s in (self._before, self._after))
        absent = (None,) * len(_AMOUNTS)
        names = [f"{amount}_{when}" for when in ("before", "after") for amount in _AMOUNTS]
        names = ["species", "scenario", *names]
        rows = [
            dict(zip(names, (*key, *before.get(key, absent), *after.get(key, absent)), strict=True))
            for key in sorted({*before, *after})
            if before.get(key) != after.get(key)
        ]
        return Table.from_rows(rows, names)

    def describe(self) -> str:
        """The changes in plain words."""
        return describe(self.summary)

    def write(self, folder: Place) -> Path:
        """Replace any earlier result in `folder`."""
        parts = self._extension()
        with publishing(folder, self.summary, inputs=self._sources) as draft:
            parts.write(draft, self._grid)
            blank = np.zeros(self._grid.size, np.uint8)
            (draft / "map.png").write_bytes(draw_map(self._grid, blank, "Changes", parts.layers[0]))
            write_report(
                draft / "report.html",
                "Changes",
                parts.words,
                parts.sections,
                parts.layers,
                self._tiles(),
                grid=self._grid,
            )
        return Path(folder)

    def __repr__(self) -> str:
        return f"<Changes: {len(self.gained):,} cells gained, {len(self.lost):,} lost>"

    def _extension(self) -> Extension:
        codes = np.zeros(self._grid.size, np.uint8)
        for code, cells in enumerate((self.kept, self.gained, self.lost, self.now_protected), 1):
            codes[cells] = code
        moved = np.flatnonzero(codes > 1).astype(np.int32)
        table = Table(
            {"change": [KINDS[code] for code in codes[moved]], **places(self._grid, moved)}
        )
        classes = {
            code: kind.capitalize()
            for code, kind in KINDS.items()
            if code < 4 or len(self.now_protected)
        }
        tables = {"Cells that changed": table, "Species whose amounts changed": self.species}
        return Extension(
            summary={"changes": self._figures},
            words=self._words(),
            sections=[Section(title, [rows]) for title, rows in tables.items() if len(rows)],
            layers=[Layer("Changes", codes, classes)],
            tables={"changes.csv": table, "species_changes.csv": self.species},
            rasters={"changes.tif": codes},
        )

    def _tiles(self) -> list[tuple[str, str]]:
        change = self._figures["cost_change"]
        return [
            (f"{len(self.gained):,}", "cells gained"),
            (f"{len(self.lost):,}", "cells lost"),
            ("+" * (change > 0) + number(change), "change in cost"),
            (f"{len(self._figures['species_newly_short']):,}", "species newly short"),
        ]

    @cached_property
    def _figures(self) -> dict[str, Any]:
        before, after = self._before, self._after
        then, now = ({row[1] for row in one.species} - {""} for one in (before, after))
        old, new = before.inputs, after.inputs
        return {
            "cost_before": before.cost,
            "cost_after": after.cost,
            "cost_change": after.cost - before.cost,
            "cells_gained": len(self.gained),
            "cells_lost": len(self.lost),
            "cells_kept": len(self.kept),
            "cells_now_protected": len(self.now_protected),
            "species_newly_short": sorted(after.short - before.short),
            "species_no_longer_short": sorted((before.short - after.short) & after.names),
            "species_added": sorted(after.names - before.names),
            "species_removed": sorted(before.names - after.names),
            "scenarios_added": sorted(now - then),
            "scenarios_removed": sorted(then - now),
            "files_added": sorted({*new} - {*old}),
            "files_changed": sorted(name for name in new if old.get(name, new[name]) != new[name]),
            "files_removed": sorted({*old} - {*new}),
        }

    def _words(self) -> list[str]:
        figures = self._figures
        cells = "The plan has the same cells."
        if len(self.gained) or len(self.lost) or len(self.now_protected):
            cells = (
                f"The plan gains {counted(len(self.gained), 'cell')}, loses {len(self.lost):,} "
                f"and keeps {len(self.kept):,}."
            )
        if len(self.now_protected):
            cells += f" Reserves now cover {len(self.now_protected):,} more of its earlier cells."
        change, cost = figures["cost_change"], number(figures["cost_after"])
        if abs(change) <= 1e-9 * figures["cost_after"]:
            cells += f" Its cost stays at {cost}."
        else:
            way = "rises" if change > 0 else "falls"
            cells += f" Its cost {way} by {number(abs(change))}, to {cost}."
        lists = {
            "species_newly_short": "Newly below target",
            "species_no_longer_short": "No longer below target",
            "species_added": "New species",
            "scenarios_added": "New scenarios",
            "scenarios_removed": "Scenarios that have gone",
            "files_added": "New files",
            "files_changed": "Changed files",
            "files_removed": "Files that have gone",
        }
        return [self._vanished() + cells] + [
            f"- {title}: {listed([*map(printable, figures[key])], 5 if 'files' in key else 25)}."
            for key, title in lists.items()
            if figures[key]
        ]

    def _vanished(self) -> str:
        """It comes first: a plan that has lost a species looks like a saving."""
        if not (gone := self._figures["species_removed"]):
            return ""
        named, them = listed([*map(printable, gone)], 25), "it" if len(gone) == 1 else "them"
        return f"The study no longer has {named}, so the plan does not provide for {them}. "
