import numpy as np
import pytest
from hypothesis import given, settings

from corridors.graph_builder import build_graph
from corridors.model import Demand, Goal, Grid, Habitat, Land
from tests.support.landscapes import every_chain, most_chains, random_problem, seeds
from tests.support.shapes import dispersal_of


def strip(periods, target, width):
    none = np.zeros(width, bool)
    land = Land(Grid(1, width), none, none, np.ones(width), none)
    habitat = Habitat.from_cells(map(np.array, periods))
    years = tuple(map(str, range(len(periods))))
    demand = Demand("a", "", years, habitat, dispersal_of("square", 1), target)
    return build_graph(demand, land, Goal())


@settings(max_examples=150)
@given(seeds)
def test_graph_equals_enumeration(seed):
    problem = random_problem(seed, species=1, most=4)
    land, (graph,) = problem.land, problem.graphs
    demand, width = graph.demand, land.grid.width
    assert graph.required == most_chains(demand, width, land.usable)
    assert graph.existing == most_chains(demand, width, land.protected)

    def needed(cell):
        others = land.usable & (np.arange(land.grid.size) != cell)
        return most_chains(demand, width, others) < graph.required

    assert list(graph.essential) == list(filter(needed, np.flatnonzero(land.for_sale)))
    chains = every_chain(demand, width, land.usable)
    for period in range(graph.core.periods):
        assert list(graph.core.cells(period)) == sorted({chain[period] for chain in chains})


def test_the_papers_figure_1_holds_three_chains():
    graph = strip([[1, 2, 3], [2, 3, 4], [3, 4, 5], [4, 5, 6]], target=35, width=8)
    assert graph.required == 3
    assert list(graph.essential) == [1, 2, 3, 4, 5, 6]


def test_a_cell_is_essential_though_none_of_its_nodes_is():
    # Either chain, 0-1 or 1-2, would do; both pass through cell 1, in different periods.
    graph = strip([[0, 1], [1, 2]], target=1, width=3)
    assert list(graph.essential) == [1]


@pytest.mark.parametrize("periods", [[[0], [], [0]], [[0], [3]]])
def test_a_broken_range_requires_nothing(periods):
    graph = strip([np.array(cells, int) for cells in periods], target=2, width=4)
    assert (graph.required, graph.core.size, len(graph.essential)) == (0, 0, 0)
