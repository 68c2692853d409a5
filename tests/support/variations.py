"""Small random studies under any goal, and every plan's value by brute force.

Chains are enumerated, and flows are linear programs over whole paths. Neither uses the product's
networks, terms or model.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.optimize import linprog

from corridors.graph_builder import build_graph
from corridors.model import Demand, Grid, Kernel, Land, Problem
from tests.support.landscapes import every_chain, random_land
from tests.support.shapes import dispersal_of, habitat_of


def problem_of(land, goal, demands):
    return Problem(land, goal, tuple(build_graph(demand, land, goal) for demand in demands))


def drawn(*periods, name="s", reach=("square", 1), target=1, **traits):
    """A demand from one picture for each period: rows split by spaces, `#` where suitable."""
    masks = [np.array([mark == "#" for mark in picture.replace(" ", "")]) for picture in periods]
    years = tuple(str(2000 + 10 * period) for period in range(len(periods)))
    scenario = traits.pop("scenario", "")
    dispersal = dispersal_of(*reach)
    return Demand(name, scenario, years, habitat_of(masks), dispersal, target, **traits)


def priced(height, width, cost=1.0, protected=(), locked_in=()):
    size = height * width
    masks = (np.isin(np.arange(size), cells) for cells in (protected, (), locked_in))
    protected, transformed, locked_in = masks
    return Land(Grid(height, width), protected, transformed, np.ones(size) * cost, locked_in)


def random_study(seed, goal, shape=(2, 4), species=2, scenarios=1, periods=None):
    rng = np.random.default_rng(seed)
    land = random_land(rng, *shape)
    land = replace(land, locked_in=land.for_sale & (rng.random(land.grid.size) < 0.06))
    periods = periods or int(rng.integers(2, 5))
    demands = []
    for name in range(species):
        traits = {
            "dispersal": dispersal_of(
                *[("square", 1), ("diamond", 1), ("diamond", 2)][rng.integers(3)]
            ),
            "target": int(rng.integers(1, 3)),
            "weight": float(rng.choice([1, 1, 2, 0.7])),
            "growth": float(rng.choice([1, 1.4])),
        }
        if goal.flow != "chains":
            traits["individuals"] = float(rng.uniform(0.5, 4))
        if rng.random() < 0.7:
            shape_ = rng.choice(["exponential", "gaussian"])
            traits["kernel"] = Kernel(
                shape_, rng.uniform(1, 3), rng.uniform(0, 360), rng.uniform(0, 0.8)
            )
        for scenario in range(scenarios):
            habitat = habitat_of(rng.random((periods, land.grid.size)) < rng.uniform(0.35, 0.65))
            years = tuple(str(2000 + 10 * period) for period in range(periods))
            persistence = rng.uniform(0.2, 1, habitat.size) if rng.random() < 0.7 else None
            capacity = rng.uniform(0.3, 3, habitat.size) if rng.random() < 0.8 else None
            values = {"persistence": persistence, "capacity": capacity}
            demands.append(Demand(f"s{name}", f"c{scenario}", years, habitat, **traits, **values))
    return problem_of(land, goal, demands)


class Paths:
    """Every chain of one demand through usable land."""

    def __init__(self, demand, land, goal):
        self.demand, self.goal, self.width = demand, goal, land.grid.width
        periods = range(len(demand.periods))
        nodes = [(t, int(cell)) for t in periods for cell in demand.habitat.cells(t)]
        ones = np.ones(len(nodes))
        self.lasts, self.room = (
            dict(zip(nodes, ones if values is None else values, strict=True))
            for values in (demand.persistence, demand.capacity)
        )
        self.chains = [
            tuple(map(int, chain)) for chain in every_chain(demand, self.width, land.usable)
        ]
        self.bits = np.array([sum(1 << cell for cell in set(c)) for c in self.chains], np.int64)
        self.length = np.array([self.travelled(chain) for chain in self.chains])
        self.risk = np.array(
            [-math.log(self.lasts[0, c[0]] * self.chances(c)[-1]) for c in self.chains]
        )

    def move(self, a, b):
        return b % self.width - a % self.width, a // self.width - b // self.width

    def chances(self, chain):
        """Of getting from the first period to each period."""
        chances, kernel = [1.0], self.demand.kernel
        for period, (a, b) in enumerate(pairwise(chain), 1):
            chance = self.lasts[period, b]
            if kernel:
                east, north = self.move(a, b)
                angle = math.atan2(east, north) - math.radians(kernel.direction)
                length = (
                    math.hypot(east, north) * (1 - kernel.bias * math.cos(angle)) / kernel.scale
                )
                chance *= math.exp(-length if kernel.shape == "exponential" else -(length**2) / 2)
            chances.append(chances[-1] * chance)
        return chances

    def shares(self, chain):
        """What is left in each period of one unit that sets out."""
        if self.goal.flow != "generalised":
            return [1.0] * len(chain)
        return [chance * self.demand.growth**t for t, chance in enumerate(self.chances(chain))]

    def travelled(self, chain):
        moves = zip(self.shares(chain), pairwise(chain), strict=False)
        return sum(share * math.hypot(*self.move(*move)) for share, move in moves)

    def chain_sets(self):
        """Each set of disjoint chains up to the target: (count, cells as bits, length, risk)."""
        strict = self.goal.disjoint == "all-periods"
        uses = [set(chain) if strict else set(enumerate(chain)) for chain in self.chains]
        rows = []

        def extend(first, taken, count, bits, length, risk):
            rows.append((count, bits, length, risk))
            for i in range(first, len(uses)) if count < self.demand.target else ():
                if not taken & uses[i]:
                    totals = bits | self.bits[i], length + self.length[i], risk + self.risk[i]
                    extend(i + 1, taken | uses[i], count + 1, *totals)

        extend(0, set(), 0, 0, 0.0, 0.0)
        return [np.array(column) for column in zip(*rows, strict=True)]

    def flow(self, held, price, reward, least, most):
        """The least of price less reward, for a flow of which `least` to `most` arrives."""
        inside = np.flatnonzero(self.bits & ~held == 0)
        if not len(inside):
            return 0.0 if least <= 0 else math.inf
        row = {node: index for index, node in enumerate(self.room)}
        load, arrives = np.zeros((len(row), len(inside))), np.ones(len(inside))
        for column, chain in enumerate(self.chains[i] for i in inside):
            for period, (cell, share) in enumerate(zip(chain, self.shares(chain), strict=True)):
                load[row[period, cell], column] = arrives[column] = share
        limits = [*self.room.values(), min(most, 1e9), -least * (1 - 1e-10)]
        found = linprog(
            price[inside] - reward * arrives, np.vstack([load, arrives, -arrives]), limits
        )
        return found.fun if found.status == 0 else math.inf

    def most(self, held, limit):
        return -self.flow(held, 0 * self.length, 1.0, 0.0, limit)


class BruteForce:
    """`values[i]` is the value of the plan `held[i]`, or infinity if it is not feasible."""

    def __init__(self, problem):
        land, goal = problem.land, problem.goal
        self.land, self.goal = land, goal
        sale = np.flatnonzero(land.for_sale & ~land.locked_in)
        self.held = np.tile(land.protected | land.locked_in, (2 ** len(sale), 1))
        self.held[:, sale] = np.arange(2 ** len(sale))[:, None] >> np.arange(len(sale)) & 1
        self.bits = self.held @ (1 << np.arange(land.grid.size))
        self.cost = (self.held & ~land.protected) @ np.nan_to_num(land.cost)
        self.demands = [graph.demand for graph in problem.graphs]
        tables = [self._demand(Paths(demand, land, goal)) for demand in self.demands]
        self.amounts, paid, self.distances, people = map(np.array, zip(*tables, strict=True))
        self.required = self.amounts[:, -1]
        self.values = self._land() + self._species(paid) - people.sum(axis=0)
        if goal.budget is not None:
            self.values[self.cost > goal.budget + 1e-9] = math.inf
        if goal.max_distance is not None:
            self.values[self.distances.sum(axis=0) > goal.max_distance + 1e-9] = math.inf
        self.best = float(self.values.min())

    def value_of(self, cells):
        return float(self.values[(self.held == self.land.held(cells)).all(axis=1)][0])

    def essential(self, index):
        meets = self.amounts[index] >= self.required[index] * (1 - 1e-7)
        return set(
            np.flatnonzero(self.held[meets].all(axis=0) & self.land.for_sale & ~self.land.locked_in)
        )

    def _weight(self, term, weight):
        return (weight or 0.0) + (self.goal.objective == term)

    def _land(self):
        edged = np.pad(
            self.held.reshape(-1, self.land.grid.height, self.land.grid.width),
            [(0, 0), (1, 1), (1, 1)],
        )
        unlike = (edged[:, 1:] != edged[:, :-1]).sum((1, 2)) + (
            edged[:, :, 1:] != edged[:, :, :-1]
        ).sum((1, 2))
        return self._weight("cost", 0) * self.cost + self.goal.boundary_penalty * unlike

    def _demand(self, paths):
        """For each plan: the most it holds, its part of the value, distance and population."""
        goal, demand, zeros = self.goal, paths.demand, np.zeros(len(self.bits))
        by_length, by_risk = (
            self._weight("distance", goal.distance_weight),
            self._weight("risk", goal.risk_weight),
        )
        penalty = self._weight("shortfall", goal.shortfall_penalty) * demand.weight
        if goal.flow == "chains":
            count, bits, length, risk = paths.chain_sets()
            fits = bits & ~self.bits[:, None] == 0
            amount = np.where(fits, count, 0).max(axis=1)
            fits &= goal.allows_shortfall or count == amount[-1]
            value = by_length * length + by_risk * risk + penalty * (amount[-1] - count)
            paid, distance = (
                np.where(fits, part, math.inf).min(axis=1) for part in (value, length)
            )
        else:
            amount = np.array([paths.most(held, demand.individuals) for held in self.bits])
            required, price = amount[-1], by_length * paths.length + by_risk * paths.risk
            least = 0.0 if goal.allows_shortfall else required
            paid = penalty * (required - amount) + np.where(
                amount >= least * (1 - 1e-7), 0, math.inf
            )
            if by_length or by_risk:
                paid = penalty * required + np.array(
                    [paths.flow(h, price, penalty, least, required) for h in self.bits]
                )
            distance = zeros
            if goal.max_distance is not None:
                distance = np.array(
                    [paths.flow(h, paths.length, 0, least, required) for h in self.bits]
                )
        people = zeros
        if goal.objective == "population":
            people = demand.weight * np.array([paths.most(held, math.inf) for held in self.bits])
        return amount, paid, distance, people

    def _species(self, paid):
        count = self.goal.scenarios_met
        if count is None:
            return paid.sum(axis=0)
        value = np.zeros(len(self.bits))
        for species in {demand.species for demand in self.demands}:
            rows = [i for i, demand in enumerate(self.demands) if demand.species == species]
            highest = np.sort(self.required[rows])[::-1][:count]
            best = np.sort(self.amounts[rows], axis=0)[::-1][:count]
            lacking = (highest[:, None] - best).clip(0).sum(axis=0)
            if self.goal.allows_shortfall:
                penalty = self._weight("shortfall", self.goal.shortfall_penalty)
                value += penalty * self.demands[rows[0]].weight * lacking
            else:
                value[lacking > 1e-7] = math.inf
        return value
