"""The figures of summary.json."""

from dataclasses import asdict

import numpy as np

from corridors.model import Mask, Plan, Problem
from corridors.model.ranks import reaches
from corridors.results.io.folder import Summary
from corridors.results.io.table import Table
from corridors.results.report.palette import ever_suitable


def plan_summary(problem: Problem, plan: Plan) -> Summary:
    land = problem.land
    return {
        "status": plan.status,
        "cost": float(plan.cost),
        **({} if plan.objective is None else {"objective": float(plan.objective)}),
        "lower_bound": float(min(plan.lower_bound, plan.value)),
        "gap": float(plan.gap),
        "new_cells": len(plan.cells),
        "new_area_km2": land.grid.area_km2(plan.cells),
        "locked_in_cells": int(land.locked_in.sum()),
    }


def study_summary(problem: Problem, species: Table, essential: Mask) -> Summary:
    land, rows = problem.land, species.rows()
    cells = np.flatnonzero(essential).astype(np.int32)
    below = {row["species"] for row in rows if not reaches(row["achieved"], row["target"])}
    size = _size(problem)
    return {
        "essential_cells": len(cells),
        "essential_area_km2": land.grid.area_km2(cells),
        "essential_cost": land.price(cells),
        "existing_area_km2": land.grid.area_km2(np.flatnonzero(land.protected).astype(np.int32)),
        "species_at_target": size["species"] - len(below),
        "species_short": sorted({row["species"] for row in rows if row["reason"]}),
        "scenarios": sorted({row["scenario"] for row in rows} - {""}),
        "goal": asdict(problem.goal),
        "size": size,
    }


def _size(problem: Problem) -> dict[str, int]:
    land, graphs = problem.land, problem.graphs
    open_graphs = [graph for graph in graphs if not reaches(graph.existing, graph.required)]
    return {
        "rows": land.grid.height,
        "columns": land.grid.width,
        "species": len({graph.demand.species for graph in graphs}),
        "scenarios": len({graph.demand.scenario for graph in graphs}),
        "periods": max((len(graph.demand.periods) for graph in graphs), default=0),
        "protected_cells": int(land.protected.sum()),
        "transformed_cells": int(land.transformed.sum()),
        "cells_for_sale": int(land.for_sale.sum()),
        "demands": len(graphs),
        "nodes": sum(graph.demand.habitat.size for graph in graphs),
        "open_demands": len(open_graphs),
        "open_nodes": sum(graph.core.size for graph in open_graphs),
        "candidate_cells": int(
            (ever_suitable((graph.core for graph in open_graphs), land.grid) & land.for_sale).sum()
        ),
    }
