"""Replacement costs, each from plans that are verified by their chains."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corridors.flow.commodity import population_of, requirement_of
from corridors.flow.evaluate import proof_along
from corridors.flow.route import Route
from corridors.flow.routing import Router
from corridors.model import Cells, Control, Plan, Problem, Proof, distinct, no_cells
from corridors.results import check_plan
from corridors.results.tables.cells import used_cells
from corridors.solver.replacement import replacements


class Replacement(NamedTuple):
    cost: float
    bound: float
    proven: bool
    substitutes: Cells
    released: Cells


def replacement_costs(
    problem: Problem, plan: Plan, control: Control
) -> tuple[dict[int, Replacement], float]:
    """By unit; and the value of the best plan that was found."""
    land, costs, least = problem.land, {}, plan.value
    verifier = _Verifier(problem, plan)
    for unit, (with_it, without) in replacements(problem, plan.cells, control, verifier).items():
        assert with_it.cells is not None
        least, substitutes, released = (
            min(least, with_it.value, without.value),
            no_cells(),
            no_cells(),
        )
        if without.cells is not None:
            had, has = (distinct(land.units_of(own)) for own in (with_it.cells, without.cells))
            substitutes, released = np.setdiff1d(has, had), np.setdiff1d(had, np.r_[has, unit])
        proven = without.is_within(0.0) and (without.cells is None or with_it.is_within(0.0))
        cost, bound = (_excess(own, with_it.value) for own in (without.value, without.bound))
        costs[unit] = Replacement(cost, cost if proven else bound, proven, substitutes, released)
    return costs, least


def _excess(value: float, base: float) -> float:
    """To the digits that the subtraction leaves."""
    if math.isinf(value) or not (size := max(abs(value), abs(base))):
        return value
    return round(value - base, 12 - math.ceil(math.log10(size))) + 0.0


class _Verifier:
    """The given plan's proofs stand for each demand whose routes another plan leaves alone."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self._problem, self._plan, self._held = problem, plan, problem.land.held(plan.cells)
        self._used = [distinct(used_cells(proof)) for proof in plan.proofs]

    def __call__(self, cells: Cells, value: float, routes: Mapping[int, Route]) -> None:
        problem, goal = self._problem, self._problem.goal
        held, proofs = problem.land.held(cells), list(self._plan.proofs)
        new = np.r_[0, np.cumsum(held & ~self._held)]
        # Under least cost, more land could not make a proof better.
        alone, keys = goal == goal.least_cost, []
        for key, (graph, used) in enumerate(zip(problem.graphs, self._used, strict=True)):
            starts, ends = graph.core.starts, graph.core.starts + graph.core.lengths
            if not held[used].all() or (not alone and (new[ends] > new[starts]).any()):
                keys.append(key)
                proofs[key] = self._proof(key, held, routes)
        if alone:
            problem = replace(problem, graphs=tuple(problem.graphs[key] for key in keys))
            proofs = [proofs[key] for key in keys]
        cost, objective = problem.land.price(cells), None if goal.minimises_cost_alone else value
        check_plan(
            problem,
            Plan(
                cells,
                value if objective is None else cost,
                value,
                "time_limit",
                tuple(proofs),
                objective,
            ),
        )

    def _proof(self, key: int, held: np.ndarray, routes: Mapping[int, Route]) -> Proof:
        problem, population = self._problem, None
        terms = problem.graphs[key], problem.land.grid, problem.goal
        commodity, route = requirement_of(*terms), routes.get(key)
        if route is None or not held[route.cells].all() or route.amount < commodity.limit:
            route = Router(commodity).route(held, route)
        if problem.goal.objective == "population":
            population = Router(population_of(*terms)).route(held)
        return proof_along(commodity, route, population)
