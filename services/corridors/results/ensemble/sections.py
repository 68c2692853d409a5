"""The sections of an ensemble's report."""

from collections.abc import Iterator

import numpy as np

from corridors.results.blocks import Block, HeatMap, Hyperlinks, Section, Views
from corridors.results.ensemble.summary import EnsembleSummary
from corridors.results.io.table import Table

_MOST_COLUMNS = 120  # of a heat map


def ensemble_sections(found: EnsembleSummary, tables: dict[str, Table]) -> Iterator[Section]:
    if fares := _fares(found):
        yield Section("Each plan under each scenario", fares)
    drivers = [
        tables[name] for name in ("cost_by_scenario.csv", "cost_by_species.csv") if name in tables
    ]
    if drivers := [_dearest_first(table) for table in drivers if len(table) > 1]:
        about = (
            "Leaving one scenario or species out would save between the two amounts shown; both "
            "are proven. Cost share splits each cell's cost evenly among those that need it, and "
            "cost alone is that of cells that no other needs."
        )
        yield Section("What drives the cost", [about, *drivers])
    if "scenario_groups.csv" in tables:
        about = "The single plans of each model and pathway. Union cost buys all of a group's."
        yield Section("Models and pathways", [about, tables["scenario_groups.csv"]])
    plans = found.table.columns
    shown = {"plan": plans["folder"], "status": plans["status"], "cost": plans["cost"]}
    shown |= {"gap (%)": 100 * plans["gap"]}
    names = ("new_cells", "robust_extra", "holds_in", "worst_scenario")
    about = (
        "Robust extra is what the robust plan costs beyond this one. Holds in counts the scenarios "
        "in which it meets every requirement."
    )
    yield Section("Plans", [about, Table(shown | {name: plans[name] for name in names})])
    if "sweeps.csv" in tables:
        swept = found.sweeps.columns
        labels = [setting or "as in the study" for setting in swept["setting"]]
        yield Section("Sweeps", [Table({**swept, "setting": labels})])
    links = {member.folder: f"{member.folder}/report.html" for member in found.members}
    yield Section("Each plan's own report", [Hyperlinks(links)])


def _dearest_first(drivers: Table) -> Table:
    return Table.from_rows(EnsembleSummary.by_saving(drivers), drivers.columns)


def _fares(found: EnsembleSummary) -> list[Block]:
    tried = {one.scenario: one for one in found.tried if not one.setting}
    if len(tried) < 2:
        return []
    plans = list(next(iter(tried.values())).plans)
    missing = np.array([np.divide(one.missing, one.required or 1) for one in tried.values()]).T
    column = {name: at for at, name in enumerate(tried)}
    row = {plan.scenario: plans.index(plan.folder) for plan in found.plans("single")}
    joint = {name: [at] for at, name in enumerate(plans) if at not in row.values()}
    views = {}
    for by, groups in ({"scenario": {name: [name] for name in tried}} | found.groups).items():
        rows = [*joint.values(), *([row[name] for name in own] for own in groups.values())]
        columns = [[column[name] for name in own] for own in groups.values()]
        if len(columns) <= _MOST_COLUMNS:
            means = [[100 * missing[r][:, c].mean() for c in columns] for r in rows]
            views[f"By {by}"] = HeatMap([*joint, *groups], list(groups), np.array(means))
    about = (
        "Each row is a plan and each column a scenario. A number is the percentage of all that the "
        "species require which the plan fails to hold; a blank means that it holds it all. "
        + "Groups show the mean. " * bool(found.groups)
        + "fares.csv has more."
    )
    return [about, Views(views)]
