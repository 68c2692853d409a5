"""A curve of cost against dispersal distance, and its files."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from corridors.model import Status
from corridors.model.formatting import at_least, counted, number, percent
from corridors.results.blocks import Chart, ChartSeries, Hyperlinks, Layer, Section
from corridors.results.io.folder import Place, Summary, publishing
from corridors.results.io.table import Table, write_csv
from corridors.results.kinds.result import Result
from corridors.results.report import write_report
from corridors.results.report.chart import draw_chart
from corridors.results.report.markup import notebook_html
from corridors.results.report.narrative import describe
from corridors.results.tables.provenance import Source, provenance

FILES = ("tradeoff.csv", "tradeoff.png", "report.html")
_WORST_FIRST: tuple[Status, ...] = ("interrupted", "time_limit", "within_gap", "optimal")


@dataclass(frozen=True, eq=False)
class Point:
    """The shortest plan found within one budget."""

    budget: float
    result: Result

    @property
    def cost(self) -> float:
        return self.result.cost

    @property
    def distance(self) -> float:
        return self.result.plan.value

    @property
    def distance_bound(self) -> float:
        return self.result.lower_bound

    @property
    def gap(self) -> float:
        return self.result.gap

    @property
    def status(self) -> Status:
        return self.result.status


class Tradeoff:
    """Verified plans at rising budgets. Their total dispersal distance never rises."""

    kind = "tradeoff"

    def __init__(
        self, points: tuple[Point, ...], cost_bound: float, planned: int, source: Source
    ) -> None:
        self.points = points
        self._cost_bound, self._planned, self._source = cost_bound, planned, source
        self._unit = points[0].result.problem.goal.distance_unit

    @cached_property
    def table(self) -> Table:
        """tradeoff.csv."""
        names = "budget", "cost", "distance", "distance_bound", "gap", "status"
        return Table.from_rows(
            [
                {name: getattr(point, name) for name in names}
                | {"new_cells": len(point.result.cells), "folder": f"points/{index:02}"}
                for index, point in enumerate(self.points, 1)
            ]
        )

    @cached_property
    def summary(self) -> Summary:
        """summary.json, but for its list of files."""
        statuses = {point.status for point in self.points}
        statuses |= {"interrupted"} if len(self.points) < self._planned else set()
        return {
            "kind": self.kind,
            "status": next(status for status in _WORST_FIRST if status in statuses),
            "gap": max(point.gap for point in self.points),
            "cost_bound": self._cost_bound,
            "distance_unit": self._unit,
            "points": self.table.rows(),
            "words": self._words(),
        } | provenance(self._source)

    def describe(self) -> str:
        """The answer in plain words."""
        return describe(self.summary)

    def write(self, folder: Place) -> Path:
        """Replace any earlier result in `folder`."""
        with publishing(folder, self.summary, inputs=self._source.input_paths) as draft:
            write_csv(draft / "tradeoff.csv", self.table)
            (draft / "tradeoff.png").write_bytes(draw_chart(self._chart()))
            for point, name in zip(self.points, self.table["folder"], strict=True):
                point.result.write(draft / name)
            self._write_report(draft / "report.html")
        return Path(folder)

    def _words(self) -> list[str]:
        first, last, unit = self.points[0], self.points[-1], self._unit
        words = [
            f"At a cost of {number(first.cost)}, the species must disperse {number(first.distance)}"
            f" {unit} in all."
        ]
        if last.distance < first.distance:
            saved = 1 - last.distance / first.distance
            words[0] += f" At {number(last.cost)} that falls to {number(last.distance)} {unit},"
            words[0] += f" or {saved:.0%} less."
        words.append(f"No plan can cost less than {at_least(self._cost_bound)}.")
        if len(self.points) < self._planned:
            words.append(
                f"The run was interrupted after {len(self.points)} of {self._planned} points."
            )
        elif len(self.points) > 1 and last.distance >= first.distance:
            words.append("No larger budget gave a shorter distance.")
        lines = [
            f"budget {number(point.budget)}: cost {number(point.cost)}, distance"
            f" {number(point.distance)}, "
            + (f"within {percent(point.gap)} of the least" if point.gap else "proven the least")
            for point in self.points
        ]
        closing = "Every plan meets every requirement in full: a gap concerns distance only."
        return [*words, "\n".join(lines), closing]

    def _write_report(self, path: Path) -> None:
        table, first, last = self.table, self.points[0], self.points[-1]
        links = {
            f"Plan for a budget of {number(row['budget'])}": f"{row['folder']}/report.html"
            for row in table.rows()
        }
        shown = Table({k.replace("_", " "): v for k, v in table.columns.items() if k != "folder"})
        land = first.result.problem.land
        cells = np.concatenate([point.result.cells for point in self.points])
        words = self.summary["words"]
        write_report(
            path,
            "Cost against dispersal distance",
            [*words[:-2], words[-1]],
            [
                Section("The trade-off", [self._chart(), shown]),
                Section("The plans", [Hyperlinks(links)]),
            ],
            [Layer("Plans that protect the cell", np.bincount(cells, minlength=land.grid.size))],
            [
                (number(first.cost), "cost of the first plan"),
                (number(first.distance), f"its distance in {self._unit}"),
                (number(last.cost), "cost of the last plan"),
                (number(last.distance), f"its distance in {self._unit}"),
            ],
            land=land,
        )

    def _chart(self) -> Chart:
        """The paper's Figure 7."""
        budget, table = self.table["budget"], self.table
        series = [
            ChartSeries("shortest plan found", budget, table["distance"]),
            ChartSeries("no plan is shorter", budget, table["distance_bound"], dashed=True),
        ]
        return Chart("Budget for new land", f"Total dispersal distance ({self._unit})", series)

    def _repr_html_(self) -> str:
        return notebook_html(self.summary["words"][:1], draw_chart(self._chart()), self.table)

    def __repr__(self) -> str:
        first, last = (number(point.cost) for point in (self.points[0], self.points[-1]))
        return f"<Tradeoff: {counted(len(self.points), 'point')}, at costs from {first} to {last}>"
