"""Where each species that is below its target is held back."""

import numpy as np

from corridors.flow.bottleneck import minimum_cut
from corridors.flow.need import requirement_of
from corridors.model import Plan, Problem
from corridors.model.ranks import reaches
from corridors.results.blocks import Layer, Section
from corridors.results.extension import Extension
from corridors.results.io.rasters import places
from corridors.results.io.table import Table
from corridors.results.tables.chains import joined

_EXPLANATION = (
    "Every route of a species below its target passes through one of these cells in the period"
    " shown, so no other land can help it until more habitat opens there. A limit of “land”"
    " means that all usable land holds no more; “plan”, that the plan holds less than that."
    " Choose “Bottlenecks” on the map to see them; bottlenecks.csv lists every cell."
)


def bottlenecks_extension(problem: Problem, plan: Plan | None) -> Extension:
    """bottlenecks.csv, bottlenecks.tif and their part of the report; nothing if there are none."""
    land, names, cells, capacities, overview = problem.land, [], [], [], []
    for index, graph in enumerate(problem.graphs):
        demand, limits = graph.demand, {}
        if graph.required and not reaches(graph.required, graph.target):
            limits["land"] = land.usable
        if plan and not reaches(plan.proofs[index].achieved, graph.required):
            limits["plan"] = land.held(plan.cells)
        for limit, within in limits.items():
            period, cut, capacity = minimum_cut(
                requirement_of(graph, land.grid, problem.goal), within
            )
            if not len(cut):
                continue
            who = {"species": demand.species, "scenario": demand.scenario, "limit": limit}
            names += [who | {"period": demand.periods[t]} for t in period]
            cells.append(cut)
            capacities.append(capacity)
            periods = ", ".join(demand.periods[t] for t in np.unique(period))
            sizes = {"cells": len(np.unique(cut)), "can pass": round(float(capacity.sum()), 6)}
            overview.append(who | {"periods": periods, **sizes, "target": graph.target})
    if not overview:
        return Extension()
    every = joined(cells, np.int32)
    columns = Table.from_rows(names).columns | places(land.grid, every)
    table = Table(columns | {"capacity": joined(capacities, float)})
    pairs = {(name["species"], cell) for name, cell in zip(names, every.tolist(), strict=True)}
    counts = np.bincount([cell for _, cell in pairs], minlength=land.grid.size).astype(np.uint16)
    return Extension(
        summary={"bottleneck_cells": int(np.count_nonzero(counts))},
        sections=[Section("Bottlenecks", [_EXPLANATION, Table.from_rows(overview)])],
        layers=[Layer("Bottlenecks", counts, note="species held back by the cell")],
        tables={"bottlenecks.csv": table},
        rasters={"bottlenecks.tif": counts},
    )
