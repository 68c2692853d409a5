"""Planning units of several cells, under every goal, against brute force."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings

from corridors import solver
from corridors.model import Control, InputError
from corridors.results import check_plan
from tests.support.goals import GOALS, study
from tests.support.landscapes import seeds


@pytest.mark.parametrize("goal", GOALS.values(), ids=GOALS)
@settings(max_examples=3)
@given(seeds)
def test_a_unit_is_bought_whole_and_the_optimum_equals_brute_force(goal, seed):
    problem, truth = study(seed, goal)
    land = problem.land
    assume(not land.locked_in.any())
    cells = np.arange(land.grid.size, dtype=np.int32)
    parcel = np.where(
        land.for_sale, np.random.default_rng(seed).integers(4, size=len(cells)), ~cells
    )
    unit = np.array([cells[parcel == own][0] for own in parcel])
    best = truth.values[(truth.held == truth.held[:, unit]).all(axis=1)].min()
    problem = replace(problem, land=replace(land, unit=unit))
    if best == math.inf:
        with pytest.raises(InputError, match="no plan can"):
            solver.solve(problem, Control(threads=1))
        return
    plan = solver.solve(problem, Control(threads=1))
    check_plan(problem, plan)
    held = land.held(plan.cells)
    assert (held == held[unit]).all()
    assert (plan.status, plan.value) == ("optimal", pytest.approx(best, abs=1e-6))
