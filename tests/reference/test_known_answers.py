"""Synthetic studies that once gave a false proof or a false stop."""

from pathlib import Path

import numpy as np
import pytest

import corridors
from tests.reference.case import Case, Species

STUDIES = Path(__file__).with_name("known")
OPTIMA = {
    "false-optimum": 14,  # HiGHS reports a restricted model's bound as it completes a start
    "share-with-shortfall": 3,  # the same
    "prohibitive-prices": 1.664877353,  # most cells cost 1e7
    "large-penalty": 4,  # the penalty on all individuals is 1e9 times the plan's cost
    "round-budget": 0,  # 32-bit costs of 0.1, 0.2 and 0.3 must fit a budget of 0.6
}


@pytest.mark.parametrize(("name", "optimum"), OPTIMA.items())
def test_the_optimum_is_proven_and_no_bound_on_the_way_passes_it(name, optimum):
    study, heard = STUDIES / name / "study.toml", []
    result = corridors.solve(study, time_limit=60, on_progress=heard.append)
    assert result.status == "optimal"
    assert result.summary.get("objective", result.cost) == pytest.approx(optimum)
    assert result.lower_bound == pytest.approx(optimum)
    assert max(progress.lower_bound or 0 for progress in heard) <= optimum * (1 + 1e-6)
    assert corridors.verify(study, result).ok


def test_a_large_penalty_does_not_hide_the_cost_of_land():
    assert corridors.solve(STUDIES / "large-penalty" / "study.toml").cost == 4


def test_a_budget_just_under_the_best_plan_still_ends_in_a_proof():
    """The plan that costs 0.6 is within HiGHS's tolerance of this budget, and outside ours."""
    study = corridors.load_study(STUDIES / "round-budget" / "study.toml").varied(budget=0.5999997)
    result = corridors.solve(study, time_limit=60)
    assert (result.status, result.summary["objective"]) == ("optimal", 1)


def test_the_least_cost_is_right_where_most_cells_are_priced_out(tmp_path):
    rng = np.random.default_rng(5)
    cost = rng.uniform(0.1, 2, 196) * np.where(rng.random(196) < 0.56, 1e12, 1)
    species = [Species(1.0 * (rng.random((1, 3, 196)) < 0.6), "square 1", 4) for _ in range(6)]
    result = corridors.solve(Case((14, 14), species, cost, {}, {}).write(tmp_path))
    assert (result.status, result.cost) == ("optimal", pytest.approx(2.943, abs=1e-3))
