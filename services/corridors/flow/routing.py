"""The best route for a need within given land, whatever its kind."""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from corridors.flow.circulation import Circulation
from corridors.flow.lattice import Lattice
from corridors.flow.maxflow import chains_within
from corridors.flow.need import Need
from corridors.flow.program import Program, Solution
from corridors.flow.route import Route, route_of_chains, route_of_flow
from corridors.flow.unfolding import lattice_of
from corridors.model import Cells, Floats, Mask
from corridors.model.ranks import reaches

PATIENCE = 10.0  # seconds for one integer program of Definition 2


class Router:
    """Routes one need again and again. It is quickest when the land changes little."""

    def __init__(self, need: Need) -> None:
        self.need = need
        self._scope = np.zeros(len(need.cells), bool)  # the cells that the engine knows
        self._engine: _Network | _Programs | None = None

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
            self._engine = _engine(need, lattice_of(need, scope))
        found = self._engine.route(held, patience, only_in_full)
        if fallback and fallback.rank(need) < found.rank(need):
            return replace(fallback, ceiling=found.ceiling, least=found.least)
        return found

    def _without_search(self, held: Mask, known: Route | None) -> Route:
        need = self.need
        options = [need.witness, known and known.chains]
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
    return _engine(tolled, replace(lattice, price=price)).route(usable, patience, True)


def most_chains_possible(need: Need, held: Mask) -> float:
    """A ceiling on the chains under Definition 2 that holds even where its lattice is not exact."""
    lattice = lattice_of(need, held, "outer")
    every_slot = np.ones(len(lattice.slot_cell), bool)
    relaxed = Program(lattice, need.limit).solve(every_slot, -lattice.arrival(), 0.0, need.limit)
    return math.floor(min(need.limit, 1e-6 - relaxed.bound))


def always_suitable(need: Need, held: Mask) -> Cells:
    periods = [cells[held[cells]] for cells in map(need.core.cells, range(need.core.periods))]
    return reduce(lambda a, b: a[np.isin(a, b, assume_unique=True)], periods)


def greedy_chains(need: Need, held: Mask) -> Cells:
    """Chains that share no cell, found quickly: often enough, and never proven the most."""
    limit, periods = int(need.limit), need.core.periods
    chains = [np.full(periods, cell) for cell in always_suitable(need, held)[:limit]]
    free = held.copy()
    free[[chain[0] for chain in chains]] = False
    while len(chains) < limit:
        found = chains_within(need.core, need.demand.dispersal, need.grid.width, free, 2 * limit)
        if not len(found):
            break
        for chain in sorted(found, key=lambda chain: len(set(chain))):
            if len(chains) < limit and free[chain].all():
                chains.append(chain)
                free[chain] = False
    return np.array(chains, np.int32).reshape(-1, periods)


def node_split(lattice: Lattice, reward: float = np.inf) -> Circulation:
    """A lattice without gains as a network. Its leading arcs are the states, then come its arcs."""
    count = len(lattice.cell)
    states, ends = np.arange(count, dtype=np.int32), np.flatnonzero(lattice.final)
    source, sink = 2 * count, 2 * count + 1
    tail = np.r_[states, np.where(lattice.tail < 0, source, lattice.tail + count), ends + count]
    head = np.r_[states + count, lattice.head, np.full(len(ends), sink)]
    cost = np.r_[np.zeros(count), lattice.price, np.zeros(len(ends))]
    return Circulation(tail, head, cost, source, sink, reward)


class _Network:
    """Definition 1 and individuals: a least-cost flow."""

    def __init__(self, need: Need, lattice: Lattice) -> None:
        self.need, self.lattice = need, lattice
        self._limit = min(need.limit, float(lattice.capacity[lattice.final].sum()))
        self._circulation = node_split(lattice, need.reward if need.priced else np.inf)

    def route(self, held: Mask, patience: float, only_in_full: bool) -> Route:
        lattice = self.lattice
        flow = self._circulation.solve(lattice.capacity * held[lattice.cell], self._limit)
        route = route_of_flow(self.need, lattice, flow[len(lattice.cell) :][: len(lattice.head)])
        trades = self.need.priced and np.isfinite(self.need.reward)
        return replace(route, ceiling=self.need.limit if trades else route.amount, least=True)


class _Programs:
    """Generalised flow, a linear program; and Definition 2, often settled by its relaxation."""

    def __init__(self, need: Need, lattice: Lattice) -> None:
        self.need, self.lattice = need, lattice
        self._relaxation = Program(lattice, need.limit)

    def route(self, held: Mask, patience: float, only_in_full: bool) -> Route:
        need, lattice, limit = self.need, self.lattice, self.need.limit
        open_ = held[lattice.slot_cell]
        if need.priced and np.isfinite(need.reward):
            return self._cheapest(
                open_, lattice.price - need.reward * lattice.arrival(), 0, patience
            )
        if need.priced:
            full = self._cheapest(open_, lattice.price, limit, patience)
            if reaches(full.amount, limit):
                return full
        most = self._most(open_, patience, only_in_full)
        if not need.priced or not most.amount:
            return most
        if not only_in_full:
            cheapest = self._cheapest(open_, lattice.price, most.amount, patience)
            if reaches(cheapest.amount, most.amount):
                return replace(cheapest, ceiling=most.ceiling, least=cheapest.least and most.least)
        return replace(most, least=False)

    def _most(self, open_: Mask, patience: float, only_in_full: bool) -> Route:
        need, cost = self.need, -self.lattice.arrival()
        solution = self._relaxation.solve(open_, cost, 0.0, need.limit)
        route, ceiling = self._route(solution), min(need.limit, -solution.bound)
        if not need.in_chains:
            return replace(route, ceiling=ceiling, least=solution.sent is not None)
        ceiling = math.floor(ceiling + 1e-6)
        if patience and route.amount < ceiling and not (only_in_full and ceiling < need.limit):
            solution = self._whole().solve(open_, cost, 0.0, ceiling, patience)
            route = max(route, self._route(solution), key=lambda option: option.amount)
            ceiling = math.floor(min(ceiling, 1e-6 - solution.bound))
        ceiling = ceiling if self.lattice.exact else need.limit
        return replace(route, ceiling=ceiling, least=route.amount >= ceiling)

    def _cheapest(self, open_: Mask, cost: Floats, least: float, patience: float) -> Route:
        solution = self._relaxation.solve(open_, cost, least, self.need.limit)
        sent, route = solution.sent, self._route(solution)
        if self.need.in_chains and sent is not None and np.abs(sent - np.rint(sent)).max() > 1e-6:
            if not patience:
                return route
            solution = self._whole().solve(open_, cost, least, self.need.limit, patience)
            sent, route = solution.sent, self._route(solution)
        if sent is None or not self.lattice.exact:
            return route
        slack = 1e-7 * np.abs(cost).max() * self.lattice.unit(self.need.limit)
        return replace(route, least=bool((cost * sent).sum() <= solution.bound + slack))

    def _whole(self) -> Program:
        return Program(self.lattice, self.need.limit, whole=True)

    def _route(self, solution: Solution) -> Route:
        sent = np.zeros(len(self.lattice.head)) if solution.sent is None else solution.sent
        return route_of_flow(self.need, self.lattice, sent)


def _engine(need: Need, lattice: Lattice) -> _Network | _Programs:
    if need.kind in ("per-period", "individuals") or not len(lattice.head):
        return _Network(need, lattice)
    return _Programs(need, lattice)
