from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corridors import solver
from corridors.model import Control, Demand, Grid, Habitat, Land
from corridors.results import check_plan
from tests.support.landscapes import (
    crowded_problem,
    feasible_plans,
    least_cost,
    problem_of,
    random_problem,
    seeds,
)
from tests.support.shapes import dispersal_of

EXAMPLES = settings.default.max_examples


def solved(problem, **terms):
    plan = solver.solve(problem, Control(**terms))
    check_plan(problem, plan)
    return plan


def priced(problem, cost):
    return replace(problem, land=replace(problem.land, cost=cost))


@settings(max_examples=3 * EXAMPLES)
@given(seeds)
def test_cost_equals_brute_force_and_no_cell_is_idle(seed):
    problem = random_problem(seed)
    plan, plans = solved(problem), feasible_plans(problem)
    assert plan.status == "optimal"
    assert plan.cost == pytest.approx(least_cost(problem))
    assert plan.lower_bound == plan.cost
    within = plans[~np.delete(plans, plan.cells, axis=1).any(axis=1)]
    assert len(within) == 1


@settings(max_examples=EXAMPLES // 2)
@given(seeds)
def test_cost_equals_that_of_the_papers_model(seed):
    problem = crowded_problem(seed)
    plan, reference = solved(problem), solved(problem, method="paper")
    assert plan.status == reference.status == "optimal"
    assert plan.cost == pytest.approx(reference.cost)


@settings(max_examples=2 * EXAMPLES)
@given(seeds, st.integers(0, 60))
def test_every_moment_has_a_plan_and_a_valid_bound(seed, looks):
    problem, seen, asked = random_problem(seed, species=4), [], count()
    plan = solved(problem, interrupted=lambda: next(asked) >= looks, report=seen.append)
    optimum, plans = (
        least_cost(problem),
        {tuple(np.flatnonzero(p)) for p in feasible_plans(problem)},
    )
    assert plan.lower_bound <= optimum + 1e-9 <= plan.cost + 2e-9
    assert plan.status == ("optimal" if plan.lower_bound == plan.cost else "interrupted")
    assert seen[0].cells is not None
    for moment in seen:
        assert moment.lower_bound <= optimum + 1e-9 <= moment.value + 2e-9
        assert moment.cells is None or tuple(moment.cells) in plans


@settings(max_examples=15)
@given(seeds, st.sampled_from([1e-7, 2.5, 1e9]))
def test_the_currency_changes_nothing(seed, rate):
    problem = crowded_problem(seed)
    plan = solved(priced(problem, problem.land.cost * rate))
    assert plan.status == "optimal"
    assert plan.cost == pytest.approx(solved(problem).cost * rate, rel=1e-6)


@given(seeds)
def test_prices_that_span_many_magnitudes(seed):
    problem = random_problem(seed, costs="real")
    spread = 10.0 ** np.random.default_rng(seed).integers(-4, 8, problem.land.grid.size)
    problem = priced(problem, problem.land.cost * spread)
    plan, optimum = solved(problem), least_cost(problem)
    assert plan.status == "optimal"
    assert plan.cost == pytest.approx(optimum, rel=1e-6)


@settings(max_examples=10)
@given(seeds)
def test_a_proof_repeats_exactly_on_any_threads_and_in_any_order(seed):
    problem = crowded_problem(seed, costs="unit")
    backwards = replace(problem, graphs=problem.graphs[::-1])
    assert list(solved(problem, threads=1).cells) == list(solved(backwards, threads=3).cells)


@given(seeds)
def test_locked_cells_are_kept_and_paid_for(seed):
    problem = random_problem(seed)
    land = problem.land
    locked = land.for_sale & (np.random.default_rng(seed).random(land.grid.size) < 0.2)
    problem = replace(problem, land=replace(land, locked_in=locked))
    plan = solved(problem)
    assert set(np.flatnonzero(locked)) <= set(plan.cells)
    assert plan.cost == pytest.approx(least_cost(problem))


@settings(max_examples=2 * EXAMPLES)
@given(seeds)
def test_a_start_wins_ties_and_never_raises_the_cost(seed):
    problem = random_problem(seed, costs="unit")
    plans, rng = feasible_plans(problem), np.random.default_rng(seed)
    best = plans[plans.sum(axis=1) == plans.sum(axis=1).min()]
    optimal = np.flatnonzero(best[rng.integers(len(best))]).astype(np.int32)
    assert list(solved(problem, start=optimal).cells) == list(optimal)

    earlier = problem.land.for_sale & (rng.random(problem.land.grid.size) < 0.4)
    plan = solved(problem, start=np.flatnonzero(earlier).astype(np.int32))
    assert plan.cost == len(optimal)
    either = earlier | problem.land.held(plan.cells)
    rivals = best[~best[:, ~either].any(axis=1)]
    assert earlier[plan.cells].sum() == rivals[:, earlier].sum(axis=1).max()


def triangle():
    """Three species, each served by two of three cells: the relaxation buys half of each."""
    none = np.zeros(3, bool)
    land = Land(Grid(1, 3), none, none, np.ones(3), none)
    still = dispersal_of("square", 0)
    homes = [Habitat.from_cells([np.array(pair)] * 2) for pair in ([0, 1], [1, 2], [0, 2])]
    return problem_of(
        land, [Demand(str(n), "", ("1", "2"), h, still, 1) for n, h in enumerate(homes)]
    )


def test_each_ending_has_its_status():
    assert (solved(triangle()).cost, solved(triangle()).status) == (2, "optimal")
    assert solved(triangle(), deadline=0).status == "time_limit"
    assert solved(triangle(), interrupted=lambda: True).status == "interrupted"
    near = solved(triangle(), known_bound=1, gap=0.6)
    assert (near.status, near.lower_bound, near.cost) == ("within_gap", 1, 2)
