"""Every variation, alone and combined, against brute force on small random landscapes."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from corridors import solver
from corridors.flow import unfolding
from corridors.flow.measure import measure
from corridors.model import Control, Goal, InputError
from corridors.results import check_plan
from corridors.results.verify.flows import goal_faults
from corridors.solver.variations import finishing, frame, search, start
from tests.support.landscapes import seeds
from tests.support.variations import BruteForce, random_study

STRICT = {"disjoint": "all-periods"}
LIMITED = 1.0  # stands for a budget or a cap, which `study` draws to suit each landscape

GOALS = {
    "definition 2": Goal(**STRICT),
    "cost under a budget": Goal(budget=LIMITED),
    "least distance": Goal(objective="distance"),
    "distance under a budget": Goal(objective="distance", budget=LIMITED),
    "cost under a cap": Goal(max_distance=LIMITED),
    "weighted distance": Goal(distance_weight=0.8),
    "risk under a budget": Goal(objective="risk", budget=LIMITED),
    "weighted risk and distance": Goal(risk_weight=1.5, distance_weight=0.3),
    "boundary": Goal(boundary_penalty=0.6),
    "whole boundary": Goal(boundary_penalty=1),
    "shortfall penalty": Goal(shortfall_penalty=2.0),
    "shortfall under a budget": Goal(objective="shortfall", budget=LIMITED),
    "shortfall and distance": Goal(shortfall_penalty=3.3, distance_weight=0.7),
    "cap, budget and boundary": Goal(max_distance=LIMITED, budget=LIMITED, boundary_penalty=0.4),
    "two of three": Goal(scenarios_met=2),
    "one of three": Goal(scenarios_met=1),
    "two of three, short": Goal(scenarios_met=2, shortfall_penalty=1.7),
    "definition 2, two of three": Goal(**STRICT, scenarios_met=2, boundary_penalty=0.2),
    "definition 2, distance": Goal(**STRICT, objective="distance", budget=LIMITED),
    "definition 2, cap": Goal(**STRICT, max_distance=LIMITED),
    "definition 2, risk": Goal(**STRICT, risk_weight=2.0),
    "definition 2, short": Goal(**STRICT, shortfall_penalty=4.0, risk_weight=0.5),
    "individuals": Goal(flow="individuals"),
    "individuals, risk": Goal(flow="individuals", risk_weight=1.0),
    "individuals, cap": Goal(flow="individuals", max_distance=LIMITED),
    "individuals, short": Goal(flow="individuals", objective="shortfall", budget=LIMITED),
    "individuals, one of three": Goal(flow="individuals", scenarios_met=1),
    "population": Goal(objective="population", budget=LIMITED),
    "population, definition 2": Goal(
        **STRICT, objective="population", budget=LIMITED, distance_weight=0.2
    ),
    "generalised": Goal(flow="generalised"),
    "generalised, distance": Goal(flow="generalised", distance_weight=0.5),
    "generalised, short": Goal(flow="generalised", shortfall_penalty=2.5, boundary_penalty=0.1),
    "generalised population": Goal(flow="generalised", objective="population", budget=LIMITED),
}
every_goal = pytest.mark.parametrize("goal", GOALS.values(), ids=GOALS)


def some(share):
    return settings(max_examples=max(2, round(share * settings.default.max_examples)))


def study(seed, goal):
    """A random problem, with any budget or cap near where it bites, and its brute force."""
    slow = goal.flow != "chains" or goal.objective == "population"  # a program for each plan
    shape, scenarios = (2, 3) if slow else (2, 4), 3 if goal.scenarios_met else 1
    problem = random_study(seed, goal, shape, 1 if slow and scenarios > 1 else 2, scenarios)
    rng, limits = np.random.default_rng(seed), {}
    if goal.budget or goal.max_distance:
        plain = Goal(goal.disjoint, goal.flow, max_distance=goal.max_distance and 1e6)
        truth = BruteForce(replace(problem, goal=plain))
        if goal.budget:
            lowest = 0.3 if goal.allows_shortfall else 0.9
            limits["budget"] = max(
                0.0, truth.best * rng.choice([lowest, 1, 1.2, 1.5]) + rng.integers(2)
            )
        if goal.max_distance:
            distances = truth.distances.sum(axis=0)
            ends = distances[-1], distances[truth.values.argmin()]
            limits["max_distance"] = max(
                0.0, ends[0] + rng.choice([-0.2, 0, 0.5]) * (ends[1] - ends[0])
            )
    problem = replace(problem, goal=replace(goal, **limits))
    return problem, BruteForce(problem)


def solved(problem, truth, control=None):
    """The plan, which must pass verification and have the value that brute force gives it."""
    plan = solver.solve(problem, control or Control(threads=1))
    check_plan(problem, plan)
    assert plan.value >= truth.value_of(plan.cells) - 1e-6
    assert plan.lower_bound <= truth.best + 1e-6 * max(1, abs(truth.best))
    return plan


@every_goal
@some(0.16)
@given(seeds)
def test_the_optimum_equals_brute_force(goal, seed):
    problem, truth = study(seed, goal)
    assert [graph.required for graph in problem.graphs] == pytest.approx(truth.required, abs=1e-7)
    if truth.best == math.inf:
        with pytest.raises(InputError, match="no plan can"):
            solver.solve(problem, Control(threads=1))
        return
    plan = solved(problem, truth)
    assert plan.status == "optimal"
    assert plan.value == pytest.approx(truth.best, abs=1e-6, rel=1e-6)


@every_goal
@some(0.06)
@given(seeds)
@pytest.mark.parametrize("arcs", [frame.MAX_ARCS, 0], ids=["flows", "cuts"])
def test_the_search_for_large_models_keeps_a_true_bound(goal, arcs, seed):
    problem, truth = study(seed, goal)
    if truth.best == math.inf:
        return
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "SMALL", 0)
        patch.setattr(search, "BRANCHABLE", 0)
        patch.setattr(frame, "MAX_ARCS", arcs)
        patch.setattr(finishing, "WIDE", 0)
        patch.setattr(start, "MANY_NODES", 0)
        patch.setattr(unfolding, "SPARE_ARCS", unfolding.SPARE_ARCS if arcs else -(10**9))
        try:
            solved(problem, truth)
        except InputError as error:  # a crippled search may find nothing, but may not deny a plan
            assert not arcs and "one may exist" in str(error)


@every_goal
@some(0.04)
@given(seeds)
def test_a_solve_with_no_time_gives_a_plan_and_a_true_bound(goal, seed):
    problem, truth = study(seed, goal)
    try:
        solved(problem, truth, Control(deadline=0.0, threads=1))
    except InputError as error:
        assert goal.budget or goal.max_distance
        assert truth.best == math.inf or "one may exist" in str(error)


@every_goal
@some(0.04)
@given(seeds)
def test_any_given_plan_is_judged_as_brute_force_judges_it(goal, seed):
    problem, truth = study(seed, goal)
    land, rng = problem.land, np.random.default_rng(seed)
    for index in [*rng.integers(len(truth.held), size=4), truth.values.argmin()]:
        held = truth.held[index]
        proofs = [measure(graph, land, problem.goal, held) for graph in problem.graphs]
        faults = goal_faults(problem, np.flatnonzero(held & ~land.protected), proofs)
        assert bool(faults) == (truth.values[index] == math.inf), faults


@pytest.mark.parametrize("goal", [Goal(), Goal(**STRICT)], ids=["definition 1", "definition 2"])
@some(0.5)
@given(seeds)
def test_the_papers_model_equals_brute_force(goal, seed):
    problem, truth = study(seed, goal)
    plan = solved(problem, truth, Control(method="paper"))
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(truth.best))
