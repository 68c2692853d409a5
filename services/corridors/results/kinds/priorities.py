"""Which of a plan's land matters most, and when; and its files."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridors.model import Cells, Plan, Problem, Status
from corridors.model.formatting import counted, number
from corridors.results.blocks import Chart, ChartSeries, Layer, Remarks, Section
from corridors.results.extension import Extension
from corridors.results.io.folder import Place, Summary, publishing
from corridors.results.io.geopackage import write_geopackage
from corridors.results.io.rasters import places
from corridors.results.io.table import Table, write_csv
from corridors.results.kinds.base import BaseResult
from corridors.results.report import priorities as wording
from corridors.results.report.chart import draw_chart
from corridors.results.tables.cells import needs_table
from corridors.results.tables.provenance import Source
from corridors.results.tables.units import by_unit, ids_of, units_in

FILES = (
    *("priorities.csv", "priorities.gpkg", "steps.csv", "steps.png", "chains.csv", "flows.csv"),
    *("step.tif", "replacement_cost.tif", "buy_by.tif"),
)


@dataclass(frozen=True, eq=False)
class Priority:
    """Of one unit."""

    step: int
    replacement_cost: float
    replacement_bound: float
    proven: bool
    substitutes: Cells  # the units that the best plan without it has, and the best with it lacks
    released: Cells  # the reverse, itself aside
    buy_by: int | None  # a position among the periods; None if no chain needs it


class Priorities(BaseResult):
    """`plan` holds the schedule's chains. Every figure has been verified."""

    kind = "priorities"
    plan: Plan

    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        by_unit: dict[int, Priority],
        steps: Table,
        periods: Sequence[str],
        best: float,
        source: Source,
    ) -> None:
        """`best` is the value of the best plan that was found."""
        super().__init__(problem, source)
        self.plan, self.steps, self._periods, self._best = plan, steps, tuple(periods), best
        self._units, self._own = units_in(problem.land, plan.cells)
        self._each = [by_unit[unit] for unit in self._units.tolist()]

    @property
    def status(self) -> Status:
        return self.plan.status

    @cached_property
    def table(self) -> Table:
        """priorities.csv."""
        land, each = self.problem.land, self._each
        about = by_unit(land, self.plan.cells, needs_table(self.problem, self.plan, self._needs))

        def named(units: Cells) -> str:
            return "; ".join(map(str, np.sort(ids_of(land, units))))

        columns: dict[str, Any] = {
            "planning_unit": about["planning_unit"],
            "step": np.array([one.step for one in each], np.int64),
            "replacement_cost": np.array([one.replacement_cost for one in each], float),
            "replacement_bound": np.array([one.replacement_bound for one in each], float),
            "buy_by": ["" if one.buy_by is None else self._periods[one.buy_by] for one in each],
            "proven": np.array([one.proven for one in each], np.int32),
            "substitutes": [named(one.substitutes) for one in each],
            "released": [named(one.released) for one in each],
        }
        return Table(
            columns | about.columns | ({} if land.names else places(self.grid, self._units))
        )

    def write(self, folder: Place) -> Path:
        """Replace any earlier result in `folder`."""
        with publishing(folder, self.summary, inputs=self.source.input_paths) as draft:
            write_csv(draft / "priorities.csv", self.table)
            write_csv(draft / "steps.csv", self.steps)
            (draft / "steps.png").write_bytes(draw_chart(self._curve()))
            self._write_proofs(draft)
            layer = "priorities", self.plan.cells, self._own, self.table
            write_geopackage(draft / "priorities.gpkg", self.problem.land, [layer], ())
            self._write_shared(draft, "What to buy first")
        return Path(folder)

    def _own_extensions(self) -> list[Extension]:
        table, size = self.table, self.grid.size

        def spread(values: Any, empty: float = 0) -> NDArray[Any]:
            cells = np.full(size, empty, np.asarray(values).dtype)
            cells[self.plan.cells] = np.asarray(values)[self._own]
            return cells

        step = spread(table["step"].astype(np.uint16))
        when = [len(self._periods) if one.buy_by is None else one.buy_by for one in self._each]
        when_map = spread(np.array(when, np.uint16) + 1)
        kinds, labels = wording.replacement_classes(table["replacement_cost"])
        periods = dict(enumerate((*self._periods, "No chain needs it"), 1))
        layers = [
            Layer(
                "Step",
                step,
                {n: str(n) for n in np.unique(table["step"]).tolist()},
                wording.STEP,
                True,
            ),
            Layer("Replacement cost", spread(kinds), labels, wording.REPLACEMENT, True),
            Layer(
                "Buy by",
                when_map,
                {n: periods[n] for n in sorted({w + 1 for w in when})},
                wording.BUY_BY,
                True,
            ),
        ]
        spent = dict(zip(self.steps["step"].tolist(), self.steps["cost"].tolist(), strict=True))
        texts = [wording.sentences(row, spent, self.problem.goal) for row in table]
        shown = ("planning_unit", "cost", "step", "buy_by", "replacement_cost", "replacement_bound")
        order = np.lexsort((-table["replacement_cost"], table["step"]))
        units = Table({n.replace("_", " "): table[n][order] for n in (*shown, "substitutes")})
        steps = Table({n.replace("_", " "): own for n, own in self.steps.columns.items()})
        extension = Extension(
            sections=[
                Section("The order of purchase", [wording.STEP, self._curve(), steps]),
                Section("Each unit", [wording.REPLACEMENT, wording.BUY_BY, units]),
            ],
            layers=layers,
            remarks=[Remarks(self.plan.cells, self._own, texts)],
            rasters={
                "step.tif": step,
                "replacement_cost.tif": spread(table["replacement_cost"], math.nan),
                "buy_by.tif": when_map * (when_map <= len(self._periods)),
            },
            leads=True,
        )
        return [extension]

    def _headline(self) -> Summary:
        table = self.table
        return {
            "status": self.status,
            "cost": self.plan.cost,
            "best_value": self._best,
            "new_cells": len(self.plan.cells),
            "new_units": len(table),
            "irreplaceable_units": int(np.isinf(table["replacement_bound"]).sum()),
            "unproven_units": int((table["proven"] == 0).sum()),
            "unit_ids": "text" if table["planning_unit"].dtype == object else "numbers",
            "periods": list(self._periods),
            "steps": self.steps.rows(),
        }

    def _words(self, summary: Summary) -> list[str]:
        return wording.words(summary, self.table, self.plan.value)

    def _figures(self) -> list[tuple[str, str]]:
        summary, now = self.summary, self.table["buy_by"] == self._periods[0]
        return [
            (f"{summary['new_units']:,}", "units"),
            (number(summary["cost"]), "cost"),
            (f"{summary['irreplaceable_units']:,}", "have no substitute"),
            (number(self.table["cost"][now].sum()), f"is needed by {self._periods[0]}"),
        ]

    def _curve(self) -> Chart:
        steps, series = self.steps, []
        for name, label in (("achieved", "chains or flow"), ("species_secured", "species")):
            label = "chains" if name == "achieved" and self.problem.goal.flow == "chains" else label
            series.append(
                ChartSeries(label, steps["cost"], 100 * steps[name] / (steps[name][-1] or 1))
            )
        return Chart("Money spent", "Secured (% of the whole plan's)", series)

    def __repr__(self) -> str:
        units, steps = counted(len(self._units), "unit"), counted(len(self.steps) - 1, "step")
        return f"<Priorities: {units} in {steps}>"
