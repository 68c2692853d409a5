"""The best route for a need within given land, whatever its kind."""

import math
from dataclasses import replace

import numpy as np

from corridors.flow.engines import NetworkEngine, ProgramEngine, engine_for, quick_flow
from corridors.flow.greedy import greedy_chains
from corridors.flow.need import Need
from corridors.flow.program import Program
from corridors.flow.route import Route, route_of_chains
from corridors.flow.unfolding import lattice_of
from corridors.model import Floats, Mask

PATIENCE = 10.0  # seconds for one integer program of Definition 2


class Router:
    """Routes one need again and again. It is quickest when the land changes little."""

    def __init__(self, need: Need) -> None:
        self.need = need
        self._scope = np.zeros(len(need.cells), bool)  # the cells that the engine knows
        self._engine: NetworkEngine | ProgramEngine | None = None

    def focus(self, land: Mask) -> None:
        """Say that the coming routes lie within `land`."""
        scope = land[self.need.cells]
        if (scope != self._scope).any():
            self._scope, self._engine = scope, None

    def route(
        self,
        held: Mask,
        known: Route | None = None,
        *,
        patience: float = PATIENCE,
        only_in_full: bool = False,
    ) -> Route:
        """The best route, and under Definition 2 the best found within `patience` seconds.

        It is never worse than what `held` keeps of a `known` route. With `only_in_full`, a route
        that is sure to fall short of the limit need not be the best.
        """
        need, fallback = self.need, None
        if need.kind == "all-periods":
            fallback = self._without_search(held, known)
            if fallback.amount >= need.limit and not fallback.price:
                return replace(fallback, ceiling=need.limit, least=True)
        if (held[need.cells] & ~self._scope).any():
            self._scope, self._engine = self._scope | held[need.cells], None
        if self._engine is None:
            scope = np.zeros(len(held), bool)
            scope[need.cells[self._scope]] = True
            self._engine = engine_for(need, lattice_of(need, scope))
        found = self._engine.route(held, patience, only_in_full)
        if fallback and fallback.rank(need) < found.rank(need):
            return replace(fallback, ceiling=found.ceiling, least=found.least)
        return found

    def _without_search(self, held: Mask, known: Route | None) -> Route:
        need = self.need
        options = [need.witness, known.chains if known else None]
        kept = [chains[held[chains].all(axis=1)] for chains in options if chains is not None]
        if not kept or (self._engine is None and max(map(len, kept)) < need.limit):
            kept.append(greedy_chains(need, held))
        routes = [route_of_chains(need, chains) for chains in kept]
        return min(routes, key=lambda route: route.rank(need))


def least_toll(need: Need, usable: Mask, toll: Floats, patience: float = PATIENCE) -> Route:
    """A route that carries as much as possible and pays little to enter cells. Ignore its price."""
    lattice = lattice_of(need, usable)
    entered = lattice.cell[lattice.head]
    stays = (lattice.tail >= 0) & (lattice.cell[lattice.tail] == entered)
    share = lattice.gain / np.maximum(lattice.capacity[lattice.head], 1e-12)
    price = np.where(stays, 0.0, np.minimum(toll[entered] * share, 1e6 * toll.max()))
    tolled = replace(need, reward=np.inf, per_distance=1.0)  # any weight: the lattice is priced
    lattice = replace(lattice, price=price)
    return quick_flow(need, lattice, usable) or engine_for(tolled, lattice).route(
        usable, patience, True
    )


def most_chains_possible(need: Need, held: Mask) -> float:
    """A ceiling on the chains under Definition 2 that holds even where its lattice is not exact."""
    lattice = lattice_of(need, held, "outer")
    every_slot = np.ones(len(lattice.slot_cell), bool)
    relaxed = Program(lattice, need.limit).solve(every_slot, -lattice.arrival(), 0.0, need.limit)
    return math.floor(min(need.limit, 1e-6 - relaxed.bound))
