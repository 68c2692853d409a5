"""An earlier plan's bound is carried over only where it still holds."""

import numpy as np
import pytest

from corridors import jobs, solver
from corridors.jobs.ensemble.plan_requests import CachedPlan, PlanRequest, ProblemKey
from corridors.jobs.sharded.search import Search
from tests.support import landscapes
from tests.support.ensembles import hedge, random_futures, scramble


@pytest.fixture
def solves(monkeypatch):
    """Each solve's problem and terms, as they reach the real solver."""
    seen, solve = [], solver.solve

    def spy(problem, control):
        seen.append((problem, control))
        return solve(problem, control)

    monkeypatch.setattr(solver, "solve", spy)
    return seen


def _new_scenario(futures):
    futures.add("fern", "hot", [0, 2])
    futures.add("oak", "hot", [6])


def _new_reserve(futures):
    futures.layer("reserves.tif", [6])
    futures.settle(land={"protected": "reserves.tif"})


@pytest.mark.parametrize(
    ("change", "bound", "cost"),
    [
        (_new_scenario, 5, 5),
        (lambda futures: futures.add("fern", "wet", [0, 4]), 0, 3),
        (lambda futures: futures.remove("wet") or _new_scenario(futures), 0, 3),
        (lambda futures: futures.price([2, 9, 3, 9, 3, 9, 1, 9]), 0, 4),
        (_new_reserve, 0, 4),
    ],
)
def test_last_nights_bound_survives_only_added_demands(tmp_path, monkeypatch, change, bound, cost):
    futures = hedge(tmp_path)
    futures.rerun()
    change(futures)
    carried, run = [], Search.run
    monkeypatch.setattr(Search, "run", lambda s, *a: carried.append(s.earlier.bound) or run(s, *a))
    result = futures.rerun()
    assert (carried[0], result.cost, result.lower_bound) == (bound, cost, cost)


def test_a_new_scenario_can_make_a_share_cheaper(tmp_path):
    futures = hedge(tmp_path)
    for species, cells in {"fern": [1], "oak": [6]}.items():
        futures.add(species, "hot", cells)
    assert futures.rerun(scenarios_met=(2,)).plans["cost"][-1] == 5
    futures.add("fern", "mild", [0])
    futures.add("oak", "mild", [6])
    (share,) = (p for p in futures.rerun(scenarios_met=(2,)).plans if p["role"] == "share")
    assert (share["folder"], share["cost"], share["lower_bound"]) == ("shares/2-of-4", 3, 3)


def test_a_bound_on_another_objective_is_never_taken_for_one_on_cost(tmp_path, solves):
    futures = hedge(tmp_path, goal={"boundary_penalty": 0.5})
    futures.rerun()
    _new_scenario(futures)
    futures.rerun()
    assert {control.known_bound for _, control in solves} == {0}


@pytest.mark.parametrize("seed", range(2))
def test_random_nights_equal_brute_force(tmp_path, solves, seed):
    rng = np.random.default_rng(100 + seed)
    futures = random_futures(tmp_path, rng, "ab")
    changes = [
        lambda: [scramble(futures, rng, species, "c") for species in ("fern", "oak")],
        lambda: scramble(futures, rng, "oak", "a"),
        lambda: futures.price(rng.integers(1, 4, 12)),
        lambda: futures.layer("reserves.tif", rng.choice(12, 3)),
        lambda: futures.remove("b"),
    ]
    before = futures.rerun().robust.cells
    for index in rng.permutation(len(changes)):
        changes[index]()
        result, problem = futures.rerun(), futures.problem()
        assert result.cost == pytest.approx(landscapes.least_cost(problem))
        still = problem.land.held(before) & problem.land.for_sale
        holds = (landscapes.feasible_plans(problem) == still).all(axis=1).any()
        assert result.summary["previous_plan_holds"] == holds
        before = result.robust.cells
    for problem, control in solves:
        assert control.known_bound <= landscapes.least_cost(problem) * (1 + 1e-9)


@pytest.mark.parametrize(
    ("status", "limits", "reused"),
    [
        ("within_gap", jobs.Limits(gap=0.02), True),
        ("within_gap", jobs.Limits(gap=0.001), False),
        ("time_limit", jobs.Limits(time_limit=60), True),
        ("time_limit", jobs.Limits(time_limit=61), False),
        ("interrupted", jobs.Limits(time_limit=1), False),
        ("optimal", jobs.Limits(method="paper"), False),
    ],
)
def test_a_plan_is_solved_again_when_more_is_asked_of_it(status, limits, reused):
    question = ProblemKey(content="a", terms="b", demands=[], by_cost=True, separate=True)
    fields = {"status": status, "gap": 0.01, "time_limit": 60, "method": "auto", "gis": False}
    record = CachedPlan.model_construct(revision=2, question=question, **fields)
    order = PlanRequest("a", "a", "single", (), (), {}, None, question, limits, None, False)
    assert order.answered_by(record) == reused
