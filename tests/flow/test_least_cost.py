"""Shortest chains, warm restarts and minimum cuts, against enumeration and linear programs."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from corridors.flow.bottleneck import minimum_cut
from corridors.flow.mincost import shortest_chains
from corridors.flow.need import population_of, requirement_of
from corridors.flow.routing import Router
from corridors.model import Goal
from corridors.results.verify.flows import chain_lengths
from tests.support.landscapes import seeds
from tests.support.variations import Paths, random_study


@given(seeds)
def test_shortest_chains_equal_enumeration(seed):
    problem = random_study(seed, Goal(), (3, 3), species=1, periods=1 + seed % 4)
    (graph,), land = problem.graphs, problem.land
    count, _, length, _ = Paths(graph.demand, land, Goal()).chain_sets()
    demand = graph.demand
    chains = shortest_chains(
        demand.habitat, demand.dispersal, land.grid, land.usable, demand.target, "cells"
    )
    assert chains.shape == (count.max(), len(demand.periods))
    found = chain_lengths(graph, land, Goal(), chains).sum()
    assert found == pytest.approx(length[count == count.max()].min())


@pytest.mark.parametrize(
    "goal",
    [
        Goal(risk_weight=1),
        Goal(distance_weight=1, shortfall_penalty=2),
        Goal(flow="individuals", distance_weight=1),
        Goal(objective="population", budget=1),
    ],
)
@given(seeds)
def test_a_warm_restart_equals_a_cold_start(goal, seed):
    problem, rng = random_study(seed, goal, (7, 7), species=1), np.random.default_rng(seed)
    graph, land = problem.graphs[0], problem.land
    need = replace(requirement_of(graph, land.grid, goal), limit=9)
    need = population_of(graph, land.grid, goal) if goal.objective == "population" else need
    warm, held = Router(need), land.usable.copy()
    for _ in range(12):
        found, afresh = warm.route(held), Router(need).route(held)
        assert found.rank(need)[0] == pytest.approx(afresh.rank(need)[0], abs=1e-8)
        assert goal.allows_shortfall or found.price == pytest.approx(afresh.price)
        held = (held ^ (rng.random(len(held)) < 0.1)) & land.usable


@pytest.mark.parametrize("flow", ["chains", "individuals", "generalised"])
@given(seeds)
def test_a_minimum_cut_meets_every_chain_and_limits_the_flow(flow, seed):
    goal = Goal(flow=flow)
    problem = random_study(seed, goal, (3, 3), species=1)
    (graph,), land = problem.graphs, problem.land
    periods, cells, capacity = minimum_cut(requirement_of(graph, land.grid, goal), land.usable)
    paths = Paths(
        replace(graph.demand, capacity=None) if flow == "chains" else graph.demand, land, goal
    )
    cut = set(zip(periods.tolist(), cells.tolist(), strict=True))
    assert all(cut & set(enumerate(chain)) for chain in paths.chains)
    most = paths.most(2**9 - 1, np.inf)
    assert capacity.sum() == pytest.approx(most) or (
        flow == "generalised" and capacity.sum() > most
    )
