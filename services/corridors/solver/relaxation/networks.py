"""The commodities that the relaxation holds as networks, laid out for `pdhg`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from corridors.flow.commodity import Commodity
from corridors.flow.jit import jit
from corridors.flow.moves import Moves, least_in, longest_span, minima, price_and_risk
from corridors.flow.network import Network, Nodes
from corridors.model import Floats
from corridors.solver.benders.master import Master
from corridors.solver.instance import Indices, base_of
from corridors.solver.relaxation.pdhg import ARC_SCALE, PARTS, Flows, Index, Networks, Singles

_WORTH_LISTING = 5e-4  # what an arc must gain, in the method's unit of value
_ALL_ARCS = 3_000_000  # beyond these, and where moves have a price, arcs are priced in


class Start(NamedTuple):
    """Where the method stands on one network, in the terms of `Flows`."""

    tail: Nodes
    head: Nodes
    move: Singles
    nodes: Singles  # stay, arrive, leave and charge
    reward: Singles


class Joining(NamedTuple):
    commodity: Commodity
    network: Network
    whole: Network | None = None  # where `network` is only a part of it
    place: Indices | None = None  # of each node, in the whole
    start: Start | None = None


@dataclass(frozen=True, eq=False)
class Member:
    commodity: Commodity
    network: Network
    whole: Network
    place: Indices | None
    nodes: slice
    periods: slice
    all_arcs: bool

    @cached_property
    def moves(self) -> Moves:
        return self.commodity.moves(self.network)

    @cached_property
    def capacity(self) -> Floats:
        """Flows are counted in the typical capacity."""
        return self.commodity.capacities(self.network) / self.commodity.typical_capacity


class NetworkSet:
    """`unit` is the value that the method counts in."""

    def __init__(self, master: Master, unit: float) -> None:
        self._master, self._unit = master, unit
        commodities, count = master.instance.commodities, len(master.model.cost)
        self._priced = any(commodity.priced for commodity in commodities)
        self._gains = any(commodity.kind == "generalised" for commodity in commodities)
        column = np.full(len(master.instance.given), count + 1, np.uint32)
        column[master.units] = master.buy + np.arange(len(master.units))
        self.column = np.where(master.instance.given, count, master.instance.spread(column))
        self.clear()

    def clear(self) -> None:
        self.members: list[Member] = []
        index, single = np.zeros(0, np.uint32), np.zeros(0, np.float32)
        start, parts = np.zeros(1, np.uint32), np.zeros(PARTS + 1, np.uint32)
        kinds = parts, start, single, index, single, index, single, single, single, single
        self.layout = Networks(
            *kinds, first=start, tail=index, head=index, price=single, gain=single
        )
        self.flows = Flows(*[np.zeros((3, 0), np.float32)] * 7)

    @property
    def size(self) -> int:
        """In arcs' worth of work."""
        return len(self.layout.head) + 6 * len(self.layout.column)

    @property
    def sifted(self) -> bool:
        return any(member.place is not None for member in self.members)

    def paid(self) -> float:
        """The price of the answer's flows."""
        layout, flows = self.layout, self.flows
        paid = (layout.node_price * flows.stay[2]).sum(dtype=float)
        paid += (layout.price * flows.move[2]).sum(dtype=float) if len(layout.price) else 0.0
        return float(paid) * self._unit

    def standing(self, member: Member) -> Start:
        nodes, flows = member.nodes, self.flows
        first = self.layout.first[nodes.start : nodes.stop + 1].astype(np.int64)
        arcs, tail = slice(first[0], first[-1]), np.arange(len(first) - 1, dtype=np.int32)
        head = (self.layout.head[arcs] - nodes.start).astype(np.int32)
        own = np.stack([variable[2, nodes] for variable in flows[1:5]])
        reward = flows.reward[2, member.periods]
        return Start(np.repeat(tail, np.diff(first)), head, flows.move[2, arcs], own, reward)

    def add(self, joining: Sequence[Joining]) -> None:
        old, parts, arcs = self.layout, list[dict[str, Any]](), list[tuple[Any, ...]]()
        node, period, count = len(old.column), len(old.base), len(old.head)
        for commodity, network, whole, place, start in joining:
            nodes, periods = len(network.cell), len(network.layer) - 1
            few = not commodity.priced and place is None
            few &= network.moves < min(_ALL_ARCS - count, 30 * nodes + 2_000)
            ranges = slice(node, node + nodes), slice(period, period + periods)
            member = Member(commodity, network, whole or network, place, *ranges, few)
            tail = np.flatnonzero(network.stay >= 0).astype(np.int32)
            listed = start[:3] if start else network.arcs() if few else (tail, network.stay[tail])
            arcs.append(self._arcs(member, *listed))
            self.members.append(member)
            parts.append(self._described(member))
            node, period, count = node + nodes, period + periods, count + len(arcs[-1][0])
        grown: dict[str, Any] = {
            name: np.concatenate(
                [was, *(part[name] for part in parts)], dtype=was.dtype, casting="unsafe"
            )
            for name in parts[0]
            for was in [getattr(old, name)]
        }
        self.layout = old._replace(
            first=np.pad(old.first, (0, node - len(old.column)), "edge"), **grown
        )
        sizes = len(old.head), node, node, node, node, period, node
        self.flows = Flows(
            *(
                np.pad(part, ((0, 0), (0, size - part.shape[1])))
                for part, size in zip(self.flows, sizes, strict=True)
            )
        )
        for member, one in zip(self.members[-len(joining) :], joining, strict=True):
            if one.start:
                for variable, values in zip(self.flows[1:5], one.start.nodes, strict=True):
                    variable[2, member.nodes] = values
                self.flows.reward[2, member.periods] = one.start.reward
        self._insert(arcs)

    def price_in(self, weight: float) -> int:
        """Add each span's move of the most negative reduced cost; return how many."""
        arcs, flows, layout = [], self.flows, self.layout
        for member in (member for member in self.members if not member.all_arcs):
            nodes, scale = member.nodes, weight * member.commodity.typical_capacity / self._unit
            first, arrive, leave = layout.first[nodes.start :], flows.arrive[2], flows.leave[2]
            found = _violated(
                member.network,
                member.moves,
                scale,
                arrive[nodes],
                leave[nodes],
                first,
                layout.head,
                nodes.start,
            )
            arcs.append(self._arcs(member, *found))
        if count := sum(len(part[0]) for part in arcs):
            self._insert(arcs)
        return count

    def _described(self, member: Member) -> dict[str, Any]:
        commodity, network = member.commodity, member.network
        sizes, unit = np.diff(network.layer), commodity.typical_capacity
        short, zero = self._master.short_column(commodity), len(self._master.model.cost) + 1
        # With no gains the amount passes every period. Saying so speeds the method.
        counted = (np.arange(len(sizes)) == len(sizes) - 1) | (commodity.kind != "generalised")
        prices = member.moves.node_price if commodity.priced else np.zeros(len(network.cell))
        return {
            "layer": network.layer[1:] + member.nodes.start,
            "base": np.full(len(sizes), base_of(commodity) / unit),
            "short": np.where(counted, zero if short is None else short, zero),
            "layer_step": counted,
            "column": self.column[network.cell],
            "capacity": member.capacity,
            "node_price": prices * unit / self._unit,
            "in_step": np.arange(len(network.cell)) >= network.layer[1],
            "out_step": np.arange(len(network.cell)) < network.layer[-2],
        }

    def _arcs(self, member: Member, tail: Nodes, head: Nodes, move: Any = 0.0) -> tuple[Any, ...]:
        price = gain = np.empty(0)
        if self._priced or self._gains:
            price, gain = _prices_and_gains(member.moves, tail, head)
        price = price * member.commodity.typical_capacity / self._unit
        start = member.nodes.start
        return tail + start, head + start, price, gain, np.broadcast_to(move, len(tail))

    def _insert(self, arcs: Sequence[tuple[Any, ...]]) -> None:
        """Their tails must rise."""
        tail, head, price, gain, move = map(np.concatenate, zip(*arcs, strict=True))
        old, nodes = self.layout, len(self.layout.column)
        at = old.first[tail + 1].astype(np.int64) + np.arange(len(tail))
        was = np.ones(len(old.head) + len(tail), bool)
        was[at] = False

        def merged(before: Any, new: Any) -> Any:
            both = np.empty(len(was), before.dtype)
            both[was], both[at] = before, new
            return both

        first = old.first + np.r_[0, np.cumsum(np.bincount(tail, minlength=nodes))].astype(
            np.uint32
        )
        head = merged(old.head, head)
        gain = merged(old.gain, gain) if self._gains else old.gain
        entering = np.bincount(head, np.maximum(gain, 1) if self._gains else None, nodes)
        work = np.cumsum(np.diff(first[old.layer]) + 6 * np.diff(old.layer))
        firsts = np.array([*(member.periods.start for member in self.members), len(old.base)])
        wanted = np.linspace(0, work[-1], PARTS + 1)[:, None]
        self.layout = old._replace(
            part=firsts[np.abs(np.r_[0, work][firsts] - wanted).argmin(axis=1)].astype(np.uint32),
            first=first,
            tail=merged(old.tail, tail),
            head=head,
            price=merged(old.price, price) if self._priced else old.price,
            gain=gain,
            in_step=((old.in_step > 0) / (ARC_SCALE * entering + 1)).astype(np.float32),
            out_step=((old.out_step > 0) / (ARC_SCALE * np.diff(first) + 1)).astype(np.float32),
        )
        self.flows = self.flows._replace(
            move=np.stack([merged(row, move) for row in self.flows.move])
        )


