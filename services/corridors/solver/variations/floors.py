"""What each need would pay if all usable land were held: the least that any plan can give it."""

from dataclasses import replace

import numpy as np

from corridors.flow.need import Need
from corridors.flow.route import Route
from corridors.flow.routing import Router
from corridors.model import Control, Floats, Mask, Threads
from corridors.solver.variations.draft import Draft
from corridors.solver.variations.rules import Rules

WIDE = 50_000  # nodes: for a range this wide, its whole network is the last resort


def cheap_refuges(rules: Rules, index: int, price: Floats) -> Mask:
    """A few of the cheapest cells that always suit a need. A wide range seldom needs others."""
    need, refuges = rules.needs[index], np.zeros(len(price), bool)
    cells = need.core.always_suitable(rules.land.usable)
    refuges[cells[np.argsort(price[cells], kind="stable")[: 5 * need.demand.target + 200]]] = True
    return refuges


def _best_anywhere(rules: Rules, index: int, need: Need) -> Route:
    if need.staying_is_free:
        route = Router(need).route(cheap_refuges(rules, index, rules.cost))
        if route.amount >= need.limit and not route.price:
            return route
    return Router(need).route(rules.land.usable)


def raise_floors(rules: Rules, draft: Draft, control: Control) -> None:
    def floor_of(index: int) -> None:
        need = rules.needs[index]
        if control.expired():
            return
        # Chains that never share a cell never share one in a period, so Definition 1 bounds them.
        loose = replace(need, kind="per-period") if need.kind == "all-periods" else need
        route = _best_anywhere(rules, index, loose)
        if route.least:
            rules.floor[index] = route.price - rules.reward[index] * route.amount
        if loose is need:
            rules.ideal[index] = route

    open_ = ~rules.settled(draft.amount, draft.price)
    needs = [
        i
        for i in rules.live.tolist()
        if open_[i] and rules.needs[i].priced and i not in rules.ideal
    ]
    list(Threads(control.threads).map(floor_of, needs))


def ideal_route(rules: Rules, index: int) -> Route:
    if index not in rules.ideal:
        rules.ideal[index] = _best_anywhere(rules, index, rules.needs[index])
    return rules.ideal[index]


def ideal_draft(draft: Draft) -> Draft:
    """The draft with the cells of every ideal route that is known."""
    held = draft.held.copy()
    for route in draft.rules.ideal.values():
        held[route.cells] = True
    return draft.becoming(held)
