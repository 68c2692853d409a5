"""An ensemble's folder, written and read back."""

import json
import shutil
from dataclasses import asdict
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from corridors.results.blocks import Layer, Section
from corridors.results.ensemble.narrative import ensemble_figures, ensemble_words
from corridors.results.ensemble.sections import ensemble_sections
from corridors.results.ensemble.summary import EnsembleSummary
from corridors.results.extension import Extension
from corridors.results.io.folder import FORMAT_VERSION, Summary, publishing
from corridors.results.io.rasters import read_raster
from corridors.results.io.table import Table, read_csv
from corridors.results.kinds.stored import StoredResult, open_result
from corridors.results.report import write_report
from corridors.results.report.map_png import draw_map
from corridors.results.report.palette import land_map
from corridors.results.tables.provenance import provenance

_TEXT = ("folder", "plan", "scenario", "setting", "worst_scenario", "worst_species")
_NIGHT = (
    *("night", "outcome", "previous_night", "previous_run", "previous_plan_holds"),
    *("previous_plan_fails", "scenarios_changed", "changes", "status", "cost", "lower_bound"),
    *("gap", "new_cells", "species_short", "work"),
)


class EnsembleResult(StoredResult):
    """The result of an ensemble or a rerun. `cost`, `gap` and `status` are the robust plan's."""

    @property
    def complete(self) -> bool:
        """Whether no scenario failed, and nothing was interrupted."""
        return self.summary["complete"]

    @property
    def robust(self) -> StoredResult:
        return open_result(self._path("robust/summary.json").parent)

    @property
    def scenarios(self) -> dict[str, StoredResult]:
        """Each scenario's own plan."""
        plans = (p for p in self.summary["plans"] if p["role"] == "single" and not p["setting"])
        return {plan["scenario"]: open_result(self.folder / plan["folder"]) for plan in plans}

    @cached_property
    def frequency(self) -> NDArray[np.float32]:
        """frequency.tif, as row x column."""
        return read_raster(self._path("frequency.tif"))[1]

    @cached_property
    def plans(self) -> Table:
        return read_csv(self._path("plans.csv"), _TEXT)

    @cached_property
    def fares(self) -> Table:
        return read_csv(self._path("fares.csv"), _TEXT)


def night_report(summary: Summary) -> Summary:
    """changes.json."""
    return {"format_version": FORMAT_VERSION} | {key: summary[key] for key in _NIGHT}


def write_ensemble(
    folder: Path, found: EnsembleSummary, plans: Path, night: Extension | None = None
) -> None:
    """Replace the folder's result at one instant. The plans' files are moved in from `plans`."""
    own, tonight = _extension(found), night or Extension()
    words = [*tonight.words, *own.words]
    summary = {"kind": "rerun" if night else "ensemble", **tonight.summary, **own.summary}
    summary |= {"words": words, **provenance(found.source)}
    with publishing(folder, summary, inputs=found.source.input_paths) as draft:
        for path in plans.iterdir():
            shutil.move(path, draft)
        for extension in (own, tonight):
            extension.write(draft, found.land.grid)
        if night:
            (draft / "changes.json").write_text(json.dumps(night_report(summary), indent=2) + "\n")
        grid, base = found.land.grid, land_map(found.land, found.mapped)
        (draft / "map.png").write_bytes(draw_map(grid, base, "Selection frequency", own.layers[0]))
        changed = tonight.summary.get("outcome") == "changed"
        layers = [*tonight.layers, *own.layers] if changed else own.layers
        notes = [Section("Notes", found.source.notes)] if found.source.notes else []
        title = f"{'Rerun' if night else 'Ensemble'} of {found.source.name}"
        sections = [*tonight.sections, *own.sections, *notes]
        figures = ensemble_figures(found)
        write_report(
            draft / "report.html", title, words, sections, layers, figures, grid=grid, base=base
        )


def _extension(found: EnsembleSummary) -> Extension:
    robust, others = found.robust(), found.plans("alternative")
    rasters = {"frequency.tif": found.frequency(found.singles)}
    note = f"The share of the {len(found.singles):,} single plans that buy each cell."
    layers = [Layer("Share of single plans (%)", _percent(rasters["frequency.tif"]), note=note)]
    tables = {"plans.csv": found.table, "fares.csv": found.fares}
    if robust:
        codes = 2 * np.isin(np.arange(found.land.grid.size), found.union()).astype(np.uint8)
        codes[robust.cells] = 1
        layers.append(
            Layer("Robust plan", codes, {1: "In the robust plan", 2: "Only in single plans"})
        )
        tables["cost_by_species.csv"] = found.drivers("species")
        tables["cost_by_scenario.csv"] = found.drivers("scenario")
    if robust and found.alternatives_asked:
        rasters["alternatives.tif"] = found.frequency([robust, *others])
        note = f"The share of the robust plan and its {len(others):,} alternatives that buy it."
        layers.append(
            Layer("Share of alternatives (%)", _percent(rasters["alternatives.tif"]), note=note)
        )
    for plan in found.plans("share"):
        name = plan.folder.removeprefix("shares/").replace("-", " ") + " scenarios"
        layers.append(Layer(name, found.frequency([plan]).astype(np.uint8), {1: "In this plan"}))
    for name, scenarios in found.groups.get("pathway", {}).items():
        shares = found.frequency([p for p in found.plans("single") if p.scenario in scenarios])
        layers.append(Layer(f"Share of the plans for {name} (%)", _percent(shares)))
    if found.groups:
        tables["scenario_groups.csv"] = found.group_table
    if any(member.setting for member in found.members):
        tables["sweeps.csv"] = found.sweeps
    return Extension(
        summary=_summary(found),
        words=ensemble_words(found),
        sections=list(ensemble_sections(found, tables)),
        layers=layers,
        tables=tables,
        rasters=rasters,
    )


def _percent(shares: NDArray[np.float32]) -> NDArray[np.float64]:
    return (100 * shares.astype(float)).round(2)


def _summary(found: EnsembleSummary) -> Summary:
    union, rows = found.union(), found.table.rows()
    summary: Summary = {
        "complete": found.complete,
        "status": "interrupted" if found.unfinished else "failed",
    }
    if robust := found.robust():
        (row,) = (row for row in rows if row["folder"] == robust.folder)
        figures = ("status", "cost", "lower_bound", "gap", "new_cells", "new_area_km2")
        summary |= {key: row[key] for key in figures}
        summary["saving"] = found.land.price(union) - robust.cost
    short = {name for plan in found.plans("single") for name in plan.species_short}
    return summary | {
        "union_cost": found.land.price(union),
        "cost_unit": found.cost_unit,
        "union_cells": len(union),
        "species_short": sorted(short),
        "scenarios": [name for name in found.scenarios if name],
        "failed": [asdict(failure) for failure in found.failed],
        "unfinished": list(found.unfinished),
        "work": dict(found.work),
        "plans": rows,
    }
