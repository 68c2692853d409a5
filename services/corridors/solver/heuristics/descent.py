"""Improve a candidate one unit at a time."""

import heapq
import math

import numpy as np

from corridors.model import Cells, Control, cells_of, distinct
from corridors.solver.candidate import Candidate, Change
from corridors.solver.instance import SLACK, Instance, Terms
from corridors.solver.terms import boundary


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
        exact = ranks or instance.land.unit is not None
        if not (change := candidate.dropping(unit, math.inf if exact else saving)):
            continue
        harm = _harm(candidate, change)
        if (
            _gains(candidate, change)
            and not (capped and harm)
            and _within_caps(instance, change.terms)
        ):
            candidate.apply(change)
        elif ranks:
            queue.append((harm / max(instance.cost[unit], 1e-300), unit))
    # Harm mostly grows, so a unit is priced again only when it heads the queue.
    heapq.heapify(queue)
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
    value = candidate.value
    return candidate.instance.weights.of(change.terms) <= value + 1e-12 * abs(value)


def _harm(candidate: Candidate, change: Change) -> float:
    """What a drop adds to the objective and the caps, its cost aside."""
    instance = candidate.instance
    weights = [instance.weights._replace(cost=0.0), *(w for w, _ in instance.limits if not w.cost)]
    before, after = (sum(w.of(terms) for w in weights) for terms in (candidate.terms, change.terms))
    return after - before if after - before > 1e-12 * abs(before) else 0.0


def _within_caps(instance: Instance, terms: Terms) -> bool:
    return instance.allows(terms._replace(cost=-instance.fixed.cost))
