"""What an assessment, a plan's result and its priorities have in common."""

import copy
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from corridors.model import Grid, Mask, Plan, Problem
from corridors.results.extension import Extension
from corridors.results.io.folder import FORMAT_VERSION, Summary
from corridors.results.io.rasters import write_raster
from corridors.results.io.table import Table, joined, write_csv
from corridors.results.report import write_report
from corridors.results.report.map_data import ReportData
from corridors.results.report.map_png import draw_map
from corridors.results.report.markup import notebook_html
from corridors.results.report.narrative import describe
from corridors.results.report.palette import Codes, base_map
from corridors.results.tables.bottlenecks import bottlenecks_extension
from corridors.results.tables.cells import Needs, find_needs
from corridors.results.tables.chains import Proofs
from corridors.results.tables.provenance import Source, provenance
from corridors.results.tables.review import Review
from corridors.results.tables.summary import study_summary


class BaseResult:
    kind: str
    plan: Plan | None

    def __init__(
        self,
        problem: Problem,
        source: Source | None = None,
        extensions: Iterable[Extension] = (),
        review: Review | None = None,
    ) -> None:
        self.problem = problem
        self.source = source or Source()
        self._given, self._review = tuple(extensions), review

    @property
    def grid(self) -> Grid:
        return self.problem.land.grid

    @property
    def review(self) -> Review:
        self._review = self._review or Review.of(self.problem, self.plan)
        return self._review

    @cached_property
    def essential(self) -> Mask:
        """essential.tif, as row x column."""
        mask = np.zeros((self.grid.height, self.grid.width), bool)
        mask.flat[joined(self.review.details["essential"], np.int32)] = True
        return mask

    @property
    def species(self) -> Table:
        """species.csv."""
        return self.review.species

    @cached_property
    def summary(self) -> Summary:
        """summary.json, but for its list of files."""
        summary = {"kind": self.kind, "format_version": FORMAT_VERSION, **self._headline()}
        for extension in self._extensions:
            summary |= extension.summary
        summary |= study_summary(self.problem, self.review, self.essential.ravel())
        summary["words"] = self._words(summary) + [w for a in self._extensions for w in a.words]
        summary |= provenance(self.source)
        summary["notes"] = list(
            dict.fromkeys([*summary["notes"], *(self.plan.notes if self.plan else ())])
        )
        return summary

    def describe(self) -> str:
        """The answer in plain words."""
        return describe(self.summary)

    def adding(self, *extensions: Extension) -> Self:
        """A copy with more keys, files or report sections."""
        extended = copy.copy(self)
        extended._given += extensions
        for name in ("_extensions", "summary"):
            vars(extended).pop(name, None)
        return extended

    def _headline(self) -> Summary:
        return {}

    def _words(self, summary: Summary) -> list[str]:
        raise NotImplementedError

    def _figures(self) -> list[tuple[str, str]]:
        raise NotImplementedError

    def _own_extensions(self) -> list[Extension]:
        return [bottlenecks_extension(self.grid, self.species, self.review.details)]

    @cached_property
    def _extensions(self) -> tuple[Extension, ...]:
        return (*self._own_extensions(), *self._given)

    @cached_property
    def _needs(self) -> Needs:
        return find_needs(self.species, self.review.details)

    @cached_property
    def _proofs(self) -> Proofs:
        demands = Table(self.species.columns | self.review.details.columns)
        return Proofs(self.grid, self.problem.goal, demands, "mean_chance" in demands.columns)

    def _write_proofs(self, draft: Path) -> None:
        self._proofs.write_links(draft / "chains.csv")
        if (flows := self._proofs.flows()) is not None:
            write_csv(draft / "flows.csv", flows)

    @cached_property
    def _base_map(self) -> Codes:
        new_cells = self.plan.cells if self.plan else None
        return base_map(self.problem.land, self.review.suitable, new_cells, self.essential.ravel())

    def _subject(self) -> ReportData:
        later = [extension for extension in self._extensions if not extension.leads]
        return ReportData(
            self.problem,
            self.plan,
            self._base_map,
            self._needs if self.plan else None,
            self.review,
            self.summary,
            self.source.name,
            [section for extension in later for section in extension.sections],
            [layer for extension in later for layer in extension.layers],
            [remarks for extension in self._extensions for remarks in extension.remarks],
        )

    def _picture(self) -> bytes:
        title = self.summary["words"][0].partition(". ")[0].removesuffix(".")
        return draw_map(self.grid, self._base_map, title)

    def _write_shared(self, draft: Path, title: str) -> None:
        write_csv(draft / "species.csv", self.species)
        write_raster(draft / "essential.tif", self.grid, self.essential)
        (draft / "map.png").write_bytes(self._picture())
        for extension in self._extensions:
            extension.write(draft, self.grid)
        words, figures = self.summary["words"], self._figures()
        first = next((own for own in self._extensions if own.leads), Extension())
        parts = title, words, first.sections, first.layers, figures
        write_report(draft / "report.html", *parts, subject=self._subject())

    def _repr_html_(self) -> str:
        return notebook_html(self.summary["words"], self._picture(), self.species)
