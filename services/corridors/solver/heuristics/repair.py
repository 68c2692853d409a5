"""Buy land until a candidate meets its requirements, and its routes are short enough."""

import math

import numpy as np

from corridors.flow.commodity import Commodity
from corridors.model import Cells, Control, Floats, Mask
from corridors.solver.candidate import Candidate
from corridors.solver.terms.price import ideal_route
from corridors.solver.terms.scenario_share import is_met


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


def shorten(candidate: Candidate, likeliest: Cells) -> None:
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