@jit
def _prices_and_gains(moves: Moves, tail: Nodes, head: Nodes) -> tuple[Floats, Floats]:
    price, gain = np.empty(len(tail)), np.ones(len(tail))
    for arc in range(len(tail)):
        price[arc], risk = price_and_risk(moves, tail[arc], head[arc])
        if len(moves.node_gain):
            gain[arc] = moves.node_gain[head[arc]] * math.exp(-risk)
    return price, gain


@jit
def _violated(
    network: Network,
    moves: Moves,
    weight: float,
    arrive: Singles,
    leave: Singles,
    first: Index,
    listed: Index,
    offset: int,
) -> tuple[Nodes, Nodes]:
    _, layer, first_span, low, high, _ = network
    tails, heads, count = np.empty(len(low) + 1, np.int32), np.empty(len(low) + 1, np.int32), 0
    gains, known = len(moves.node_gain) > 0, np.full(len(leave), -1, np.int32)
    table = minima(-arrive, longest_span(network))
    for node in range(layer[-2]):
        for arc in range(first[node], first[node + 1]):
            known[listed[arc] - offset] = node
        for span in range(first_span[node], first_span[node + 1]):
            best, tails[count], heads[count] = leave[node] + _WORTH_LISTING, node, -1
            if not gains and -least_in(table, low[span], high[span]) <= best:
                continue
            for head in range(np.uint32(low[span]), np.uint32(high[span])):
                if (gains or arrive[head] > best) and known[head] != node:
                    price, risk = price_and_risk(moves, node, head)
                    gain = moves.node_gain[head] * math.exp(-risk) if gains else 1.0
                    if gain * arrive[head] - weight * price > best:
                        best, heads[count] = gain * arrive[head] - weight * price, head
            count += heads[count] >= 0
    return tails[:count], heads[:count]
