"""The best route for a commodity within given land, whatever its kind."""

import copy
import math
from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy import sparse

from corridors.flow.chains.cheapest import cheapest_chains
from corridors.flow.chains.essential import critical_nodes
from corridors.flow.chains.max_flow import earliest_cut, no_chains, reroute, trace
from corridors.flow.commodity import Commodity, Places
from corridors.flow.general.cell_disjoint import arc_model_of
from corridors.flow.general.engines import CirculationEngine, ProgramEngine
from corridors.flow.general.greedy import greedy_chains
from corridors.flow.general.max_flow import maximum_flow, moves_of
from corridors.flow.general.program import Program
from corridors.flow.network import minimal_cut
from corridors.flow.route import Route, route_of_chains
from corridors.model import Cells, Floats, Flows, Mask, no_cells

SECONDS = 10.0  # for one integer program of Definition 2


class Engine(Protocol):
    work: int  # of one route

    def route(self, held: Mask, seconds: float, only_in_full: bool) -> Route: ...


class Router:
    """Routes one commodity again and again. It is quickest when the land changes little."""

    def __init__(self, commodity: Commodity) -> None:
        self.commodity = commodity
        self._scope = np.zeros(len(commodity.cells), bool)  # the cells that the engine knows
        self._outside = commodity.cells
        self._engine: Engine | None = None
        self.work = 0  # in nodes' worth of a search for chains

    def focus(self, land: Mask) -> None:
        """Say that the coming routes lie within `land`."""
        scope = land[self.commodity.cells]
        if (scope != self._scope).any():
            self._scope, self._outside, self._engine = scope, self.commodity.cells[~scope], None

    def route(
        self,
        held: Mask,
        known: Route | None = None,
        *,
        seconds: float = SECONDS,
        only_in_full: bool = False,
    ) -> Route:
        """The best route, and under Definition 2 the best found within `seconds`.

        It is never worse than what `held` keeps of a `known` route. With `only_in_full`, a route
        that is sure to fall short of the limit need not be the best. With no `seconds` at all, no
        route is found by a linear program.
        """
        commodity, fallback = self.commodity, None
        if commodity.kind == "all-periods":
            fallback = self._without_search(held, known)
            if fallback.amount >= commodity.limit and not fallback.price:
                return replace(fallback, ceiling=commodity.limit, least=True)
            if not seconds:
                return fallback
        if self._engine is None or held.take(self._outside).any():
            scope = held.copy()
            scope[commodity.cells[self._scope]] = True
            self.focus(scope)
            self._engine = _engine_for(commodity, scope)
        found = self._engine.route(held, seconds, only_in_full)
        self.work += 1_000 + self._engine.work
        if fallback and fallback.rank(commodity) < found.rank(commodity):
            return replace(fallback, ceiling=found.ceiling, least=found.least)
        return found

    def critical_cells(self, held: Mask) -> Cells:
        """Some cells that every full route in `held` uses, where that is quick to tell."""
        return self._engine.critical(held) if isinstance(self._engine, _Chains) else no_cells()

    def bottlenecks(self, held: Mask) -> list[tuple[Places, Floats]]:
        """Why the last route, which was within `held`, fell short: nodes, and what each can pass.

        For chains they are cuts. For a generalised flow they hold only within the focus, and so
        can guide a search but give no bound.
        """
        if isinstance(self._engine, _Chains):
            return self._engine.cuts(held)
        if isinstance(self._engine, ProgramEngine) and self.commodity.kind == "generalised":
            cells, worth = self._engine.worth(held)
            return [(cells.astype(np.int64), worth)]
        return []

    def _without_search(self, held: Mask, known: Route | None) -> Route:
        commodity = self.commodity
        options = [commodity.witness, known.chains if known else None]
        kept = [chains[held[chains].all(axis=1)] for chains in options if chains is not None]
        if not kept or (self._engine is None and max(map(len, kept)) < commodity.limit):
            kept.append(greedy_chains(commodity, held))
        routes = [route_of_chains(commodity, chains) for chains in kept]
        return min(routes, key=lambda route: route.rank(commodity))


