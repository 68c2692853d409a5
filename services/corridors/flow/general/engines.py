"""Routes along listed arcs: as a least-cost flow, or as a linear program."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from corridors.flow.commodity import Commodity
from corridors.flow.general.arc_model import ArcModel
from corridors.flow.general.greedy import greedy_flow
from corridors.flow.general.min_cost_flow import Circulation
from corridors.flow.general.program import Program, Solution
from corridors.flow.route import Route
from corridors.model import Cells, Floats, Flows, Mask
from corridors.model.ranks import reaches

_DWARFS = 1e4  # times every price: beside such a reward, one linear program loses sight of them


class CirculationEngine:
    """Individuals whose moves have a price."""

    def __init__(self, commodity: Commodity, model: ArcModel) -> None:
        self.commodity, self.model, self.work = commodity, model, 3_000 + len(model.head)
        self._limit = min(commodity.limit, float(model.capacity[model.final].sum()))
        # Each state is split in two, joined by one of the leading arcs.
        count = len(model.cell)
        states, ends = np.arange(count, dtype=np.int32), np.flatnonzero(model.final)
        source, sink = 2 * count, 2 * count + 1
        tail = np.r_[states, np.where(model.tail < 0, source, model.tail + count), ends + count]
        head = np.r_[states + count, model.head, np.full(len(ends), sink)]
        cost = np.r_[np.zeros(count), model.price, np.zeros(len(ends))]
        self._circulation = Circulation(tail, head, cost, source, sink, commodity.reward)

    def route(self, held: Mask, seconds: float, only_in_full: bool) -> Route:
        commodity, model = self.commodity, self.model
        flow = self._circulation.solve(model.capacity * held[model.cell], self._limit)
        route = route_of_flow(commodity, model, flow[len(model.cell) :][: len(model.head)])
        ceiling = commodity.limit if np.isfinite(commodity.reward) else route.amount
        return replace(route, ceiling=ceiling, least=True)


class ProgramEngine:
    """Generalised flow, a linear program; and Definition 2, often settled by its relaxation."""

    def __init__(self, commodity: Commodity, model: ArcModel) -> None:
        self.commodity, self.model, self.work = commodity, model, 20_000 + 10 * len(model.head)

    @cached_property
    def _relaxation(self) -> Program:
        return Program(self.model, self.commodity.limit)

    def route(self, held: Mask, seconds: float, only_in_full: bool) -> Route:
        commodity, model, limit = self.commodity, self.model, self.commodity.limit
        open_ = held[model.slot_cell]
        if not seconds and not commodity.in_chains:
            return route_of_flow(commodity, model, greedy_flow(model, held, limit))
        if (
            not commodity.priced
            and "_relaxation" not in vars(self)
            and (quick := quick_flow(commodity, model, held))
        ):
            return replace(quick, ceiling=limit, least=True)
        if commodity.priced and np.isfinite(commodity.reward):
            traded = self._cheapest(
                open_, model.price - commodity.reward * model.arrival(), 0, seconds
            )
            if commodity.reward < _DWARFS * model.price.max():
                return traded
            fullest = self._fullest(open_, seconds, False)
            best = min(fullest, traded, key=lambda route: route.rank(commodity))
            return replace(best, least=fullest.least and traded.least)
        return self._fullest(open_, seconds, only_in_full)

    def worth(self, held: Mask) -> tuple[Cells, Floats]:
        """Cells and amounts that bound any land's flow, and sum to the most that `held` gives."""
        cells, limit = self.model.slot_cell, self.commodity.limit
        worth = self._relaxation.solve(held[cells], -self.model.arrival(), 0.0, limit).worth
        return (cells[:0], np.empty(0)) if worth is None else (cells[worth > 0], worth[worth > 0])

    def _fullest(self, open_: Mask, seconds: float, only_in_full: bool) -> Route:
        """As much as possible, and that at the least price."""
        commodity, model, limit = self.commodity, self.model, self.commodity.limit
        if commodity.priced:
            full = self._cheapest(open_, model.price, limit, seconds)
            if reaches(full.amount, limit):
                return full
        most = self._most(open_, seconds, only_in_full)
        if not commodity.priced or not most.amount:
            return most
        if not only_in_full:
            cheapest = self._cheapest(open_, model.price, most.amount, seconds)
            if reaches(cheapest.amount, most.amount):
                return replace(cheapest, ceiling=most.ceiling, least=cheapest.least and most.least)
        return replace(most, least=False)

    def _most(self, open_: Mask, seconds: float, only_in_full: bool) -> Route:
        commodity, cost = self.commodity, -self.model.arrival()
        solution = self._relaxation.solve(open_, cost, 0.0, commodity.limit)
        route, ceiling = self._route(solution), min(commodity.limit, -solution.bound)
        if not commodity.in_chains:
            return replace(route, ceiling=ceiling, least=solution.sent is not None)
        ceiling = math.floor(ceiling + 1e-6)
        if seconds and route.amount < ceiling and not (only_in_full and ceiling < commodity.limit):
            solution = self._whole().solve(open_, cost, 0.0, ceiling, seconds)
            route = max(route, self._route(solution), key=lambda option: option.amount)
            ceiling = math.floor(min(ceiling, 1e-6 - solution.bound))
        ceiling = ceiling if self.model.exact else commodity.limit
        return replace(route, ceiling=ceiling, least=route.amount >= ceiling)

    def _cheapest(self, open_: Mask, cost: Floats, least: float, seconds: float) -> Route:
        solution = self._relaxation.solve(open_, cost, least, self.commodity.limit)
        sent, route = solution.sent, self._route(solution)
        if (
            self.commodity.in_chains
            and sent is not None
            and np.abs(sent - np.rint(sent)).max() > 1e-6
        ):
            if not seconds:
                return route
            solution = self._whole().solve(open_, cost, least, self.commodity.limit, seconds)
            sent, route = solution.sent, self._route(solution)
        if sent is None or not self.model.exact:
            return route
        slack = 1e-11 * np.abs(cost).max() * self.model.unit(self.commodity.limit)
        return replace(route, least=bool((cost * sent).sum() <= solution.bound + slack))

    def _whole(self) -> Program:
        return Program(self.model, self.commodity.limit, whole=True)

    def _route(self, solution: Solution) -> Route:
        sent = np.zeros(len(self.model.head)) if solution.sent is None else solution.sent
        return route_of_flow(self.commodity, self.model, sent)


