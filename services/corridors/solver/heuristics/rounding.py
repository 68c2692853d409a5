"""From a share for each unit to a plan: round, repair, and give up what is not worth its cost."""

import heapq
import math
from dataclasses import replace

import numpy as np

from corridors.flow.commodity import Commodity
from corridors.model import Cells, Control, Floats, Mask, cells_of, distinct
from corridors.solver.candidate import Candidate, Change
from corridors.solver.instance import SLACK, Instance, Solution, Terms
from corridors.solver.terms import boundary
from corridors.solver.terms.price import ideal_route
from corridors.solver.terms.scenario_share import is_met

TRACE = 0.01  # a smaller share of a unit is none
WORK = 5e6  # for one pass over a plan: about a third of a second


def rounded(instance: Instance, share: Floats, control: Control, known: Solution) -> Solution:
    """It may break the budget. If time runs out, it is the `known` plan."""
    units = instance.units[share[instance.units] > TRACE]
    units = units[np.argsort(-share[units], kind="stable")]
    sure = (share[units] > 0.5) & (np.cumsum(instance.cost[units]) <= instance.budget)
    doubt = (instance.cost + 1e-9 * instance.cost.mean()) * (1 + TRACE - share)
    return _completed(instance, units[sure], units, doubt, share > 1 - TRACE, control, known)


def greedy(instance: Instance, start: Cells, control: Control) -> Solution:
    """A plan from `start`, with no relaxation: units go by what they can do for their cost.

    It meets every requirement however late it is, but may break the budget.
    """
    worth = np.full(len(instance.given), 1e-9)
    for commodity in instance.requirements.commodities:
        cells, layer = commodity.core.nodes()
        sizes = np.diff(layer)
        np.add.at(worth, instance.land.units_of(cells), np.repeat(sizes.clip(1) ** -0.5, sizes))
    doubt = instance.cost / worth
    doubt[start] *= 1e-9
    return _completed(instance, start, start[:0], doubt, instance.given, control, None)


def _completed(
    instance: Instance,
    start: Cells,
    likeliest: Cells,
    doubt: Floats,
    certain: Mask,
    control: Control,
    known: Solution | None,
) -> Solution:
    """Requirements and the budget come first, as they are quick to check; then all else."""
    scope = instance.holding(likeliest)
    candidate = Candidate(instance.requirements, start, known, scope)
    repair(candidate, doubt, control if known else Control(threads=1))
    if known and control.expired():
        return known
    order = candidate.units[np.argsort(-doubt[candidate.units], kind="stable")]
    if instance.is_covering:
        trim(candidate, order[~certain[order]], candidate.limited(control, 4 * WORK))
        return candidate.solution()
    for unit in order.tolist():
        if candidate.terms.cost <= instance.budget or (known and control.expired()):
            break
        if not candidate.stuck[unit] and (change := candidate.dropping(unit)):
            candidate.apply(change)
    if not instance.weights.cost and not instance.weights.boundary:  # more land can do no harm
        spare = likeliest[~candidate.held[likeliest]]
        spare = spare[np.cumsum(instance.cost[spare]) <= instance.budget - candidate.terms.cost]
        candidate.held |= instance.cells_in(spare)
    met = candidate.solution()
    hints = {key: replace(route, least=False) for key, route in met.routes.items()}
    known = (
        replace(known, routes={**known.routes, **hints}) if known else replace(met, routes=hints)
    )
    candidate = Candidate(instance, met.units, known, scope)
    _shorten(candidate, likeliest)
    order = candidate.units[np.argsort(-doubt[candidate.units], kind="stable")]
    trim(candidate, order[~certain[order]], candidate.limited(control, WORK))
    grow(candidate, likeliest, candidate.limited(control, WORK))
    return candidate.solution()


def repair(candidate: Candidate, doubt: Floats, control: Control) -> None:
    """Buy for each commodity in turn, the narrowest first: wide ones can use the same land."""
    if not (unmet := candidate.unmet()):
        return
    before = candidate.held.copy()
    for commodity in unmet:
        if control.expired():
            return
        if (candidate.held.take(commodity.cells) > before.take(commodity.cells)).any():
            candidate.routes[commodity.key] = candidate.route(commodity)
        if not is_met(commodity, candidate.routes[commodity.key]):
            _meet(candidate, commodity, doubt)
    _catch_up(candidate, before)


def _meet(candidate: Candidate, commodity: Commodity, doubt: Floats) -> None:
    """Open more and more units, the least doubtful first, and keep those that the route takes."""
    instance, held, router = candidate.instance, candidate.held.copy(), candidate.router(commodity)
    units = instance.units_for(commodity.cells)
    units = units[~held[units]]
    units = units[np.argsort(doubt[units], kind="stable")]
    route, count, focused = candidate.routes[commodity.key], 0, 0
    while not is_met(commodity, route) and count < len(units):
        missing = (commodity.limit - route.amount) / commodity.typical_capacity
        count += math.ceil(missing + count * (0.3 if commodity.kind == "per-period" else 1))
        if count > focused:
            focused = 4 * count + 100
            router.focus(held | instance.cells_in(units[:focused]))
            candidate.held = held
            candidate.route(commodity, 0)  # routes that need nothing new come first
        candidate.held = held | instance.cells_in(units[:count])
        route = candidate.route(commodity, 0) if count < len(units) else candidate.route(commodity)
        candidate.routes[commodity.key] = route
    candidate.held = held | instance.cells_in(instance.units_for(route.cells))


