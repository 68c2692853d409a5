"""A goal, as the search sees it: needs, which of them bind, and the value of a plan."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from corridors.flow.need import Need, population_of, requirement_of, term_weights
from corridors.flow.route import Route
from corridors.flow.routing import Router
from corridors.model import Cells, Floats, Mask, Problem
from corridors.model.ranks import TOLERANCE, reaches, scenario_groups

Indices = NDArray[np.intp]
SLACK = 1e-9  # relative, on caps and comparisons of value


class Rules:
    """A plan's value is its land's part, plus each need's price, less each need's reward.

    Under k of n, each row of `choices` lists needs of one species. Where requirements bind,
    `chosen` of them must be met. Where they do not, the `chosen` best earn their reward.
    """

    def __init__(self, problem: Problem) -> None:
        land, goal, graphs = problem.land, problem.goal, problem.graphs
        self.problem, self.land, self.goal = problem, land, goal
        self.needs = [requirement_of(graph, land.grid, goal) for graph in graphs]
        if goal.objective == "population":
            self.needs += [population_of(graph, land.grid, goal) for graph in graphs]
        self.routers = [Router(need) for need in self.needs]
        self.cost = np.where(land.for_sale, land.cost, 0.0)
        self.cost_weight = float(goal.objective == "cost")
        self.price_weight = 1.0 if goal.max_distance is None else term_weights(goal)[0]
        self.budget = np.inf if goal.budget is None else goal.budget
        self.cap = np.inf if goal.max_distance is None else goal.max_distance
        self.limit = np.array([_most_conceivable(need) for need in self.needs], float)
        rewards = np.array([need.reward for need in self.needs], float)
        self.binding, self.optional = np.isinf(rewards), np.zeros(len(rewards), bool)
        self.reward = np.where(self.binding, 0.0, rewards)
        self.constant = float((self.reward * self.limit)[: len(graphs)].sum())
        # Reserves that hold the chains already leave nothing to decide, unless chains have a price.
        self.met_already = np.zeros(len(rewards), bool)
        self.met_already[: len(graphs)] = [
            graph.existing >= graph.required and need.in_chains and not need.priced
            for graph, need in zip(graphs, self.needs, strict=False)
        ]
        self.choices, self.chosen = self._choices()
        # No route on any land has a lower price less reward. The search raises these.
        self.floor = -self.reward * self.limit
        self.ideal: dict[int, Route] = {}  # the best route on all usable land, where known
        self.too_late: Callable[[], bool] = lambda: False

        self.given = land.protected | land.locked_in  # every feasible plan holds these
        for index in np.flatnonzero(self.binding):
            self.given[graphs[index].essential] = True
        matters = self.binding | self.optional | (self.reward > 0)
        self.live = np.flatnonzero(matters & ~self.met_already)
        cells = [self.needs[index].cells for index in self.live]
        owners = np.repeat(self.live, [len(part) for part in cells])
        where = np.concatenate([np.empty(0, np.int32), *cells]), owners
        shape = land.grid.size, len(self.needs)
        self._users = sparse.csr_array((np.ones(len(owners), bool), where), shape=shape)

    def touching(self, cells: Cells) -> Indices:
        """The live needs that could use any of these cells."""
        first, users = self._users.indptr, self._users.indices
        if len(cells) == 1:
            return users[first[cells[0]] : first[cells[0] + 1]]
        return np.unique(self._users[cells].indices)

    def met(self, amount: Floats) -> Mask:
        return amount >= self.limit * (1 - TOLERANCE)

    def settled(self, amount: Floats, price: Floats) -> Mask:
        """The needs that no more land could serve better."""
        at_floor = price - self.reward * amount <= self.floor + SLACK * np.abs(self.floor)
        return at_floor & (self.met(amount) | ~(self.binding | self.optional))

    def lacking(self, amount: Floats) -> Indices:
        """For each choice, how many more of its needs must be met."""
        if self.goal.allows_shortfall:
            return np.zeros(len(self.chosen), np.intp)
        met = self.met(amount)[self.choices] & (self.choices >= 0)
        return np.maximum(self.chosen - met.sum(axis=1), 0)

    def satisfied(self, amount: Floats) -> bool:
        return bool(self.met(amount)[self.binding].all()) and not self.lacking(amount).any()

    def flow_value(self, amount: Floats, price: Floats) -> float:
        """Each shortfall is taken before its penalty, which would magnify any rounding."""
        count = len(self.problem.graphs)
        lost = self.reward * np.where(amount >= self.limit * (1 - SLACK), 0, self.limit - amount)
        if self.goal.allows_shortfall:
            held = self.reward * self.limit - lost
            for row, chosen in zip(self.choices, self.chosen, strict=True):
                group = row[row >= 0]
                ranked = (self.reward * self.limit)[group] + np.sort(-held[group])
                lost[group] = np.where(np.arange(len(group)) < chosen, ranked, 0.0)
        populations = (self.reward * amount)[count:].sum()
        return float(self.price_weight * price.sum() + lost[:count].sum() - populations)

    def least_flow_value(self) -> float:
        if self.goal.allows_shortfall and len(self.chosen):
            return self.flow_value(self.limit, np.zeros(len(self.limit)))
        rewarded = self.reward > 0
        return self.constant + float((np.where(rewarded, 1, self.price_weight) * self.floor).sum())

    def neighbours(self, cells: Cells) -> NDArray[np.int64]:
        """Each cell's four neighbours, or -1 beyond the grid."""
        grid = self.land.grid
        row, column = np.divmod(cells, grid.width)
        inside = [row > 0, row < grid.height - 1, column > 0, column < grid.width - 1]
        return np.where(np.transpose(inside), cells[:, None] + [-grid.width, grid.width, -1, 1], -1)

    def shared_edges(self, held: Mask, cells: Cells) -> NDArray[np.int64]:
        """For each cell, how many of its neighbours are held."""
        around = self.neighbours(cells)
        return (held[around] & (around >= 0)).sum(axis=1)

    def has_whole_values(self) -> bool:
        """Whether every plan's value is a whole number, so that a bound may be rounded up."""
        numbers = np.r_[self.cost_weight * self.cost, self.goal.boundary_penalty, self.reward]
        return not (numbers % 1).any() and not any(
            (need.priced and self.price_weight) or (reward and not need.in_chains)
            for need, reward in zip(self.needs, self.reward, strict=True)
        )

    def _choices(self) -> tuple[Indices, Indices]:
        wanted, rows, counts = self.goal.scenarios_met, [], []
        for members in scenario_groups(self.problem) if wanted else []:
            assert wanted is not None
            group, count = np.array(members), wanted
            if len(group) <= wanted:
                continue
            if self.goal.allows_shortfall:
                self.constant -= float((self.reward * self.limit)[group[wanted:]].sum())
            else:  # see model.ranks
                level, graphs = self.limit[group[wanted - 1]], self.problem.graphs
                above = [i for i in group if not reaches(level, self.limit[i])]
                tied = [i for i in group[len(above) :] if reaches(self.limit[i], level)]
                self.binding[group[len(above) :]] = False
                group = np.array([i for i in tied if graphs[i].existing < self.limit[i]], np.intp)
                count -= len(above) + len(tied) - len(group)
                self.binding[group] = count >= len(group)
                if not 0 < count < len(group):
                    continue
                self.optional[group] = True
            rows.append(group)
            counts.append(count)
        choices = np.full((len(rows), max(map(len, rows), default=0)), -1, np.intp)
        for row, group in zip(choices, rows, strict=True):
            row[: len(group)] = group
        return choices, np.array(counts, np.intp)


def reach_of_nodes(need: Need, period: int, cells: Cells) -> Floats:
    """The most that each node could add to the need's amount."""
    growth = need.demand.growth if need.kind == "generalised" else 1.0
    most = need.capacity(period, cells) * growth ** (need.core.periods - 1 - period)
    return np.minimum(most, need.limit)


def _most_conceivable(need: Need) -> float:
    if np.isfinite(need.limit):
        return need.limit
    periods = range(need.core.periods)
    return min(float(reach_of_nodes(need, t, need.core.cells(t)).sum()) for t in periods)
