"""Shortest chains, warm restarts and minimum cuts, against enumeration and linear programs."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from corridors.flow.commodity import population_of, requirement_of
from corridors.flow.evaluate import measure
from corridors.flow.general.arc_model import node_model
from corridors.flow.min_cut import minimum_cut
from corridors.flow.routing import Router
from corridors.graph_builder import build_graph
from corridors.model import Goal
from corridors.results.verify.flows import chain_lengths, check_flows
from tests.support.landscapes import seeds
from tests.support.shapes import dispersal_of
from tests.support.variations import Paths, random_study


@given(seeds)
def test_shortest_chains_equal_enumeration(seed):
    problem = random_study(seed, Goal(), (3, 3), species=1, periods=1 + seed % 4)
    (graph,), land = problem.graphs, problem.land
    count, _, length, _ = Paths(graph.demand, land, Goal()).chain_sets()
    demand, chains = graph.demand, measure(graph, land, Goal(), land.usable).chains
    assert chains.shape == (count.max(), len(demand.periods))
    found = chain_lengths(graph, land, Goal(), chains).sum()
    assert found == pytest.approx(length[count == count.max()].min())


@pytest.mark.parametrize("reward", [None, 4.0])
@given(seeds, st.booleans())
def test_wide_chains_and_flows_equal_a_linear_program(reward, seed, risky):
    rng = np.random.default_rng(seed)
    goal = Goal(distance_weight=1, risk_weight=risky, shortfall_penalty=reward)
    problem = random_study(seed, goal, (6, 12), species=1)
    demand = replace(problem.graphs[0].demand, dispersal=dispersal_of("circle", 7), target=25)
    land, held = problem.land, problem.land.usable & (rng.random(72) < 0.9)
    commodity = requirement_of(build_graph(demand, land, goal), land.grid, goal)
    found = Router(commodity).route(held)
    model = node_model(commodity, commodity.network(held))
    assume(len(model.head) and model.final.any())
    worth, rows = min(commodity.reward, 1e4), sparse.vstack([model.usage(), model.arrival()[None]])
    sides, balance = np.r_[model.slot_capacity, commodity.limit], model.balance()
    best = linprog(
        model.price - worth * model.arrival(), rows, sides, balance, np.zeros(balance.shape[0])
    )
    assert found.price - worth * found.amount == pytest.approx(best.fun, abs=1e-6)

    individuals = Goal(flow="individuals")
    graph = build_graph(replace(demand, individuals=1e3), land, individuals)
    check_flows(graph, land, individuals, held, measure(graph, land, individuals, held))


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
    commodity = replace(requirement_of(graph, land.grid, goal), limit=9)
    commodity = (
        population_of(graph, land.grid, goal) if goal.objective == "population" else commodity
    )
    warm, held = Router(commodity), land.usable.copy()
    for _ in range(12):
        found, afresh = warm.route(held), Router(commodity).route(held)
        assert found.rank(commodity)[0] == pytest.approx(afresh.rank(commodity)[0], abs=1e-8)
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
