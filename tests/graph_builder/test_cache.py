from dataclasses import replace

import numpy as np
from hypothesis import given

from corridors.graph_builder import Builder
from corridors.model import Goal
from tests.support.landscapes import random_problem, seeds


class Shelf(dict):
    put = dict.__setitem__


def facts(graph):
    nodes, first = graph.core.nodes()
    return graph.required, graph.existing, list(graph.essential), list(nodes), list(first)


@given(seeds)
def test_a_cached_graph_equals_a_built_one_whatever_the_names_and_prices(seed):
    problem, shelf = random_problem(seed), Shelf()
    demands = [graph.demand for graph in problem.graphs]
    Builder(problem.land, Goal(), shelf).build(demands)
    dearer = replace(problem.land, cost=problem.land.cost * 2)
    again = Builder(dearer, Goal(), shelf).build(replace(d, scenario="new") for d in demands)
    assert again.reused == len(demands)
    assert list(map(facts, again.graphs)) == list(map(facts, problem.graphs))
    assert {graph.demand.scenario for graph in again.graphs} == {"new"}


def test_any_change_that_matters_and_any_damage_builds_again():
    problem, shelf = random_problem(3, species=1), Shelf()
    land, demand = problem.land, problem.graphs[0].demand

    def reused(land=land, goal=None, demand=demand):
        return Builder(land, goal or Goal(), shelf).build([demand]).reused

    assert (reused(), reused()) == (0, 1)
    first = np.arange(land.grid.size) == np.flatnonzero(land.for_sale)[0]
    assert not reused(land=replace(land, protected=land.protected | first))
    assert not reused(land=replace(land, cost=np.where(first, np.nan, land.cost)))
    assert not reused(goal=Goal(disjoint="all-periods"))
    assert not reused(demand=replace(demand, target=demand.target + 1))
    assert not reused(demand=replace(demand, habitat=demand.habitat.within(land.protected)))
    shelf.update({key: data[:-20] for key, data in shelf.items()})
    assert (reused(), reused()) == (0, 1)
