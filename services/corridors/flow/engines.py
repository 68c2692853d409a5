"""The two ways to route a need on its lattice: as a network flow, or as a linear program."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from corridors.flow.circulation import Circulation
from corridors.flow.greedy import greedy_flow
from corridors.flow.lattice import Lattice
from corridors.flow.need import Need
from corridors.flow.program import Program, Solution
from corridors.flow.route import Route, route_of_flow
from corridors.model import Floats, Mask
from corridors.model.ranks import reaches


def node_split(lattice: Lattice, reward: float = np.inf) -> Circulation:
    """A lattice without gains as a network. Its leading arcs are the states, then come its arcs."""
    count = len(lattice.cell)
    states, ends = np.arange(count, dtype=np.int32), np.flatnonzero(lattice.final)
    source, sink = 2 * count, 2 * count + 1
    tail = np.r_[states, np.where(lattice.tail < 0, source, lattice.tail + count), ends + count]
    head = np.r_[states + count, lattice.head, np.full(len(ends), sink)]
    cost = np.r_[np.zeros(count), lattice.price, np.zeros(len(ends))]
    return Circulation(tail, head, cost, source, sink, reward)


class NetworkEngine:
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


class ProgramEngine:
    """Generalised flow, a linear program; and Definition 2, often settled by its relaxation."""

    def __init__(self, need: Need, lattice: Lattice) -> None:
        self.need, self.lattice = need, lattice

    @cached_property
    def _relaxation(self) -> Program:
        return Program(self.lattice, self.need.limit)

    def route(self, held: Mask, patience: float, only_in_full: bool) -> Route:
        need, lattice, limit = self.need, self.lattice, self.need.limit
        open_ = held[lattice.slot_cell]
        if (
            not need.priced
            and "_relaxation" not in vars(self)
            and (quick := quick_flow(need, lattice, held))
        ):
            return replace(quick, ceiling=limit, least=True)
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


def quick_flow(need: Need, lattice: Lattice, held: Mask) -> Route | None:
    """A generalised flow that reaches its limit with no linear program, if there is one."""
    if need.kind != "generalised" or np.isinf(need.limit) or not len(lattice.head):
        return None
    route = route_of_flow(need, lattice, greedy_flow(lattice, held, need.limit))
    return route if route.amount >= need.limit * (1 - 1e-12) else None


def engine_for(need: Need, lattice: Lattice) -> NetworkEngine | ProgramEngine:
    if need.kind in ("per-period", "individuals") or not len(lattice.head):
        return NetworkEngine(need, lattice)
    return ProgramEngine(need, lattice)
