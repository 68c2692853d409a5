"""From a problem to the instance that is left to search, and from one instance to a smaller one."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from corridors.flow.commodity import Commodity, population_of, requirement_of, term_weights
from corridors.model import Cells, Control, Floats, Mask, Problem, Threads, cells_of, distinct
from corridors.model.goal import most_cost
from corridors.solver.candidate import Candidate
from corridors.solver.instance import SLACK, Instance, Limit, Solution, Terms
from corridors.solver.terms import boundary, price, scenario_share, shortfall


def commodities_of(problem: Problem) -> list[Commodity]:
    """Each demand's requirement, and then any populations. A commodity's key is its position."""
    kinds = [requirement_of] + [population_of] * (problem.goal.objective == "population")
    found = (
        kind(graph, problem.land.grid, problem.goal) for kind in kinds for graph in problem.graphs
    )
    return [replace(commodity, key=key) for key, commodity in enumerate(found)]


def whole_instance(problem: Problem, control: Control) -> Instance:
    """With only the cells given that every feasible plan holds."""
    land, goal, graphs = problem.land, problem.goal, problem.graphs
    cells = cells_of(land.for_sale)
    cost = np.bincount(land.units_of(cells), land.cost[cells], land.grid.size).astype(float)
    choices, idle = scenario_share.choices_of(problem)
    commodities = commodities_of(problem)
    # Reserves that meet a demand leave nothing to decide, unless its routes have a price.
    met = {
        key
        for key, graph in enumerate(graphs)
        if graph.existing >= graph.required and not (commodities[key].priced and graph.required)
    }
    if goal.allows_shortfall:  # a scenario that is met still has its rank
        met -= {key for choice in choices for key in choice.keys}
    else:
        choices, more = scenario_share.among(choices, set(range(len(graphs))) - met)
        idle |= more
    live = [c for c in commodities if c.key not in idle and c.key not in met]
    per_price = 1.0 if goal.max_distance is None else term_weights(goal)[0]
    weights = Terms(
        cost=float(goal.objective == "cost"),
        boundary=goal.boundary_penalty,
        price=per_price * any(c.priced for c in live),
        shortfall=float(any(math.isfinite(c.reward) for c in live)),
    )
    limits = [] if goal.budget is None else [Limit(Terms(cost=1.0), most_cost(goal.budget))]
    if goal.max_distance is not None:
        limits.append(Limit(Terms(price=1.0), goal.max_distance * (1 + SLACK)))
    instance = Instance(
        land,
        cost,
        land.protected,
        land.for_sale,
        tuple(live),
        weights,
        tuple(limits),
        tuple(choices),
    )

    forced = [cells_of(land.locked_in), *(graphs[key].essential for key in instance.binding)]
    for _, waivers, essential in [] if goal.allows_shortfall else choices:
        units, counts = np.unique(
            np.concatenate([*map(instance.units_for, essential)]), return_counts=True
        )
        forced.append(units[counts > waivers])
    units = instance.units_for(distinct(*forced))
    given = instance.holding(units)
    edges = boundary.added(land.grid, np.zeros_like(given), given, cells_of(given))
    return replace(
        instance,
        given=given,
        for_sale=land.for_sale & ~given,
        commodities=_distinct(instance),
        fixed=Terms(float(cost[units].sum()), edges),
        floors=_floors(instance, control),
    )


def presolved(whole: Instance) -> Instance:
    """Units of no cost are given, as they can do no harm but to the boundary."""
    free = whole.units[whole.cost[whole.units] == 0]
    base = Candidate(whole, free[:0] if whole.weighs("boundary") else free)
    if whole.choices and math.isinf(whole.by_key[whole.choices[0].keys[0]].reward):
        unmet = {c.key for c in whole.commodities if not base.is_settled(c)}
        choices, idle = scenario_share.among(whole.choices, unmet)
        left = tuple(c for c in whole.commodities if c.key not in idle)
        whole = replace(whole, commodities=left, choices=tuple(choices))
    instance = restricted(whole, base.units, whole.units, base.solution())
    wanted = np.zeros(len(instance.given), bool)
    for commodity in instance.commodities:
        wanted[instance.units_for(commodity.cells)] = True
    wanted = instance.spread(wanted) & instance.for_sale
    for_sale = boundary.fillers(instance, wanted) if instance.weights.boundary else wanted
    return with_step(replace(instance, for_sale=for_sale))


def restricted(
    instance: Instance,
    held: Cells,
    units: Cells,
    known: Solution | None = None,
    constants: bool = True,
) -> Instance:
    """The instance in which the `held` units are given, and only the other `units` are for sale.

    With `constants`, a commodity is left out if none of those could change what it gets.
    """
    base = Candidate(instance, held, known)
    for_sale = instance.cells_in(units) & ~base.held
    scope, ranked = base.held | for_sale, {key for one in instance.choices for key in one.keys}
    open_, constant = [], []
    for c in instance.commodities:
        stirs = not base.routes[c.key].least or for_sale.take(c.cells).any()
        if c.key in ranked or not constants or (stirs and not base.is_settled(c)):
            # A few cells that nothing can hold do no harm, and are not worth a new network.
            open_.append(
                c
                if np.count_nonzero(scope.take(c.cells)) >= 0.98 * len(c.cells)
                else c.within(scope)
            )
        else:
            constant.append(c)
    paid = math.fsum(base.routes[c.key].price for c in constant if c.priced)
    lost = math.fsum(shortfall.lost(c, base.routes[c.key]) for c in constant)
    fixed = instance.fixed.plus(base.terms._replace(price=paid, shortfall=lost))
    return replace(
        instance, given=base.held, for_sale=for_sale, commodities=tuple(open_), fixed=fixed
    )


def with_step(instance: Instance) -> Instance:
    """Where every value is a multiple of one step, bounds can be rounded up and budgets down."""
    weights, costs = instance.weights, instance.cost[instance.units]
    if step := _common_step(costs):
        spent, budget = instance.fixed.cost, instance.budget
        most = spent + (np.floor(budget / step * (1 + 1e-12)) + 1e-7) * step
        limits = (
            one._replace(most=min(one.most, most)) if one.weights == Terms(cost=1.0) else one
            for one in instance.limits
        )
        instance = replace(instance, limits=tuple(limits))
    counted = [c for c in instance.commodities if weights.shortfall and math.isfinite(c.reward)]
    priced = weights.price and any(c.priced for c in instance.commodities)
    if priced or not all(c.in_chains for c in counted):
        return replace(instance, step=0.0)
    sizes = np.r_[weights.cost * costs, 2 * weights.boundary, [c.reward for c in counted]]
    return replace(instance, step=_common_step(sizes))


def _common_step(sizes: Floats) -> float:
    sizes = np.unique(sizes[sizes > 0])
    for unit in (sizes[0], 1e-3) if len(sizes) else ():
        counts = np.round(sizes / unit)
        if counts[-1] < 2**53 and np.allclose(counts * unit, sizes, rtol=1e-14, atol=0):
            step = unit * float(np.gcd.reduce(counts.astype(np.int64)))
            if sizes[-1] <= 1e5 * step:  # beyond that, one step is lost in the solver's tolerance
                return float(step)
    return 0.0


def _distinct(instance: Instance) -> tuple[Commodity, ...]:
    """In an order set by content, so that the order of the inputs changes nothing.

    Of binding demands for chains with one graph and no price, the highest stands for all.
    """
    kept: dict[tuple[object, ...], Commodity] = {}
    for c in instance.commodities:
        reach = c.demand.dispersal.reach
        content = (
            part.tobytes() for part in (c.core.first_run, c.core.starts, c.core.lengths, reach)
        )
        merges = c.key in instance.binding and c.kind == "per-period" and not c.priced
        key = (c.size, reach.shape, *content, -1 if merges else c.key)
        if key not in kept or kept[key].limit < c.limit:
            kept[key] = c
    return tuple(kept[key] for key in sorted(kept))


def _floors(instance: Instance, control: Control) -> dict[int, float]:
    """A cap cannot be judged without exact floors, however late it is."""
    exact = any(limit.weights.price for limit in instance.limits)
    exact |= not instance.weights.cost and not instance.limits
    priced: Sequence[Commodity] = [
        c for c in instance.commodities if c.priced and c.key in instance.binding
    ]
    usable: Mask = instance.land.usable

    def floor_of(commodity: Commodity) -> float:
        late = control.expired() and not exact
        return 0.0 if late else price.floor_of(commodity, instance.cost, usable, exact)

    return dict(
        zip((c.key for c in priced), Threads(control.threads).map(floor_of, priced), strict=True)
    )
