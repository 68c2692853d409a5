"""The arcs along which a need can flow, in one form for every kind of need."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from corridors.flow.need import Need
from corridors.flow.network import Network, Nodes, network_of, on_some_chain
from corridors.model import Cells, Floats, Mask

_NO_GAIN = 1e-9  # a move that delivers less than this share delivers nothing


@dataclass(frozen=True, eq=False)
class Lattice:
    """States, joined by arcs. A state is a node, or under Definition 2 a node and a memory.

    What arrives along an arc counts against its *slot*, which has room only if its cell is held.
    """

    cell: Cells  # of each state; states are in the order of their periods
    period: Nodes
    final: Mask  # a flow that arrives here stays to the last period
    capacity: Floats
    tail: Nodes  # of each arc, or -1 in the first period; arcs are in the order of their periods
    head: Nodes
    price: Floats  # for each unit sent
    gain: Floats  # what arrives for each unit sent
    slot: Nodes  # or -1
    slot_cell: Cells
    slot_capacity: Floats
    exact: bool = True

    def steps(self) -> list[slice]:
        """The arcs that arrive in each period."""
        period = self.period[self.head]
        ends = np.searchsorted(period, np.arange(period.max(initial=-1) + 2))
        return [slice(*pair) for pair in pairwise(ends)]

    def balance(self) -> sparse.csr_array:
        """For each state that is not final, what arrives less what is sent on."""
        row, arcs = np.cumsum(~self.final) - 1, np.arange(len(self.head))
        into, out = ~self.final[self.head], self.tail >= 0
        where = np.r_[row[self.head[into]], row[self.tail[out]]], np.r_[arcs[into], arcs[out]]
        entries = np.r_[self.gain[into], -np.ones(out.sum())]
        return sparse.csr_array((entries, where), shape=(int((~self.final).sum()), len(arcs)))

    def usage(self) -> sparse.csr_array:
        """For each slot, what counts against it."""
        arcs = np.flatnonzero(self.slot >= 0)
        shape = len(self.slot_cell), len(self.slot)
        return sparse.csr_array((self.gain[arcs], (self.slot[arcs], arcs)), shape=shape)

    def arrival(self) -> Floats:
        """For each arc, what a unit sent along it adds to the amount."""
        return self.gain * self.final[self.head]

    def most_sent(self) -> Floats:
        behind = np.where(self.tail >= 0, self.capacity[self.tail], np.inf)
        return np.minimum(behind, self.capacity[self.head] / self.gain)

    def unit(self, limit: float) -> float:
        """An amount to count in, so that a solver's absolute tolerances suit the flow."""
        return float(min(limit, self.capacity.max(initial=0.0))) or 1.0


def network_within(need: Need, scope: Mask) -> Network:
    dispersal, width = need.demand.dispersal, need.grid.width
    return network_of(on_some_chain(need.core.within(scope), dispersal, width), dispersal, width)


def plain_lattice(need: Need, network: Network) -> Lattice:
    """A state and a slot for each node."""
    cell, layer = network.cell, network.layer
    spans = [cell[first:end] for first, end in pairwise(layer)]
    period = np.repeat(np.arange(len(spans), dtype=np.int32), np.diff(layer))
    tail = np.concatenate([np.full(layer[1], -1, np.int32), network.tails()])
    head = np.concatenate([np.arange(layer[1], dtype=np.int32), network.head])
    price, gain = np.zeros(len(head)), np.ones(len(head))
    moves = slice(layer[1], None)
    if need.priced:
        price += np.concatenate([need.stay_price(*span) for span in enumerate(spans)])[head]
        price[moves] += need.move_price(cell[tail[moves]], cell[head[moves]])
    capacity = np.concatenate([need.capacity(*span) for span in enumerate(spans)])
    final = period == len(spans) - 1
    if need.kind != "generalised":
        capacity = np.minimum(capacity, need.limit)
        return Lattice(cell, period, final, capacity, tail, head, price, gain, head, cell, capacity)

    lasts = np.concatenate([need.persistence(*span) for span in enumerate(spans)])
    chance = np.exp(-need.move_risk(cell[tail[moves]], cell[head[moves]]))
    gain[moves] = need.demand.growth * chance * lasts[head[moves]]
    keep = gain > _NO_GAIN
    tail, head, price, gain = tail[keep], head[keep], price[keep], gain[keep]
    lattice = Lattice(cell, period, final, capacity, tail, head, price, gain, head, cell, capacity)
    # More than this at a node would overshoot the limit even along its leakiest way on.
    useful = np.where(final, need.limit, 0.0)
    for arcs in reversed(lattice.steps()[1:]):
        np.maximum.at(useful, tail[arcs], useful[head[arcs]] / gain[arcs])
    np.minimum(capacity, useful, out=capacity)
    return lattice
