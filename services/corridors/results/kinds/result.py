"""A verified plan, and its files."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np

from corridors.model import Cells, Plan, Problem, Status
from corridors.model.formatting import counted, number
from corridors.results.extension import Extension
from corridors.results.io.folder import Place, Summary, publishing
from corridors.results.io.geopackage import Areas, write_geopackage
from corridors.results.io.rasters import write_raster
from corridors.results.io.table import Table, write_csv
from corridors.results.kinds.base import BaseResult
from corridors.results.report import palette
from corridors.results.report.narrative import plan_figures, plan_words
from corridors.results.report.palette import Codes
from corridors.results.tables.cells import needs_table
from corridors.results.tables.measures import term_words
from corridors.results.tables.provenance import Source
from corridors.results.tables.review import Review
from corridors.results.tables.summary import plan_summary
from corridors.results.tables.units import by_unit, marxan_table, units_extension, units_in
from corridors.results.verify.chains import check_plan

EXISTING, NEW = 1, 2  # values in plan.tif
_CHAINS_AT_ONCE = 250_000  # of plan.gpkg, in memory

_PLAN_COLOURS = {
    value: palette.rgb(palette.KEY[code][1])
    for value, code in enumerate((palette.BLANK, palette.EXISTING, palette.CHOSEN))
}


class Result(BaseResult):
    """A plan that has passed verification. One that fails raises VerificationError."""

    kind = "plan"
    plan: Plan

    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        source: Source | None = None,
        extensions: Iterable[Extension] = (),
        review: Review | None = None,
    ) -> None:
        """A `review` stands for demands that have been verified where their graphs are."""
        check_plan(problem, plan)
        super().__init__(problem, source, extensions, review)
        self.plan = plan

    @property
    def status(self) -> Status:
        return self.plan.status

    @property
    def cost(self) -> float:
        return self.plan.cost

    @property
    def lower_bound(self) -> float:
        return min(self.plan.lower_bound, self.plan.value)

    @property
    def gap(self) -> float:
        return self.plan.gap

    @property
    def cells(self) -> Cells:
        """The new cells, each as row * width + column."""
        return self.plan.cells

    @cached_property
    def map(self) -> Codes:
        """plan.tif, as row x column: 0 not selected, 1 already protected, 2 new."""
        values = np.where(self.problem.land.protected, EXISTING, 0).astype(np.uint8)
        values[self.plan.cells] = NEW
        return values.reshape(self.grid.height, self.grid.width)

    @property
    def chains(self) -> Table:
        """chains.csv."""
        return self._proofs.links()

    @property
    def flows(self) -> Table | None:
        """flows.csv, where the proof has flows."""
        return self._proofs.flows()

    @property
    def needs(self) -> Table:
        """cells.csv: each new cell, and how many species need it."""
        return needs_table(self.problem, self.plan, self._needs)

    def write(self, folder: Place, gis: bool = True) -> Path:
        """Replace any earlier result in `folder`. Without `gis`, skip plan.gpkg and marxan.csv."""
        with publishing(folder, self.summary, inputs=self.source.input_paths) as draft:
            write_raster(draft / "plan.tif", self.grid, self.map, colours=_PLAN_COLOURS)
            self._write_proofs(draft)
            write_csv(draft / "cells.csv", needs := self.needs)
            if gis:
                write_csv(draft / "marxan.csv", marxan_table(land := self.problem.land, self.cells))
                areas: list[Areas] = [("plan", self.cells, None, needs)]
                if land.names:
                    own = units_in(land, self.cells)[1]
                    areas.append(("units", self.cells, own, by_unit(land, self.cells, needs)))
                parts = list(self._proofs.parts(_CHAINS_AT_ONCE))
                lines = ((part.chains(), part.chain_list()) for part in parts)
                path, whole = draft / "plan.gpkg", len(parts) == 1
                write_geopackage(path, land, areas, lines, indexed=whole)
            self._write_shared(draft, "Protection plan")
        return Path(folder)

    def _own_extensions(self) -> list[Extension]:
        totals = self.review.totals
        terms = Extension(totals, term_words(self.problem.goal, totals))
        land, units = self.problem.land, Extension()
        if land.names:
            units = units_extension(land, self.cells, self.needs, self.essential.ravel())
        return [units, terms, *super()._own_extensions()]

    def _headline(self) -> Summary:
        return plan_summary(self.problem, self.plan)

    def _words(self, summary: Summary) -> list[str]:
        return plan_words(summary, self.review, self.problem.goal)

    def _figures(self) -> list[tuple[str, str]]:
        return plan_figures(self.summary)

    def __repr__(self) -> str:
        cells = counted(len(self.cells), "new cell")
        return f"<Result: {cells} at a cost of {number(self.cost)}, {self.status}>"
