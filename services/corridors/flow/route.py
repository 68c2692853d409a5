"""What some land gives one need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corridors.flow.lattice import Lattice
from corridors.flow.need import Need
from corridors.model import Cells, Floats, Flows


@dataclass(frozen=True, eq=False)
class Route:
    amount: float
    price: float
    chains: Cells  # no rows unless the need is in chains
    flows: Flows | None = None
    ceiling: float = np.inf  # proven: that land holds no more than this, up to the need's limit
    least: bool = False  # proven: no route on that land is better

    @cached_property
    def cells(self) -> Cells:
        if self.flows is None:
            return np.unique(self.chains)
        return np.union1d(self.flows.origin, self.flows.destination)

    @cached_property
    def cell_set(self) -> frozenset[int]:
        return frozenset(self.cells.tolist())

    def rank(self, need: Need) -> tuple[float, float]:
        """Lower is better."""
        if need.priced and np.isfinite(need.reward):
            return self.price - need.reward * self.amount, -self.amount
        return -self.amount, self.price


def route_of_chains(need: Need, chains: Cells) -> Route:
    prices = need.chain_prices(chains)
    order = np.argsort(prices, kind="stable")[: int(need.limit)]
    if need.priced:
        order = order[prices[order] <= need.reward]
    return Route(len(order), float(prices[order].sum()), chains[order])


def route_of_flow(need: Need, lattice: Lattice, sent: Floats) -> Route:
    if need.in_chains:
        return _whole_chains(need, lattice, np.flatnonzero(sent > 0.5 + 1e-6))
    arcs = np.flatnonzero(sent)
    price = float((lattice.price[arcs] * sent[arcs]).sum())
    arcs = arcs[lattice.tail[arcs] >= 0]
    tail, head, arrived = lattice.tail[arcs], lattice.head[arcs], sent[arcs] * lattice.gain[arcs]
    flows = Flows(lattice.period[tail], lattice.cell[tail], lattice.cell[head], sent[arcs], arrived)
    no_chains = np.empty((0, need.core.periods), np.int32)
    return Route(float(arrived[lattice.final[head]].sum()), price, no_chains, flows)


def _whole_chains(need: Need, lattice: Lattice, arcs: np.ndarray) -> Route:
    """The paths whose arcs all carry more than half a chain. No two can share a slot."""
    tail, head = lattice.tail[arcs], lattice.head[arcs]
    onward, toll = np.arange(len(lattice.cell)), np.zeros(len(lattice.cell))
    onward[tail[tail >= 0]], toll[head] = head[tail >= 0], lattice.price[arcs]
    states = [head[tail < 0]]
    for _ in range(need.core.periods - 1):
        states.append(onward[states[-1]])
    paths = np.column_stack(states)[lattice.final[states[-1]]]
    price = float(toll[np.unique(paths)].sum()) if need.priced else 0.0
    return Route(len(paths), price, lattice.cell[paths])
