"""Required flow, existing flow and essential cells beyond Definition 1."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from corridors.flow.general import cell_disjoint
from corridors.graph_builder import build_graph, needed
from corridors.model import Goal, InputError
from corridors.results import Assessment
from tests.support.landscapes import seeds
from tests.support.variations import BruteForce, drawn, priced, problem_of, random_study

STRICT = Goal("all-periods")


def unlocked(seed, goal, shape, periods=None):
    problem = random_study(seed, goal, shape, species=1, periods=periods)
    land = replace(problem.land, locked_in=np.zeros(problem.land.grid.size, bool))
    return replace(problem, land=land)


def assert_equals_brute_force(problem):
    (graph,), truth = problem.graphs, BruteForce(problem)
    assert graph.ceiling is None
    assert graph.required == pytest.approx(truth.required[0], abs=1e-7)
    assert graph.existing == pytest.approx(truth.amounts[0, 0], abs=1e-6)
    assert set(graph.essential) == truth.essential(0)


@settings(max_examples=3 * settings.default.max_examples)
@given(seeds)
def test_definition_2(seed):
    assert_equals_brute_force(unlocked(seed, STRICT, (2, 4), periods=1 + seed % 5))


@pytest.mark.parametrize("flow", ["individuals", "generalised"])
@settings(max_examples=settings.default.max_examples // 2)
@given(seeds)
def test_amounts(flow, seed):
    assert_equals_brute_force(unlocked(seed, Goal(flow=flow), (2, 3)))


def test_two_chains_may_not_share_a_cell_in_separate_spells():
    demand = drawn("#.#..", ".#.#.", "..#.#", reach=("square", 1), target=2)
    assert build_graph(demand, priced(1, 5), STRICT).required == 1


@given(seeds)
def test_past_the_limit_on_memories_the_required_flow_is_bracketed(seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cell_disjoint, "SPARE_ARCS", -(10**9))
        problem = unlocked(seed, STRICT, (2, 3), periods=5)
    (graph,), truth = problem.graphs, BruteForce(problem)
    assert graph.required <= truth.required[0] <= (graph.ceiling or graph.required)
    assert set(graph.essential) <= truth.essential(0)


def test_an_unproven_required_flow_is_said(monkeypatch):
    monkeypatch.setattr(cell_disjoint, "SPARE_ARCS", -(10**9))
    demand = drawn("#.#..", ".#.#.", "..#.#", target=2)
    assessment = Assessment(problem_of(priced(1, 5), STRICT, [demand]))
    assert (assessment.species["required"][0], assessment.species["possible_at_most"][0]) == (1, 2)
    assert "proven" in assessment.describe()


def test_an_unfinished_search_for_essential_cells_is_said(monkeypatch):
    monkeypatch.setattr(needed, "SECONDS", 0)
    graph = build_graph(drawn("#.", ".#"), priced(1, 2), STRICT)
    assert "may have more essential cells" in graph.notes[0]


def test_individuals_need_a_target_and_two_periods():
    goal = Goal(flow="individuals")
    with pytest.raises(InputError, match="no target in individuals"):
        build_graph(drawn("#", "#"), priced(1, 1), goal)
    with pytest.raises(InputError, match="one period"):
        build_graph(drawn("#", individuals=1), priced(1, 1), goal)
