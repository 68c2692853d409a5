from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from corridors import flow
from corridors.flow.chains.max_flow import earliest_cut
from corridors.flow.general.max_flow import violated_cuts
from corridors.model import Dispersal, Grid, Land, LimitError
from tests.support.landscapes import random_demand, seeds
from tests.support.shapes import dispersal_of, habitat_of


def scipy_flow(network, capacity):
    count, layer = len(network.cell), network.layer
    nodes, first, last = np.arange(count), np.arange(layer[1]), np.arange(layer[-2], count)
    tails = np.r_[nodes, network.arcs()[0] + count, np.full(len(first), 2 * count), last + count]
    heads = np.r_[nodes + count, network.arcs()[1], first, np.full(len(last), 2 * count + 1)]
    sizes = np.r_[capacity, np.full(len(tails) - count, 10**6)].astype(np.int32)
    graph = csr_array(
        (sizes, (tails.astype(np.int32), heads.astype(np.int32))), (2 * count + 2,) * 2
    )
    return maximum_flow(graph, 2 * count, 2 * count + 1).flow_value


def random_network(rng):
    grid = Grid(*map(int, rng.integers(2, 14, 2)))
    demand = random_demand(rng, grid, "a", int(rng.integers(1, 8)))
    if rng.random() < 0.4:
        demand = replace(demand, dispersal=dispersal_of("circle", rng.uniform(2, 9)))
    return flow.network_of(demand.habitat, demand.dispersal, grid.width), demand, grid


@given(seeds)
def test_chains_are_a_maximum_flow(seed):
    network, demand, grid = random_network(np.random.default_rng(seed))
    chains = flow.most_chains(network, 10**6)
    assert len(chains) == scipy_flow(network, np.ones(len(network.cell)))
    for period, cells in enumerate(chains.T):
        assert len(set(cells)) == len(cells)
        assert (demand.habitat.find(period, cells) >= 0).all()
        if period:
            assert demand.dispersal.allows(
                period - 1, chains[:, period - 1], cells, grid.width
            ).all()


@given(seeds)
def test_arcs_follow_a_reach_that_differs_by_step_and_row(seed):
    rng = np.random.default_rng(seed)
    height, width = 6, 5
    habitat = habitat_of(rng.random((3, height * width)) < 0.6)
    reach = rng.integers(-1, 4, (2, height, 5)).astype(np.int32)
    network = flow.network_of(habitat, Dispersal("any", reach), width)
    cell, period = network.cell, np.repeat(range(3), np.diff(network.layer))
    row, column = np.divmod(cell, width)
    expected = [
        (a, b)
        for a in range(len(cell))
        for b in range(len(cell))
        if period[b] == period[a] + 1
        and abs(row[b] - row[a]) <= 2
        and abs(column[b] - column[a]) <= reach[period[a], row[a], row[b] - row[a] + 2]
    ]
    assert list(zip(*network.arcs(), strict=True)) == expected


@given(seeds)
def test_violated_cuts_separate_and_the_first_is_a_minimum_cut(seed):
    rng = np.random.default_rng(seed)
    network, _, _ = random_network(rng)
    eighths = rng.integers(0, 9, len(network.cell)) * (rng.random(len(network.cell)) < 0.8)
    most = scipy_flow(network, eighths) / 8
    assert not violated_cuts(network, eighths / 8, np.ones(len(eighths)), most - 1e-6, 3)
    cuts = violated_cuts(network, eighths / 8, np.ones(len(eighths)), most + 1, 3)
    assert eighths[cuts[0]].sum() / 8 == most
    for cut in cuts:
        assert eighths[cut].sum() / 8 < most + 1
        assert scipy_flow(network, ~np.isin(np.arange(len(eighths)), cut)) == 0


@given(seeds, st.integers(-3, 1), st.sampled_from([1, 1, 3]))
def test_essential_units_and_the_earliest_cut_equal_trying_each(seed, above, width):
    network, _, _ = random_network(np.random.default_rng(seed))
    cells = np.arange(network.cell.max(initial=0) + 1, dtype=np.int32)
    none, unit = np.zeros(len(cells), bool), cells - cells % width
    land = Land(Grid(1, len(cells)), none, none, np.ones(len(cells)), none, unit)
    most = scipy_flow(network, np.ones(len(network.cell)))
    required, essential = flow.essential_cells(network, max(most + above, 1), land)
    assert list(essential) == [
        c for c in cells if scipy_flow(network, unit[network.cell] != unit[c]) < required
    ]
    cut = earliest_cut(network)
    assert cut.sum() == most and scipy_flow(network, ~cut) == 0


def test_moves_past_the_limit_are_not_listed():
    habitat = habitat_of(np.ones((3, 200 * 200), bool))
    network = flow.network_of(habitat, dispersal_of("square", 60), 200)
    assert len(flow.most_chains(network, 50)) == 50
    with pytest.raises(LimitError, match="coarser cells"):
        network.arcs()
