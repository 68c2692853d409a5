"""What an ensemble found, and the figures that follow from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridors.model import Cells, Land, Mask, Status, no_cells
from corridors.results.ensemble.cost_drivers import Rows
from corridors.results.ensemble.groups import Groups, scenario_groups
from corridors.results.io.table import Table
from corridors.results.tables.provenance import Source


@dataclass(frozen=True, eq=False)
class Member:
    """One plan of the ensemble."""

    folder: str
    role: str  # single, robust, share or alternative
    scenario: str
    setting: str  # of the sweeps; empty for the study as it is written
    status: Status
    cost: float
    lower_bound: float
    gap: float
    cells: Cells
    problem: str  # equal where two plans answer the same one
    species_short: Sequence[str]
    scenarios_met: int | None


@dataclass(frozen=True)
class Failure:
    folder: str
    scenario: str  # empty where a plan for several scenarios failed
    setting: str
    error: str


@dataclass(frozen=True, eq=False)
class ScenarioEvaluation:
    """Each of `plans` under one scenario."""

    scenario: str
    setting: str
    plans: Sequence[str]
    required: float
    missing: Sequence[float]
    species_short: Sequence[int]
    worst: Sequence[str]


@dataclass(frozen=True, eq=False)
class EnsembleSummary:
    land: Land
    source: Source
    scenarios: Sequence[str]
    by_cost: bool  # the plans minimise land cost alone
    members: Sequence[Member]
    tried: Sequence[ScenarioEvaluation]
    failed: Sequence[Failure]
    unfinished: Sequence[str]
    work: Mapping[str, int]
    alternatives_asked: int
    margin: float
    cost_drivers: Mapping[str, Rows]  # of the robust plan, by "species" and by "scenario"
    mapped: Mask  # the cells where the species maps have data
    cost_unit: str

    @property
    def complete(self) -> bool:
        return not self.failed and not self.unfinished

    def plans(self, role: str, setting: str = "") -> list[Member]:
        return [m for m in self.members if m.role == role and m.setting == setting]

    def robust(self, setting: str = "") -> Member | None:
        return next(iter(self.plans("robust", setting)), None)

    def union(self, setting: str = "") -> Cells:
        cells = (member.cells for member in self.plans("single", setting))
        return np.unique(np.concatenate([no_cells(), *cells]))

    @cached_property
    def singles(self) -> list[Member]:
        """Of every setting. A sweep that repeats a problem does not make it count twice."""
        return list({m.problem: m for m in self.members if m.role == "single"}.values())

    def frequency(self, members: Sequence[Member]) -> NDArray[np.float32]:
        """The share of these plans that buy each cell."""
        counts = np.zeros(self.land.grid.size, np.float32)
        for member in members:
            counts[member.cells] += 1
        counts /= max(len(members), 1)
        return counts

    @cached_property
    def fares(self) -> Table:
        """fares.csv."""
        tried = self.tried
        columns: dict[str, list[Any]] = {
            "plan": [plan for one in tried for plan in one.plans],
            "setting": [one.setting for one in tried for _ in one.plans],
            "scenario": [one.scenario for one in tried for _ in one.plans],
            "species_short": [count for one in tried for count in one.species_short],
            "required": [one.required for one in tried for _ in one.plans],
            "missing": [amount for one in tried for amount in one.missing],
            "worst_species": [name for one in tried for name in one.worst],
        }
        return Table(columns)

    @cached_property
    def table(self) -> Table:
        """plans.csv."""
        met: dict[str, int] = {}
        worst: dict[str, tuple[float, str]] = {}
        for one in self.tried:
            for plan, missing in zip(one.plans, one.missing, strict=True):
                met[plan] = met.get(plan, 0) + (not missing)
                if missing > worst.get(plan, (0, ""))[0]:
                    worst[plan] = missing, one.scenario
        robust = {m.setting: m.cost for m in self.members if m.role == "robust"}
        return Table.from_rows(
            {
                "folder": m.folder,
                "role": m.role,
                "scenario": m.scenario,
                "setting": m.setting,
                "status": m.status,
                "cost": m.cost,
                "lower_bound": m.lower_bound,
                "gap": m.gap,
                "new_cells": len(m.cells),
                "new_area_km2": self.land.grid.area_km2(m.cells),
                "robust_extra": robust[m.setting] - m.cost if m.setting in robust else None,
                "holds_in": met.get(m.folder),
                "worst_scenario": worst.get(m.folder, (0, ""))[1],
            }
            for m in self.members
        )

    @cached_property
    def sweeps(self) -> Table:
        """sweeps.csv: a row for each setting."""
        rows = []
        for setting in dict.fromkeys(member.setting for member in self.members):
            robust, costs = self.robust(setting), [m.cost for m in self.plans("single", setting)]
            rows.append(
                {
                    "setting": setting,
                    "cheapest_single": min(costs),
                    "dearest_single": max(costs),
                    "robust_cost": robust and robust.cost,
                    "robust_gap": robust and robust.gap,
                    "union_cost": self.land.price(self.union(setting)),
                    "species_short": robust and len(robust.species_short),
                }
            )
        return Table.from_rows(rows)

    @cached_property
    def groups(self) -> Groups:
        return scenario_groups([plan.scenario for plan in self.plans("single")])

    @cached_property
    def group_table(self) -> Table:
        """scenario_groups.csv."""
        rows, singles = [], {plan.scenario: plan for plan in self.plans("single")}
        for by, groups in self.groups.items():
            for name, scenarios in groups.items():
                costs = [singles[scenario].cost for scenario in scenarios]
                union = np.unique(np.concatenate([singles[own].cells for own in scenarios]))
                row = {"by": by, "group": name, "scenarios": len(scenarios)}
                row |= {"cheapest_single": min(costs), "dearest_single": max(costs)}
                rows.append(row | {"union_cost": self.land.price(union)})
        return Table.from_rows(rows)

    @staticmethod
    def by_saving(drivers: Table) -> Rows:
        """Its rows, from the greatest saving down, by the bound that is the closer.

        For a scenario that is the upper one, which the other scenarios' own plans give.
        """
        keys = ["saving_at_least", "saving_at_most"][:: -1 if "scenario" in drivers.columns else 1]
        return sorted(drivers, key=lambda row: [-(row[key] or 0) for key in keys])

    def drivers(self, kind: str) -> Table:
        """cost_by_species.csv or cost_by_scenario.csv."""
        rows = self.cost_drivers[kind]
        return Table.from_rows(map(self._with_single_plans, rows) if kind == "scenario" else rows)

    @cached_property
    def _failures(self) -> list[tuple[float, set[str]]]:
        """Each plan's cost, and the scenarios that it fails."""
        tried = [one for one in self.tried if not one.setting]
        if not tried or not self.complete:
            return []
        costs = {member.folder: member.cost for member in self.members}
        return [
            (costs[plan], {one.scenario for one in tried if one.missing[at]})
            for at, plan in enumerate(tried[0].plans)
        ]

    def _with_single_plans(self, row: dict[str, Any]) -> dict[str, Any]:
        """A plan for the other scenarios meets each of them, so each one's bound holds for it."""
        robust, name = self.robust(), row["scenario"]
        if not robust or row["saving_at_most"] is None:
            return row
        others = [plan for plan in self.plans("single") if plan.scenario != name]
        most = robust.cost - max((plan.lower_bound for plan in others), default=0.0)
        costs = [cost for cost, failed in self._failures if failed <= {name}]
        least = max(row["saving_at_least"], robust.cost - min(costs, default=robust.cost))
        return row | {"saving_at_least": least, "saving_at_most": min(row["saving_at_most"], most)}
