"""Replacement costs, steps and schedules of any valid plan, against enumeration."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from corridors import solver
from corridors.flow.evaluate import measure
from corridors.jobs.prioritise.replacing import replacement_costs
from corridors.jobs.prioritise.schedule import schedule
from corridors.jobs.prioritise.steps import purchase_steps
from corridors.model import Control, Goal, Habitat, Plan, cells_of
from tests.support.goals import GOALS, in_units, study
from tests.support.landscapes import (
    crowded_problem,
    feasible_plans,
    seeds,
    tangled_problem,
)
from tests.support.variations import BruteForce

EVERY = {"plain": Goal()} | GOALS
SOME = [
    *("plain", "definition 2", "cost under a budget", "distance under a budget", "boundary"),
    *("cost under a cap", "shortfall penalty", "two of three", "two of three, short"),
    *("individuals", "population", "generalised"),
]
ALONE = Control(threads=1)


def plan_of(problem, cells, value):
    land, goal = problem.land, problem.goal
    proofs = tuple(measure(graph, land, goal, land.held(cells)) for graph in problem.graphs)
    objective = None if goal.minimises_cost_alone else value
    return Plan(cells, land.price(cells), -math.inf, "time_limit", proofs, objective)


def any_plan(name, seed, units):
    """The best plan, or else any valid one."""
    problem, truth = study(seed, EVERY[name])
    problem, truth = in_units(problem, truth, seed) if units else (problem, truth)
    assume(truth.best < math.inf)
    valid = np.flatnonzero(np.isfinite(truth.values))
    at = truth.values.argmin() if seed % 2 else np.random.default_rng(seed).choice(valid)
    cells = cells_of(truth.held[at] & ~problem.land.protected)
    assume(len(cells))
    return problem, truth, plan_of(problem, cells, truth.values[at])


@pytest.mark.parametrize("name", SOME)
@settings(max_examples=4)
@given(seeds, st.booleans())
def test_replacement_costs(name, seed, units):
    problem, truth, plan = any_plan(name, seed, units)
    costs, best = replacement_costs(problem, plan, ALONE)
    assert best == pytest.approx(truth.best, abs=1e-6)
    assert list(costs) == sorted(set(problem.land.units_of(plan.cells)))
    for unit, found in costs.items():
        without, with_it = (truth.values[truth.held[:, unit] == side] for side in (False, True))
        right = pytest.approx(without.min(initial=math.inf) - with_it.min(), abs=1e-5)
        assert (found.cost, found.bound, found.proven) == (right, right, True)


@pytest.mark.parametrize("costs", ["unit", "real"])
@pytest.mark.parametrize("seed", range(2))
def test_replacement_costs_that_take_branching_with_their_substitutes(seed, costs):
    problem = tangled_problem(seed, costs)
    land, plans = problem.land, feasible_plans(problem)
    prices = plans @ np.nan_to_num(land.cost)
    plan = plan_of(problem, cells_of(plans[prices.argmin()]), None)
    for unit, found in replacement_costs(problem, plan, Control(threads=2))[0].items():
        assert found.cost == pytest.approx(
            prices[~plans[:, unit]].min(initial=math.inf) - plan.cost
        )
        if found.cost < math.inf:
            other = np.setdiff1d(np.r_[plan.cells, found.substitutes], [unit, *found.released])
            assert (plans == np.isin(np.arange(land.grid.size), other)).all(axis=1).any()
            assert land.price(other) - plan.cost == pytest.approx(found.cost, abs=1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_narrowed_searches_give_what_the_papers_model_does(seed):
    problem = crowded_problem(seed, "real")
    land, plan = problem.land, solver.solve(problem, ALONE)
    hurried = replacement_costs(problem, plan, replace(ALONE, deadline=0))[0]
    for unit, found in list(replacement_costs(problem, plan, ALONE)[0].items())[::4]:
        assert (
            found.proven and hurried[unit].bound <= found.cost + 1e-6 <= hurried[unit].cost + 2e-6
        )
        if found.cost < math.inf:
            dear = replace(land, cost=np.where(np.arange(land.grid.size) == unit, 1e3, land.cost))
            other = solver.solve(replace(problem, land=dear), replace(ALONE, method="paper"))
            assert found.cost == pytest.approx(other.cost - plan.cost, abs=1e-4)


@pytest.mark.parametrize("name", ["plain", "definition 2", "two of three", "individuals"])
@settings(max_examples=5)
@given(seeds, st.booleans())
def test_each_step_has_the_least_shortfall_given_those_before(name, seed, units):
    problem, _, plan = any_plan(name, seed, units)
    budgets = [plan.cost * share for share in (0.3, 0.5, 0.8)]
    step_of, table = purchase_steps(problem, plan, budgets, ALONE)
    land = replace(problem.land, locked_in=np.zeros_like(problem.land.locked_in))
    truth = BruteForce(
        replace(problem, land=land, goal=replace(problem.goal, objective="shortfall"))
    )
    step = np.where(land.protected, 0, 99)
    step[plan.cells] = [step_of[unit] for unit in land.units_of(plan.cells)]
    allowed = ~truth.held[:, step == 99].any(axis=1)
    allowed &= (truth.held == truth.held[:, land.units_of(np.arange(len(step)))]).all(axis=1)
    for number, budget in enumerate(budgets, 1):
        options = allowed & truth.held[:, step < number].all(axis=1) & (truth.cost <= budget + 1e-9)
        bought = cells_of((step <= number) & ~land.protected)
        least = pytest.approx(truth.values[options].min(), abs=1e-6)
        assert truth.value_of(bought) == least == table["shortfall"][number]
        assert table["cost"][number] == pytest.approx(land.price(bought))
    assert table["cost"][-1] == plan.cost


@pytest.mark.parametrize("name", ["plain", "definition 2", "shortfall penalty", "individuals"])
@settings(max_examples=5)
@given(seeds, st.booleans())
def test_the_schedule_holds_and_no_unit_can_be_put_off(name, seed, units):
    problem, _, plan = any_plan(name, seed, units)
    land, found = problem.land, schedule(problem, plan, lambda progress: None)
    never = len(found.periods)

    def holds(buy_by):
        since = np.where(land.protected, 0, never)
        since[plan.cells] = [buy_by[unit] for unit in land.units_of(plan.cells)]
        graphs = []
        for graph in problem.graphs:
            demand, (cells, layer) = graph.demand, graph.demand.habitat.nodes()
            kept = since[cells] <= np.repeat(np.arange(never), np.diff(layer))
            habitat = Habitat.from_nodes(cells[kept], np.flatnonzero(kept).searchsorted(layer))
            own = {
                k: v[kept]
                for k in ("capacity", "persistence")
                if (v := getattr(demand, k)) is not None
            }
            graphs.append(replace(graph, demand=replace(demand, habitat=habitat, **own)))
        most = BruteForce(replace(problem, graphs=tuple(graphs))).required
        return all(most >= [proof.achieved * (1 - 1e-7) for proof in plan.proofs])

    buy_by = {unit: never if own is None else own for unit, own in found.buy_by.items()}
    assert holds(buy_by)
    assert not any(holds(buy_by | {unit: own + 1}) for unit, own in buy_by.items() if own < never)
