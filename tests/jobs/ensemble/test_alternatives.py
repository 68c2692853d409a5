from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corridors import InputError, jobs, open_result, solver
from corridors.jobs.ensemble.alternatives import alternatives
from corridors.model import Control
from corridors.results import check_plan, read_raster
from tests.support import landscapes
from tests.support.ensembles import Futures, alone, hedge


@settings(max_examples=30)
@given(landscapes.seeds, st.sampled_from([0, 0.1, 0.5]))
def test_each_is_distinct_within_the_margin_and_has_no_idle_cell(seed, margin):
    problem = landscapes.random_problem(seed, species=2, most=2)
    best = solver.solve(problem, Control(threads=1))
    terms = best.lower_bound, 3, margin, jobs.Limits(), alone()
    found = list(alternatives(problem, [best.cells], *terms))

    feasible = {tuple(np.flatnonzero(plan)) for plan in landscapes.feasible_plans(problem)}
    wanted = {
        cells
        for cells in feasible - {tuple(best.cells)}
        if problem.land.price(list(cells)) <= best.cost * (1 + margin) * (1 + 1e-9)
        and not any(cells[:n] + cells[n + 1 :] in feasible for n in range(len(cells)))
    }
    assert len({tuple(plan.cells) for plan in found} & wanted) == len(found) <= 3
    assert bool(found) == bool(wanted)
    for plan in found:
        check_plan(problem, plan)
        assert plan.lower_bound <= best.cost * (1 + 1e-9)
        assert (plan.status == "optimal") == (plan.cost == pytest.approx(best.cost))


def test_a_budget_caps_the_margin(tmp_path):
    problem = hedge(tmp_path).problem()
    for budget, count in ((6, 1), (5.5, 0)):
        capped = replace(problem, goal=replace(problem.goal, budget=budget))
        best = np.array([2, 6], np.int32)
        assert len(list(alternatives(capped, [best], 5, 2, 0.5, jobs.Limits(), alone()))) == count


def test_ties_are_mapped_and_a_shortage_is_stated(tmp_path):
    futures = Futures(tmp_path, [1, 9, 1, 9, 1, 9, 1, 2])
    futures.add("fern", "dry", [0, 2, 4, 7])
    futures.add("oak", "dry", [6])
    result = futures.ensemble(alternatives=5, margin=0.1)
    plans = [result.robust, *(open_result(futures.out / f"alternatives/{n}") for n in (1, 2))]
    assert sorted(plan.cells.tolist() for plan in plans) == [[0, 6], [2, 6], [4, 6]]
    shares = read_raster(futures.out / "alternatives.tif")[1][0]
    assert shares == pytest.approx([1 / 3, 0, 1 / 3, 0, 1 / 3, 0, 1, 0])
    assert "found 2 other plans" in result.describe() and "fewer than the 5" in result.describe()
    assert futures.ensemble(alternatives=5, margin=0.1).summary["work"]["plans_solved"] == 0


def test_another_objective_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="alternatives cannot be combined"):
        hedge(tmp_path, goal={"boundary_penalty": 1}).ensemble(alternatives=1)
