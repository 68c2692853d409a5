import threading
import time

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse
from scipy.optimize import linprog

from corridors.lp import highs
from corridors.lp.highs import Ending, Highs
from corridors.lp.model import compile_model
from corridors.model import Control
from tests.support.landscapes import seeds


def knapsack():
    buy = cp.Variable(3, boolean=True)
    enough = np.array([2, 2, 3]) @ buy >= 4
    model = compile_model(cp.Problem(cp.Minimize(np.array([30, 30, 40]) @ buy + 5), [enough]))
    return model, buy, enough


def test_value_bound_and_duals_are_in_the_models_own_terms():
    model, buy, enough = knapsack()
    whole, relaxed = (
        Highs(model, 8.0).run(Control()),
        Highs(model, 8.0, relaxed=True).run(Control()),
    )
    assert (whole.ending, whole.value, whole.bound) == (Ending.SOLVED, 65, pytest.approx(65))
    assert list(whole.x[model.columns(buy)].round()) == [1, 1, 0]
    assert relaxed.value == pytest.approx(60)
    assert relaxed.duals[model.rows(enough)] == pytest.approx([-15])


def test_added_rows_count_and_infeasible_is_not_out_of_time():
    solver = Highs(knapsack()[0], 1.0)
    solver.add_rows(sparse.csr_array([[0.0, 0.0, 1.0]]), np.array([1.0]))
    assert solver.run(Control()).value == 75
    solver.add_rows(sparse.csr_array([[1.0, 1.0, 1.0]]), np.array([4.0]))
    assert solver.run(Control()).ending is Ending.INFEASIBLE
    late = solver.run(Control(deadline=0))
    assert (late.ending, late.x, late.bound) == (Ending.STOPPED, None, -np.inf)


def test_a_run_that_will_not_stop_is_left_behind_with_its_best_point():
    found, release = threading.Event(), threading.Event()

    def hang(x):
        found.set()
        release.wait()

    outcome = Highs(knapsack()[0], 1.0).run(Control(interrupted=found.is_set), on_solution=hang)
    assert outcome.ending is Ending.STOPPED and outcome.x @ [2, 2, 3] >= 4
    assert highs.still_running()
    release.set()
    for thread in threading.enumerate():
        if thread.name == "highs":
            thread.join()
    assert not highs.still_running()


def test_a_fault_in_a_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Highs(knapsack()[0], 1.0).run(Control(time.monotonic() + 60), on_solution=lambda x: 1 / 0)


@settings(max_examples=20)
@given(seeds)
def test_any_duals_give_a_valid_bound_and_the_best_give_the_optimum(seed):
    rng = np.random.default_rng(seed)
    cost, rows, inside = rng.normal(size=8), rng.normal(size=(5, 8)), rng.random(8)
    sides = rows @ inside
    x = cp.Variable(8, bounds=[0, 1])
    constraints = [rows[:2] @ x == sides[:2], rows[2:] @ x <= sides[2:]]
    model = compile_model(cp.Problem(cp.Minimize(cost @ x), constraints))
    optimum = linprog(cost, rows[2:], sides[2:], rows[:2], sides[:2], bounds=(0, 1)).fun
    duals = Highs(model, 1.0).run(Control()).duals
    assert model.dual_bound(duals)[0] == pytest.approx(optimum)
    assert model.dual_bound(duals + rng.normal(size=5))[0] <= optimum


def test_a_cutoff_drops_what_is_above_it_and_caps_the_bound():
    assert Highs(knapsack()[0], 1.0).run(Control(), cutoff=64).bound == 64
    assert Highs(knapsack()[0], 1.0).run(Control(), cutoff=66).value == 65