def quick_flow(commodity: Commodity, model: ArcModel, held: Mask) -> Route | None:
    """A generalised flow that reaches its limit with no linear program, if there is one."""
    if commodity.kind != "generalised" or np.isinf(commodity.limit) or not len(model.head):
        return None
    route = route_of_flow(commodity, model, greedy_flow(model, held, commodity.limit))
    return route if route.amount >= commodity.limit * (1 - 1e-12) else None


def route_of_flow(commodity: Commodity, model: ArcModel, sent: Floats) -> Route:
    if commodity.in_chains:
        return _whole_chains(commodity, model, np.flatnonzero(sent > 0.5 + 1e-6))
    arcs = np.flatnonzero(sent)
    price = float((model.price[arcs] * sent[arcs]).sum())
    arcs = arcs[model.tail[arcs] >= 0]
    tail, head, arrived = model.tail[arcs], model.head[arcs], sent[arcs] * model.gain[arcs]
    flows = Flows(model.period[tail], model.cell[tail], model.cell[head], sent[arcs], arrived)
    no_chains = np.empty((0, commodity.core.periods), np.int32)
    return Route(float(arrived[model.final[head]].sum()), price, no_chains, flows)


def _whole_chains(commodity: Commodity, model: ArcModel, arcs: np.ndarray) -> Route:
    """The paths whose arcs all carry more than half a chain. No two can share a slot."""
    tail, head = model.tail[arcs], model.head[arcs]
    onward, paid = np.arange(len(model.cell)), np.zeros(len(model.cell))
    onward[tail[tail >= 0]], paid[head] = head[tail >= 0], model.price[arcs]
    states = [head[tail < 0]]
    for _ in range(commodity.core.periods - 1):
        states.append(onward[states[-1]])
    paths = np.column_stack(states)[model.final[states[-1]]]
    price = float(paid[np.unique(paths)].sum()) if commodity.priced else 0.0
    return Route(len(paths), price, model.cell[paths])
