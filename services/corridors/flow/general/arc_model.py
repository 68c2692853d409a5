"""The arcs along which a need can flow, in one form for every kind of commodity."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from corridors.flow.commodity import Commodity
from corridors.flow.network import Network, Nodes
from corridors.model import Cells, Floats, Mask

_NO_GAIN = 1e-9  # a move that delivers less than this share delivers nothing


@dataclass(frozen=True, eq=False)
class ArcModel:
    """States, joined by arcs. A state is a node, or under Definition 2 a node and a memory.

    What arrives along an arc counts against its *slot*, a capacity row that has room only if its
    cell is held.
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


def node_model(commodity: Commodity, network: Network) -> ArcModel:
    """A state and a slot for each node."""
    cell, layer, (tail, head) = network.cell, network.layer, network.arcs()
    spans = [cell[first:end] for first, end in pairwise(layer)]
    period = np.repeat(np.arange(len(spans), dtype=np.int32), np.diff(layer))
    tail = np.concatenate([np.full(layer[1], -1, np.int32), tail])
    head = np.concatenate([np.arange(layer[1], dtype=np.int32), head])
    price, gain = np.zeros(len(head)), np.ones(len(head))
    moves = slice(layer[1], None)
    if commodity.priced:
        price += np.concatenate([commodity.stay_price(*span) for span in enumerate(spans)])[head]
        price[moves] += commodity.move_price(cell[tail[moves]], cell[head[moves]])
    capacity = commodity.capacities(network)
    final = period == len(spans) - 1
    if commodity.kind != "generalised":
        return ArcModel(
            cell, period, final, capacity, tail, head, price, gain, head, cell, capacity
        )

    lasts = np.concatenate([commodity.persistence(*span) for span in enumerate(spans)])
    chance = np.exp(-commodity.move_risk(cell[tail[moves]], cell[head[moves]]))
    gain[moves] = commodity.demand.growth * chance * lasts[head[moves]]
    keep = gain > _NO_GAIN
    tail, head, price, gain = tail[keep], head[keep], price[keep], gain[keep]
    model = ArcModel(cell, period, final, capacity, tail, head, price, gain, head, cell, capacity)
    # More than this at a node would overshoot the limit even along its leakiest way on.
    useful = np.where(final, commodity.limit, 0.0)
    for arcs in reversed(model.steps()[1:]):
        np.maximum.at(useful, tail[arcs], useful[head[arcs]] / gain[arcs])
    np.minimum(capacity, useful, out=capacity)
    return model
