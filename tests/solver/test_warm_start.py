"""A solve that goes on from another's relaxation, however ill that one suits it."""

from collections import deque
from dataclasses import replace

import numpy as np
import pytest

from corridors import solver
from corridors.model import Control
from corridors.solver.relaxation import sifting, warm_start
from tests.support.landscapes import crowded_problem, problem_of


@pytest.fixture
def resumed(monkeypatch):
    calls, resume = [], sifting.resumed
    monkeypatch.setattr(sifting, "_NODES", 0)
    monkeypatch.setattr(sifting, "SPARE_UNITS", 1)
    monkeypatch.setattr(warm_start, "_ALIKE", 0.0)
    monkeypatch.setattr(sifting, "resumed", lambda *terms: calls.append(terms) or resume(*terms))
    return calls


def scenarios(seed, count):
    """Each lacks other cells of the same ranges."""
    problem, rng = crowded_problem(seed), np.random.default_rng(seed)
    for number in range(count):
        kept = rng.random(problem.land.grid.size) < 0.9
        demands = [
            replace(graph.demand, scenario=str(number), habitat=graph.demand.habitat.within(kept))
            for graph in problem.graphs
        ]
        yield problem_of(problem.land, demands)


def test_plans_and_bounds_agree_with_the_papers_model(resumed):
    for seed in range(4):
        terms = Control(gap=1e-4, threads=1, warm_starts=deque(maxlen=2))
        for problem in scenarios(seed, 3):
            plan, best = (
                solver.solve(problem, terms),
                solver.solve(problem, Control(method="paper")),
            )
            assert plan.lower_bound - 1e-9 <= best.cost <= plan.cost + 1e-9
            assert plan.gap <= 1e-4
    assert resumed


def test_a_search_with_no_gap_owes_nothing_to_earlier_ones(resumed):
    earlier = deque()
    for seed in range(4):
        for problem in scenarios(seed, 1):
            solver.solve(problem, Control(gap=1e-4, threads=1, warm_starts=earlier))
            count = len(resumed)
            solver.solve(problem, Control(threads=1, warm_starts=earlier))
            assert len(resumed) == count
        if earlier:
            return
    pytest.fail("no relaxation was sifted")
