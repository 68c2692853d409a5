"""Small random landscapes, and their answers by enumeration with none of the product's code."""

from dataclasses import replace
from functools import cache, partial
from itertools import combinations, permutations, product

import numpy as np
from hypothesis import strategies as st

from corridors.graph_builder import build_graph
from corridors.model import Demand, Goal, Grid, Habitat, Land, Problem
from tests.support.shapes import dispersal_of, habitat_of

seeds = st.integers(0, 2**32 - 1)
DISPERSALS = [("square", 1), ("diamond", 1), ("diamond", 2), ("circle", 1.5), ("square", 0)]


def random_land(rng, height, width, costs=None):
    size = height * width
    costs = costs or rng.choice(["unit", "whole", "real", "some free"])
    cost = {
        "unit": np.ones(size),
        "whole": rng.integers(1, 6, size).astype(float),
        "real": rng.uniform(0.1, 3, size),
        "some free": rng.integers(0, 3, size).astype(float),
    }[costs]
    cost[rng.random(size) < 0.05] = np.nan
    transformed = rng.random(size) < 0.08
    protected = (rng.random(size) < 0.12) & ~transformed
    return Land(Grid(height, width), protected, transformed, cost, np.zeros(size, bool))


def random_demand(rng, grid, name, periods, most=3):
    masks = rng.random((periods, grid.size)) < rng.uniform(0.35, 0.8)
    dispersal = dispersal_of(*DISPERSALS[rng.integers(len(DISPERSALS))])
    years = tuple(str(2000 + 10 * period) for period in range(periods))
    target = int(rng.integers(1, most + 1))
    return Demand(name, "", years, habitat_of(masks), dispersal, target)


def problem_of(land, demands):
    return Problem(land, Goal(), tuple(build_graph(d, land, Goal()) for d in demands))


def random_problem(seed, height=3, width=4, species=3, most=3, costs=None):
    rng = np.random.default_rng(seed)
    land, periods = random_land(rng, height, width, costs), int(rng.integers(1, 5))
    return problem_of(
        land, [random_demand(rng, land.grid, f"s{n}", periods, most) for n in range(species)]
    )


def within_reach(demand, width, a, b):
    shape, radius = demand.dispersal.text.split()
    rows, columns = abs(a // width - b // width), abs(a % width - b % width)
    length = {
        "square": max(rows, columns),
        "diamond": rows + columns,
        "circle": (rows**2 + columns**2) ** 0.5,
    }
    return length[shape] <= float(radius)


def every_chain(demand, width, held):
    layers = [[c for c in demand.habitat.cells(t) if held[c]] for t in range(len(demand.periods))]
    chains = [(cell,) for cell in layers[0]]
    for layer in layers[1:]:
        chains = [(*c, b) for c in chains for b in layer if within_reach(demand, width, c[-1], b)]
    return chains


def most_chains(demand, width, held):
    """Up to the target, by trying every way of moving a set of cells on through the periods."""
    layers = [[c for c in demand.habitat.cells(t) if held[c]] for t in range(len(demand.periods))]

    @cache
    def moves(period, cell):
        return [b for b in layers[period + 1] if within_reach(demand, width, cell, b)]

    fronts = {frozenset()}
    for cell in layers[0]:
        fronts |= {front | {cell} for front in fronts if len(front) < demand.target}
    for period in range(len(layers) - 1):
        fronts = {
            frozenset(onward)
            for front in fronts
            for onward in product(*(moves(period, cell) for cell in front))
            if len(set(onward)) == len(onward)
        }
    return max(map(len, fronts))


def feasible_plans(problem):
    """Every set of cells for sale that meets every demand, as rows of a mask over the grid."""
    land, width = problem.land, problem.land.grid.width
    sale = np.flatnonzero(land.for_sale)
    bit = {int(cell): 1 << index for index, cell in enumerate(sale)}
    subsets = np.arange(2 ** len(sale))
    feasible = np.ones(len(subsets), bool)
    for graph in problem.graphs:
        demand = graph.demand
        required = most_chains(demand, width, land.usable)
        meets = np.zeros(len(subsets), bool)
        meets[list(_footprints(demand, width, land.usable, required, bit))] = True
        for one in bit.values():  # more land never hurts
            meets |= meets[subsets & ~one]
        feasible &= meets
    plans = np.zeros((feasible.sum(), land.grid.size), bool)
    plans[:, sale] = subsets[feasible, None] >> np.arange(len(sale)) & 1
    return plans[plans[:, land.locked_in].all(axis=1)]


def _footprints(demand, width, usable, count, bit):
    """The cells for sale, as bits, under each set of `count` disjoint chains."""

    near = cache(partial(within_reach, demand, width))

    @cache
    def linked(front, onward):
        return any(all(map(near, front, order)) for order in permutations(onward))

    states = None
    for period in range(len(demand.periods)):
        layer = [int(c) for c in demand.habitat.cells(period) if usable[c]]
        following = {}
        for onward in combinations(layer, count):
            own = sum(bit.get(cell, 0) for cell in onward)
            if states is None:
                following[onward] = {own}
            else:
                earlier = [used for front, used in states.items() if linked(front, onward)]
                following[onward] = {bits | own for bits in set().union(*earlier)}
        states = {front: used for front, used in following.items() if used}
    return set().union(*states.values())


def least_cost(problem):
    return float((feasible_plans(problem) @ np.nan_to_num(problem.land.cost)).min())


def tangled_problem(seed, costs=None):
    """Many species in a few scattered cells each, so that no proof comes without branching."""
    rng = np.random.default_rng(seed)
    land, demands = random_land(rng, 3, 5, costs), []
    land = replace(land, protected=np.zeros(15, bool), cost=land.cost + 4)
    for number in range(30):
        home = rng.choice(15, 3, replace=False)
        later = np.union1d(home, rng.choice(15, rng.integers(3)))
        habitat = Habitat.from_cells([np.sort(home), later])
        dispersal = dispersal_of("square", int(rng.integers(2)))
        demands.append(Demand(f"s{number}", "", ("2000", "2010"), habitat, dispersal, 1))
    return problem_of(land, demands)


def crowded_problem(seed, costs=None):
    """Too large to enumerate: many small ranges that overlap, so that the relaxation has a gap."""
    rng = np.random.default_rng(seed)
    land, demands = random_land(rng, 6, 14, costs), []
    for number in range(12):
        demand = random_demand(rng, land.grid, f"s{number}", 3)
        near = abs(np.arange(land.grid.size) % 14 - rng.integers(14)) <= 2
        demands.append(replace(demand, habitat=demand.habitat.within(near)))
    return problem_of(land, demands)
