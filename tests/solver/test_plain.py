import pytest
from hypothesis import given, settings

from corridors import solver
from corridors.model import Control
from tests.support.landscapes import least_cost, random_problem, seeds


@settings(max_examples=150)
@given(seeds)
def test_cost_equals_brute_force(seed):
    problem = random_problem(seed)
    plan = solver.solve(problem, Control())
    assert plan.status == "optimal"
    assert plan.cost == pytest.approx(least_cost(problem))
