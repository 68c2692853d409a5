"""Every variation, alone and combined, against brute force on small random landscapes."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

from corridors import solver
from corridors.flow.evaluate import measure
from corridors.flow.general import cell_disjoint
from corridors.model import Control, Goal, InputError
from corridors.results import check_plan
from corridors.results.verify.flows import goal_faults
from corridors.solver.relaxation import networks, relaxation, sifting
from corridors.solver.search import bounding, search
from tests.support.goals import GOALS, STRICT, study
from tests.support.landscapes import seeds

every_goal = pytest.mark.parametrize("goal", GOALS.values(), ids=GOALS)


def some(share):
    return settings(max_examples=max(2, round(share * settings.default.max_examples)))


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
@some(0.04)
@given(seeds)
@pytest.mark.parametrize("arcs", [10**6, 0], ids=["networks", "cuts"])
def test_the_search_for_large_models_keeps_a_true_bound(goal, arcs, seed):
    problem, truth = study(seed, goal)
    if truth.best == math.inf:
        return
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_FEW_NODES", 0)
        patch.setattr(sifting, "_NODES", 0)
        patch.setattr(sifting, "SPARE_UNITS", 1)
        patch.setattr(bounding, "_MOST_COLUMNS", 0)
        patch.setattr(networks, "_ALL_ARCS", 0)
        patch.setattr(relaxation, "_MOST_NODES", arcs)
        patch.setattr(relaxation, "_MOST_LISTED", arcs)
        patch.setattr(cell_disjoint, "SPARE_ARCS", cell_disjoint.SPARE_ARCS if arcs else -(10**9))
        try:
            solved(problem, truth)
        except InputError as error:  # a crippled search may find nothing, but may not deny a plan
            assert "one may exist" in str(error)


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
