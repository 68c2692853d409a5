"""What each need would pay if all usable land were held: the least that any plan can give it."""

from dataclasses import replace

from corridors.flow.route import Route
from corridors.flow.routing import Router
from corridors.model import Control, Threads
from corridors.solver.variations.draft import Draft
from corridors.solver.variations.rules import Rules


def raise_floors(rules: Rules, draft: Draft, control: Control) -> None:
    def floor_of(index: int) -> None:
        need = rules.needs[index]
        if control.expired():
            return
        # Chains that never share a cell never share one in a period, so Definition 1 bounds them.
        loose = replace(need, kind="per-period") if need.kind == "all-periods" else need
        route = Router(loose).route(rules.land.usable)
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
        rules.ideal[index] = Router(rules.needs[index]).route(rules.land.usable)
    return rules.ideal[index]


def ideal_draft(draft: Draft) -> Draft:
    """The draft with the cells of every ideal route that is known."""
    held = draft.held.copy()
    for route in draft.rules.ideal.values():
        held[route.cells] = True
    return draft.becoming(held)
