"""A plan in the making: held land, and the best route through it for each commodity."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corridors.flow.commodity import Commodity
from corridors.flow.route import Route
from corridors.flow.routing import Router
from corridors.model import Cells, Control, Mask, cells_of, no_cells
from corridors.solver.instance import SLACK, Instance, Solution, Terms
from corridors.solver.terms import boundary, shortfall
from corridors.solver.terms.scenario_share import is_met, waived

_SECONDS = 2.0  # for one integer program of Definition 2


class Change(NamedTuple):
    cells: Cells
    held: bool  # what they become
    routes: dict[int, Route]
    terms: Terms


class Candidate:
    """What is `known` of another plan spares routing afresh."""

    def __init__(
        self,
        instance: Instance,
        units: Cells,
        known: Solution | None = None,
        scope: Mask | None = None,
    ) -> None:
        """`scope` is the land that later changes will mostly keep to."""
        self.instance, self.held, self._scope = instance, instance.holding(units), scope
        self.routes = dict(known.routes) if known else {}
        self.stuck = np.zeros(len(self.held), bool)  # cells known to be needed, while none is added
        self.work = 0
        self._routers: dict[int, Router] = {}
        self._refusals: dict[int, int] = {}
        self._bounded = instance.weighs("boundary")
        new = self.held if known is None or known.held is None else self.held & ~known.held
        for commodity in instance.commodities:
            if not self._still_best(commodity, new):
                self.routes[commodity.key] = self.route(commodity)
        self.recount()

    @property
    def units(self) -> Cells:
        return self.instance.units[self.held[self.instance.units]]

    @property
    def value(self) -> float:
        return self.instance.weights.of(self.terms)

    def solution(self) -> Solution:
        self.recount()
        instance, terms = self.instance, self.terms
        size = instance.weights.of(Terms(*map(abs, terms)))
        size = size or -1e-4 * instance.weights.of(
            instance.least
        )  # nothing yet, but gains to be had
        feasible = instance.allows(terms) and not self.unmet()
        routes = {commodity.key: self.routes[commodity.key] for commodity in instance.commodities}
        return Solution(self.units, terms, self.value, size, feasible, self.held.copy(), routes)

    def unmet(self) -> list[Commodity]:
        """The commodities that must yet be met, with the scenarios furthest from it waived."""
        let_off = waived(self.instance, self.routes)
        return [
            c
            for c in self.instance.commodities
            if math.isinf(c.reward) and c.key not in let_off and not is_met(c, self.routes[c.key])
        ]

    def is_settled(self, commodity: Commodity) -> bool:
        """Whether no more land could serve it better."""
        route, floor = self.routes[commodity.key], self.instance.floors.get(commodity.key, 0.0)
        full = is_met(commodity, route) and not shortfall.lost(commodity, route)
        return full and (
            not commodity.priced or (route.least and route.price <= floor * (1 + 1e-12))
        )

    def router(self, commodity: Commodity) -> Router:
        if commodity.key not in self._routers:
            self._routers[commodity.key] = Router(commodity)
            if self._scope is not None:
                self._routers[commodity.key].focus(self._scope | self.held)
        return self._routers[commodity.key]

    def route(self, commodity: Commodity, seconds: float = _SECONDS) -> Route:
        """On the land as it is now."""
        hint, must = self.routes.get(commodity.key), math.isinf(commodity.reward)
        router = self.router(commodity)
        route = router.route(self.held, hint, seconds=seconds, only_in_full=must)
        self.work, router.work = self.work + router.work, 0
        return route

    def limited(self, control: Control, work: float) -> Control:
        """Terms that also expire after this much more work, so that a search repeats exactly."""
        work += self.work
        return replace(control, interrupted=lambda: self.work > work or control.interrupted())

    def recount(self) -> None:
        instance, edges = self.instance, 0
        if self._bounded:
            new = cells_of(self.held & ~instance.given)
            edges = boundary.added(instance.land.grid, instance.given, self.held, new)
        price = math.fsum(self.routes[c.key].price for c in instance.commodities if c.priced)
        cost = float(instance.cost[self.units].sum())
        self.terms = Terms(cost, edges, price, shortfall.total(instance, self.routes))

    def adding(self, units: Cells) -> Change:
        touching = (self.instance.commodities[at] for at in self.instance.touching(units))
        change = self._change(
            units, True, [c for c in touching if not self.is_settled(c)], math.inf
        )
        assert change is not None
        return change

    def dropping(self, unit: int, most_harm: float = math.inf) -> Change | None:
        """None if that breaks a requirement, or adds over `most_harm` to prices and shortfalls."""
        units = np.array([unit], np.int32)
        cells = self.instance.land.cells_in(units).tolist()
        touching = (self.instance.commodities[at] for at in self.instance.touching(units).tolist())
        users = [c for c in touching if not self.routes[c.key].cell_set.isdisjoint(cells)]
        return self._change(units, False, users, most_harm)

    def apply(self, change: Change) -> None:
        self.held[change.cells], self.terms = change.held, change.terms
        self.routes.update(change.routes)
        if change.held:
            self.stuck[:] = False

    def _still_best(self, commodity: Commodity, new: Mask) -> bool:
        """Whether its known route is intact, and the `new` land cannot better it."""
        route = self.routes.get(commodity.key)
        if route is None or not self.held.take(route.cells).all():
            return False
        return self.is_settled(commodity) or (route.least and not new.take(commodity.cells).any())

    def _change(
        self, units: Cells, held: bool, stirred: Iterable[Commodity], most_harm: float
    ) -> Change | None:
        instance, cells, sign = self.instance, self.instance.land.cells_in(units), 1 if held else -1
        grid, routes, price, lost = instance.land.grid, {}, 0.0, 0.0
        sides = boundary.held_sides(grid, self.held, cells) if self._bounded else no_cells()
        self.held[cells] = held
        try:
            for commodity in stirred:
                old, new = self.routes[commodity.key], self.route(commodity)
                if not held and commodity.key in instance.binding and not is_met(commodity, new):
                    self.held[cells] = True
                    self._note_refusal(commodity)
                    return None
                routes[commodity.key], price = new, price + new.price - old.price
                lost += shortfall.lost(commodity, new) - shortfall.lost(commodity, old)
                if not instance.choices and price + lost > most_harm + SLACK * abs(
                    self.terms.price
                ):
                    return None
            if self._bounded:
                sides = 4 - sides - boundary.held_sides(grid, self.held, cells)
        finally:
            self.held[cells] = not held
        if instance.choices and routes:
            before, self.routes = self.routes, self.routes | routes
            lost = shortfall.total(instance, self.routes) - self.terms.shortfall
            unmet, self.routes = self.unmet(), before
            if unmet and not held:
                return None
        cost = sign * float(instance.cost[units].sum())
        terms = self.terms.plus(Terms(cost, sign * float(sides.sum()), price, lost))
        return Change(cells, held, routes, terms)

    def _note_refusal(self, commodity: Commodity) -> None:
        """Now and then, one pass marks all the cells that would be refused for the same reason."""
        self._refusals[commodity.key] = count = self._refusals.get(commodity.key, 0) + 1
        if commodity.kind == "per-period" and count % 4 == 2:
            cells = self.router(commodity).critical_cells(self.held)
            self.stuck[self.instance.land.units_of(cells)] = True
