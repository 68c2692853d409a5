"""From a problem to the instance that is left to search, and from its answer back to a plan."""

from dataclasses import dataclass

import numpy as np

from corridors.model import Cells, Floats, Problem, cells_of, no_cells
from corridors.solver.plain.greedy import complete, prune
from corridors.solver.plain.instance import Instance, Need


@dataclass(frozen=True, eq=False)
class Reduction:
    """Every plan holds the forced cells, and loses nothing by holding the free ones."""

    problem: Problem
    needs: tuple[Need, ...]  # all that the reserves leave unmet
    forced: Cells  # essential or locked in
    free: Cells  # not forced, and of no cost
    unit: float  # the cost of one of the instance's units of price
    instance: Instance

    @property
    def forced_cost(self) -> float:
        return self.problem.land.price(self.forced)

    def plan(self, bought: Cells) -> Cells:
        """All the new cells, with only those free ones that some chain needs."""
        paid = np.union1d(self.forced, bought)
        if not len(self.free):
            return paid
        return np.union1d(paid, prune(self.needs, self.problem.land.held(paid), self.free))


def reduce(problem: Problem) -> Reduction:
    land, needs = problem.land, _distinct_needs(problem)
    essential = [graph.essential for graph in problem.graphs]
    forced = np.unique(np.concatenate([cells_of(land.locked_in), *essential])).astype(np.int32)
    free = np.setdiff1d(cells_of(land.for_sale & (land.cost == 0)), forced)
    given = land.held(np.union1d(forced, free))
    open_needs = tuple(need for need in needs if not need.is_met(given))
    cost = np.where(land.for_sale & ~given, land.cost, 0.0)
    unscaled = Instance(given, cost, open_needs, False)
    unit, whole = _unit_of(cost[unscaled.candidates])
    if not whole and unit > 100 * cost[unscaled.candidates].min():  # most may be prohibitive
        unit = min(unit, unscaled.cost(complete(unscaled, no_cells(), np.ones(len(cost)))))
    price = np.round(cost / unit) if whole else cost / unit
    return Reduction(problem, needs, forced, free, unit, Instance(given, price, open_needs, whole))


def _distinct_needs(problem: Problem) -> tuple[Need, ...]:
    """In an order set by content alone, so that the order of the inputs changes nothing."""
    distinct: dict[tuple[object, ...], Need] = {}
    for graph in problem.graphs:
        if graph.existing < graph.required:
            core, reach = graph.core, graph.demand.dispersal.reach
            content = (core.first_run, core.starts, core.lengths, reach)
            key = (core.size, reach.shape, *(part.tobytes() for part in content))
            if key not in distinct or distinct[key].required < graph.required:
                width, required = problem.land.grid.width, int(graph.required)
                distinct[key] = Need(core, graph.demand.dispersal, width, required)
    return tuple(distinct[key] for key in sorted(distinct))


def _unit_of(costs: Floats) -> tuple[float, bool]:
    """A unit that brings prices near 1, and whether all are whole multiples of it."""
    if not len(costs):
        return 1.0, True
    if (costs == costs[0]).all():
        return float(costs[0]), True
    if (costs == np.round(costs)).all() and costs.max() < 2**53:
        unit = float(np.gcd.reduce(costs.astype(np.int64)))
        if costs.max() / unit <= 1e5:  # beyond that, one unit is lost in the solver's tolerance
            return unit, True
    return float(np.median(costs)), False