def _catch_up(candidate: Candidate, before: Mask) -> None:
    """Route afresh whatever could gain from the land that was added since."""
    new = candidate.held & ~before
    for commodity in candidate.instance.commodities:
        stale = not candidate.routes[commodity.key].least or new.take(commodity.cells).any()
        if stale and not candidate.is_settled(commodity):
            candidate.routes[commodity.key] = candidate.route(commodity)
    candidate.recount()


def _shorten(candidate: Candidate, likeliest: Cells) -> None:
    """Add likely units, and then ideal routes, until routes are as short as the goal asks."""
    instance = candidate.instance
    caps = [limit for limit in instance.limits if not limit.weights.cost]
    endless = instance.weights.price and not instance.weights.cost and not instance.limits

    def over() -> bool:
        return endless or any(one.weights.of(candidate.terms) > instance.room(one) for one in caps)

    likeliest, count = likeliest[~candidate.held[likeliest]], 4
    while len(likeliest) and over():
        candidate.apply(candidate.adding(likeliest[:count]))
        likeliest, count = likeliest[count:], 2 * count
    if not over():
        return
    before, usable = candidate.held.copy(), instance.given | instance.for_sale
    for c in instance.commodities:
        if over() and not candidate.is_settled(c):
            route = ideal_route(c, np.where(candidate.held, 0.0, instance.cost), usable)
            if route.rank(c) < candidate.routes[c.key].rank(c):
                candidate.held |= instance.cells_in(instance.units_for(route.cells))
                candidate.routes[c.key] = route
                candidate.recount()
    _catch_up(candidate, before)


def trim(candidate: Candidate, order: Cells, control: Control) -> None:
    """Drop units that are not worth their cost, in this order; then the least harmful first, for
    as long as the budget asks it or a cap allows it."""
    instance, queue = candidate.instance, list[tuple[float, int]]()
    weights, capped = instance.weights, any(not one.weights.cost for one in instance.limits)
    if not instance.weighs("boundary"):
        used = instance.units_for(
            distinct(*(candidate.routes[key].cells for key in instance.by_key))
        )
        idle = np.setdiff1d(order, used, assume_unique=True)
        candidate.held &= ~instance.cells_in(idle)
        candidate.recount()
    for unit in order.tolist():
        if not candidate.held[unit] or candidate.stuck[unit]:
            continue
        if control.expired():
            return
        ranks = capped or candidate.terms.cost > instance.budget
        saving = weights.cost * instance.cost[unit] + 4 * weights.boundary
        if change := candidate.dropping(
            unit, math.inf if ranks or instance.land.unit is not None else saving
        ):
            if (
                _gains(candidate, change)
                and not (
                    capped
                    and change.terms.price + change.terms.shortfall
                    > (1 + 1e-12) * candidate.terms.price + candidate.terms.shortfall
                )
                and _within_caps(instance, change.terms)
            ):
                candidate.apply(change)
            elif ranks:
                queue.append((_harm(candidate, change) / max(instance.cost[unit], 1e-300), unit))
    heapq.heapify(
        queue
    )  # harm mostly grows, so a unit is priced again only when it heads the queue
    while queue and not control.expired() and (capped or candidate.terms.cost > instance.budget):
        _, unit = heapq.heappop(queue)
        if not (change := candidate.dropping(unit)):
            continue
        rate = _harm(candidate, change) / max(instance.cost[unit], 1e-300)
        if queue and rate > queue[0][0]:
            heapq.heappush(queue, (rate, unit))
        elif _within_caps(instance, change.terms) and (
            candidate.terms.cost > instance.budget or _gains(candidate, change)
        ):
            candidate.apply(change)


def grow(candidate: Candidate, units: Cells, control: Control) -> None:
    """Add those of `units`, and the plan's holes, that lower the value most for their cost."""
    instance = candidate.instance
    if instance.weights.boundary:
        free = cells_of(instance.for_sale & ~candidate.held)
        holes = free[boundary.held_sides(instance.land.grid, candidate.held, free) > 2]
        units = distinct(units, instance.units_for(holes))
    elif not instance.weights.price and not instance.weights.shortfall:
        return
    queue = [
        (-math.inf, order, unit)
        for order, unit in enumerate(units[~candidate.held[units]].tolist())
    ]
    while queue and not control.expired():
        _, order, unit = heapq.heappop(queue)
        if candidate.terms.cost + instance.cost[unit] > instance.budget:
            continue
        change = candidate.adding(np.array([unit], np.int32))
        rise = instance.weights.of(change.terms) - candidate.value
        if rise >= -SLACK * abs(candidate.value):
            continue
        rate = rise / max(instance.cost[unit], 1e-300)
        if queue and rate > queue[0][0] and instance.budget < math.inf:
            heapq.heappush(queue, (rate, order, unit))
        elif instance.allows(change.terms):
            candidate.apply(change)


def _gains(candidate: Candidate, change: Change) -> bool:
    """Whether a drop leaves the value no worse."""
    return candidate.instance.weights.of(change.terms) <= candidate.value + 1e-12 * abs(
        candidate.value
    )


def _harm(candidate: Candidate, change: Change) -> float:
    """What a drop adds to the objective and the caps, its cost aside."""
    instance = candidate.instance
    weights = [instance.weights._replace(cost=0.0), *(w for w, _ in instance.limits if not w.cost)]
    before, after = (sum(w.of(terms) for w in weights) for terms in (candidate.terms, change.terms))
    return after - before if after - before > 1e-12 * abs(before) else 0.0


def _within_caps(instance: Instance, terms: Terms) -> bool:
    return instance.allows(terms._replace(cost=-instance.fixed.cost))
