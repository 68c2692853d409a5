"""The figures of summary.json."""

from dataclasses import asdict

import numpy as np

from corridors.model import Land, Mask, Plan, Problem
from corridors.model.ranks import reaches
from corridors.results.io.folder import Summary
from corridors.results.tables.review import Review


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


def study_summary(problem: Problem, review: Review, essential: Mask) -> Summary:
    land, species = problem.land, review.species
    cells = np.flatnonzero(essential).astype(np.int32)
    below = set(
        species["species"][~np.array([*map(reaches, species["achieved"], species["target"])], bool)]
    )
    size = _size(land, review)
    return {
        "essential_cells": len(cells),
        "essential_area_km2": land.grid.area_km2(cells),
        "essential_cost": land.price(cells),
        "existing_area_km2": land.grid.area_km2(np.flatnonzero(land.protected).astype(np.int32)),
        "species_at_target": size["species"] - len(below),
        "species_short": sorted(set(species["species"][species["reason"] != ""])),
        "scenarios": sorted(set(species["scenario"]) - {""}),
        "goal": asdict(problem.goal),
        "size": size,
    }


def _size(land: Land, review: Review) -> dict[str, int]:
    species, details = review.species, review.details
    return {
        "rows": land.grid.height,
        "columns": land.grid.width,
        "species": len(set(species["species"])),
        "scenarios": len(set(species["scenario"])),
        "periods": max(map(len, details["periods"]), default=0),
        "protected_cells": int(land.protected.sum()),
        "transformed_cells": int(land.transformed.sum()),
        "cells_for_sale": int(land.for_sale.sum()),
        "demands": len(species),
        "nodes": int(details["nodes"].sum()),
        "open_demands": int(np.count_nonzero(details["open_nodes"])),
        "open_nodes": int(details["open_nodes"].sum()),
        "candidate_cells": int(review.candidates.sum()),
    }
