"""What some land gives one commodity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corridors.flow.commodity import Commodity
from corridors.model import Cells, Flows, distinct
from corridors.model.ranks import reaches

ROUNDING = 1e-9  # relative: a requirement that is met must not be left looking short


@dataclass(frozen=True, eq=False)
class Route:
    amount: float
    price: float
    chains: Cells  # no rows unless the commodity is in chains
    flows: Flows | None = None
    ceiling: float = np.inf  # proven: that land holds no more than this, up to the limit
    least: bool = False  # proven: no route on that land is better

    @cached_property
    def cells(self) -> Cells:
        if self.flows is None:
            return distinct(self.chains)
        return distinct(self.flows.origin, self.flows.destination)

    @cached_property
    def cell_set(self) -> frozenset[int]:
        return frozenset(self.cells.tolist())

    def rank(self, commodity: Commodity) -> tuple[float, float]:
        """Lower is better."""
        if commodity.priced and np.isfinite(commodity.reward):
            short = commodity.limit - self.amount
            lost = commodity.reward * short if short > ROUNDING * commodity.limit else 0.0
            return self.price + lost, -self.amount
        return -(
            commodity.limit if reaches(self.amount, commodity.limit) else self.amount
        ), self.price


def route_of_chains(commodity: Commodity, chains: Cells) -> Route:
    prices = commodity.chain_prices(chains)
    order = np.argsort(prices, kind="stable")[: int(commodity.limit)]
    if commodity.priced:
        order = order[prices[order] <= commodity.reward]
    return Route(len(order), float(prices[order].sum()), chains[order])
