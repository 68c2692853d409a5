"""Planning units of several cells, under every goal, against brute force."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

from corridors import solver
from corridors.model import Control, InputError
from corridors.results import check_plan
from tests.support.goals import GOALS, in_units, study
from tests.support.landscapes import seeds


@pytest.mark.parametrize("goal", GOALS.values(), ids=GOALS)
@settings(max_examples=3)
@given(seeds)
def test_a_unit_is_bought_whole_and_the_optimum_equals_brute_force(goal, seed):
    problem, truth = in_units(*study(seed, goal), seed)
    land, best, unit = problem.land, truth.best, problem.land.unit
    for index, graph in enumerate(problem.graphs):
        assert set(graph.essential) - set(np.flatnonzero(land.locked_in)) == truth.essential(index)
    if best == math.inf:
        with pytest.raises(InputError, match="no plan can"):
            solver.solve(problem, Control(threads=1))
        return
    plan = solver.solve(problem, Control(threads=1))
    check_plan(problem, plan)
    held = land.held(plan.cells)
    assert (held == held[unit]).all()
    assert (plan.status, plan.value) == ("optimal", pytest.approx(best, abs=1e-6))
