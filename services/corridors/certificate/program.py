"""The study as columns, their limits and an objective; and the rows that hold for every plan.

Every column is 0 or more. A unit's column is its first cell's number, and is 1 if it is held.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corridors.certificate import format
from corridors.certificate.format import Numbers, Refuted, numbers_of
from corridors.certificate.network import Network
from corridors.model import Floats, Goal, Land
from corridors.model.goal import most_cost

MARGIN = 1e-9  # relative: more than rounding can add to what a chain pays


class Row(NamedTuple):
    """In every plan, the weighted sum of the columns lies from `low` to `high`."""

    columns: Numbers
    weights: Floats
    low: float
    high: float = np.inf
    whole: bool = False  # its weights are whole and not negative, and its columns are whole


class Program:
    def __init__(self, land: Land, goal: Goal, requirements: Sequence[format.Requirement]) -> None:
        self.land, self.goal, size, count = land, goal, land.grid.size, len(requirements)
        self.required = np.array([len(one.chains) for one in requirements])
        own = size + np.arange(5 * count).reshape(5, count)  # columns for each demand
        self.short, self.waived, self.distance, self.risk, self.population = own
        self.boundary, self.one = size + 5 * count, size + 5 * count + 1
        self.low, self.high, self.objective, self.cost = np.zeros((4, self.one + 1))
        self.whole = np.ones(self.one + 1, bool)
        self.whole[own[2:]] = False

        units = self.units_at(np.flatnonzero(land.for_sale))
        np.add.at(self.cost, units, land.cost[land.for_sale])
        budget = np.inf if goal.budget is None else most_cost(goal.budget) * (1 + 2 * MARGIN)
        self.high[units] = self.cost[units] <= budget
        held = np.r_[self.units_at(np.flatnonzero(land.protected | land.locked_in)), self.one]
        self.low[held] = self.high[held] = 1
        self.high[self.short] = self.required * goal.allows_shortfall
        self.high[own[2:4]], self.high[self.boundary] = np.inf, 4 * size
        self.objective += self.cost * (goal.objective == "cost")
        self.objective[self.distance] = goal.distance_weight + (goal.objective == "distance")
        self.objective[self.risk] = goal.risk_weight + (goal.objective == "risk")
        self.objective[self.boundary] = goal.boundary_penalty
        self._budget, self._species = budget, np.array([one.species for one in requirements])
        self._essential_to = [np.empty(0, np.int64)] * count

    def units_at(self, nodes: Numbers) -> Numbers:
        return self.land.units_of((nodes % self.land.grid.size).astype(np.int32)).astype(np.int64)

    def take_in(self, demand: int, network: Network, cuts: Sequence[Numbers]) -> None:
        """A unit is essential if one of these cuts has too few nodes without it."""
        goal, weight = self.goal, network.demand.weight
        penalty = (goal.shortfall_penalty or 0.0) + (goal.objective == "shortfall")
        self.objective[self.short[demand]] = weight * penalty
        if goal.objective == "population":
            room = np.bincount(network.period, network.capacity, network.periods).min()
            self.high[self.population[demand]] = room * (1 + MARGIN)
            self.objective[self.population[demand]] = -weight
        for nodes in cuts:
            units, counts = np.unique(self.units_at(nodes), return_counts=True)
            needed = units[len(nodes) - counts < self.required[demand]]
            self._essential_to[demand] = np.union1d(self._essential_to[demand], needed)

    def close(self) -> None:
        """Once every demand is in: say which scenarios may be waived, and force essential units.

        A species waives all but `scenarios_met` of its scenarios. It is short by its highest so
        many requirements, less what it holds in the scenarios that it does not waive.
        """
        for species in set(self._species):
            own = np.flatnonzero(self._species == species)
            required, waivers = self.required[own], self._waivers(own)
            highest = np.sort(required)[waivers:]
            if self.goal.allows_shortfall:
                penalty = self.objective[self.short[own[0]]]
                self.high[self.waived[own]] = waivers > 0
                self.objective[self.waived[own]] = penalty * required
                self.objective[self.one] += penalty * (highest.sum() - required.sum())
                continue
            # With no shortfall, only a scenario at the lowest of those requirements has a choice.
            below, level = required < highest[0], required == highest[0]
            spare = waivers - below.sum()
            self.low[self.waived[own]] = below
            self.high[self.waived[own]] = below | (level & (spare > 0))
            needs = (self._essential_to[d] for d in own[level])
            units, counts = np.unique(np.concatenate([*needs]), return_counts=True)
            self.low[units[counts > spare]] = 1
            for demand in own[required > highest[0]]:
                self.low[self._essential_to[demand]] = 1

    def cut(self, row: format.Cut, nodes: Numbers, given: Numbers) -> Row:
        """Each chain crosses the cut at a held node of its own. A unit is bought whole, so it need
        not count for more than all that is lacking."""
        lacking, demand = max(self.required[row.demand] - len(given), 0), row.demand
        units, counts = np.unique(self.units_at(nodes), return_counts=True)
        columns = np.r_[units, self.short[demand], self.waived[demand]]
        return Row(columns, np.r_[np.minimum(counts, lacking), 1.0, lacking], lacking, whole=True)

    def charges(self, row: format.Charges, network: Network) -> Row:
        """Each chain pays at least `paid`, and no node is charged for more than it can carry."""
        nodes, demand = numbers_of(row.nodes, network.end), row.demand
        if len(nodes) != len(row.charges) or (row.population and row.per_distance + row.per_risk):
            raise network.refuted("its charges do not match its nodes")
        charge = np.zeros(len(network.nodes))
        charge[at := network.find(nodes)] = row.charges
        paid = min(row.paid, network.least_paid(charge, row.per_distance, row.per_risk))
        paid, required, units = paid * (1 - MARGIN), self.required[demand], self.units_at(nodes)
        if row.population:
            weights = np.r_[charge[at] * network.capacity[at], -paid]
            return Row(np.r_[units, self.population[demand]], weights, 0.0)
        own = (kind[demand] for kind in (self.distance, self.risk, self.short, self.waived))
        weights = np.r_[charge[at], row.per_distance, row.per_risk, paid, paid * required]
        return Row(np.r_[units, *own], weights, paid * required)

    def other(self, row: format.Group | format.Boundary | format.Limit) -> Row:
        grid, cap = self.land.grid, self.goal.max_distance
        if isinstance(row, format.Group):
            units = numbers_of(row.units, grid.size)
            return Row(units, np.ones(len(units)), 0.0, whole=True)
        if isinstance(row, format.Boundary):
            # An edge adds |a - b| for its two cells, which is at least m (a - b) for any |m| <= 1.
            if (len(row.east), len(row.south)) != (grid.size + grid.height, grid.size + grid.width):
                raise Refuted("its boundary is not of the study's grid")
            east, south = (
                np.reshape(row.east, (grid.height, -1)),
                np.reshape(row.south, (-1, grid.width)),
            )
            weights = -(np.diff(east, axis=1) + np.diff(south, axis=0)).ravel() / format.WHOLE_EDGE
            return Row(
                np.r_[self.units_at(np.arange(grid.size)), self.boundary], np.r_[weights, 1], 0
            )
        if row.kind == "budget":
            return Row(units := np.flatnonzero(self.cost), self.cost[units], 0.0, self._budget)
        if row.kind == "max_distance":
            most = np.inf if cap is None else cap * (1 + 3 * MARGIN)
            return Row(self.distance, np.ones(len(self.distance)), 0.0, most)
        own = np.flatnonzero(self._species == self._species[row.demand])
        return Row(self.waived[own], np.ones(len(own)), self._waivers(own), self._waivers(own))

    def _waivers(self, demands: Numbers) -> int:
        return max(len(demands) - (self.goal.scenarios_met or len(demands)), 0)
