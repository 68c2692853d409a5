import threading
import time
from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse
from scipy.optimize import linprog

from corridors.model import Control
from corridors.solver import highs
from corridors.solver.first_order import iterates
from corridors.solver.highs import Ending, Highs
from corridors.solver.linear import compile_model
from tests.support.landscapes import seeds


def knapsack():
    buy = cp.Variable(3, boolean=True)
    enough = np.array([2, 2, 3]) @ buy >= 4
    model = compile_model(cp.Problem(cp.Minimize(np.array([30, 30, 40]) @ buy + 5), [enough]))
    return model, buy, enough


def test_value_bound_and_duals_are_in_the_models_own_terms():
    model, buy, enough = knapsack()
    whole, relaxed = Highs(model).run(Control()), Highs(model, relaxed=True).run(Control())
    assert (whole.ending, whole.value, whole.bound) == (Ending.SOLVED, 65, pytest.approx(65))
    assert list(whole.x[model.columns(buy)].round()) == [1, 1, 0]
    assert relaxed.value == pytest.approx(60)
    assert relaxed.duals[model.rows(enough)] == pytest.approx([-15])


def test_added_rows_count_and_infeasible_is_not_out_of_time():
    solver = Highs(knapsack()[0])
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

    outcome = Highs(knapsack()[0]).run(Control(interrupted=found.is_set), on_solution=hang)
    assert outcome.ending is Ending.STOPPED and outcome.x @ [2, 2, 3] >= 4
    assert highs.still_running()
    release.set()
    for thread in threading.enumerate():
        if thread.name == "highs":
            thread.join()
    assert not highs.still_running()


def test_a_fault_in_a_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Highs(knapsack()[0]).run(Control(time.monotonic() + 60), on_solution=lambda x: 1 / 0)


@settings(max_examples=20)
@given(seeds)
def test_the_first_order_bound_is_always_valid_and_converges(seed):
    rng = np.random.default_rng(seed)
    cost, rows, inside = rng.normal(size=8), rng.normal(size=(5, 8)), rng.random(8)
    sides = rows @ inside
    x = cp.Variable(8, bounds=[0, 1])
    constraints = [rows[:2] @ x == sides[:2], rows[2:] @ x <= sides[2:]]
    model = compile_model(cp.Problem(cp.Minimize(cost @ x), constraints))
    optimum = linprog(cost, rows[2:], sides[2:], rows[:2], sides[:2], bounds=(0, 1)).fun
    bounds = [point.bound for point in islice(iterates(model), 60)]
    assert max(bounds) <= optimum + 1e-9
    assert bounds[-1] == pytest.approx(optimum, abs=1e-3)