def most_chains_possible(commodity: Commodity) -> float:
    """A ceiling on the chains under Definition 2 that holds even where its model is not exact."""
    model, limit = arc_model_of(commodity, "outer"), commodity.limit
    every_slot = np.ones(len(model.slot_cell), bool)
    relaxed = Program(model, limit).solve(every_slot, -model.arrival(), 0.0, limit)
    return math.floor(min(limit, 1e-6 - relaxed.bound))


def _engine_for(commodity: Commodity, scope: Mask) -> Engine:
    if commodity.kind == "per-period":
        return _Chains(commodity, scope)
    if commodity.kind == "individuals" and not commodity.priced:
        return _Individuals(commodity, scope)
    model = arc_model_of(commodity.within(scope))
    if commodity.kind == "individuals" or not len(model.head):
        return CirculationEngine(commodity, model)
    return ProgramEngine(commodity, model)


class _Chains:
    def __init__(self, commodity: Commodity, scope: Mask) -> None:
        self._commodity, self._network = commodity, commodity.network(scope)
        self._moves = commodity.moves(self._network) if commodity.priced else None
        self._flow = no_chains(self._network)
        self.work = len(self._network.cell) * (20 if commodity.priced else 1) // 4

    def route(self, held: Mask, seconds: float, only_in_full: bool) -> Route:
        commodity, network, limit = self._commodity, self._network, int(self._commodity.limit)
        open_ = held.take(network.cell)
        count = reroute(network, self._flow, open_, limit)
        if self._moves is None or (only_in_full and count < limit):
            chains = network.cell[trace(network, self._flow)]
        else:
            chains = network.cell[
                cheapest_chains(network, self._moves, open_, limit, commodity.reward)
            ]
        price = float(commodity.chain_prices(chains).sum()) if commodity.priced else 0.0
        return Route(len(chains), price, chains, ceiling=count, least=True)

    def cuts(self, held: Mask) -> list[tuple[Places, Floats]]:
        commodity, own = self._commodity, self._network
        network, full = commodity.network(), np.flatnonzero(earliest_cut(own, self._flow))
        wall = ~held.take(network.cell)
        wall[commodity.nodes_at(commodity.places(own, full))] = True
        found = (np.flatnonzero(minimal_cut(network, wall, late)) for late in (False, True))
        return [(commodity.places(network, at), np.ones(len(at))) for at in found]

    def critical(self, held: Mask) -> Cells:
        network, limit = self._network, int(self._commodity.limit)
        flow = copy.deepcopy(self._flow)
        if reroute(network, flow, held.take(network.cell), limit + 1) > limit:
            return no_cells()
        return network.cell[critical_nodes(network, flow)]


class _Individuals:
    def __init__(self, commodity: Commodity, scope: Mask) -> None:
        self._commodity, self._network = commodity, commodity.network(scope)
        self._capacity = commodity.capacities(self._network)
        self.work = 3_000 + 15 * len(self._capacity)

    def route(self, held: Mask, seconds: float, only_in_full: bool) -> Route:
        commodity, network = self._commodity, self._network
        capacity = self._capacity * held.take(network.cell)
        amount, residual = maximum_flow(network, capacity, commodity.limit)
        tail, head, sent = moves_of(residual)
        moves = sparse.coo_array((sent, (tail, head)), (len(capacity),) * 2)
        moves.sum_duplicates()
        step = np.repeat(np.arange(len(network.layer) - 1, dtype=np.int32), np.diff(network.layer))
        origin, destination = network.cell[moves.row], network.cell[moves.col]
        flows = Flows(step[moves.row], origin, destination, moves.data, moves.data)
        chains = np.empty((0, commodity.core.periods), np.int32)
        return Route(amount, 0.0, chains, flows, ceiling=amount, least=True)
