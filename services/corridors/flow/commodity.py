"""One flow that a goal asks of a demand, and what its moves cost."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from corridors.flow.moves import Moves
from corridors.flow.network import Network, network_of, on_some_chain
from corridors.model import (
    Cells,
    Demand,
    Floats,
    Goal,
    Graph,
    Grid,
    Habitat,
    InputError,
    Mask,
    distinct,
)
from corridors.model.land import DistanceUnit

Kind = Literal["per-period", "all-periods", "individuals", "generalised"]
Places = NDArray[np.int64]

_KEPT_SPANS = 200_000


@dataclass(frozen=True, eq=False)
class Commodity:
    """Carry up to `limit` through the periods, at the least price less `reward` for each unit."""

    demand: Demand
    core: Habitat
    grid: Grid
    kind: Kind
    limit: float
    reward: float = np.inf  # infinite: as much as possible comes first, and then the price
    unit: DistanceUnit = "cells"
    per_distance: float = 0.0
    per_risk: float = 0.0
    witness: Cells | None = None  # chains that are known to fit in usable land
    key: int = 0  # tells a problem's commodities apart, however their cores are cut down

    @property
    def in_chains(self) -> bool:
        return self.kind in ("per-period", "all-periods")

    @property
    def priced(self) -> bool:
        risky = self.demand.kernel is not None or self.demand.persistence is not None
        return bool(self.per_distance or (self.per_risk and risky))

    @property
    def staying_is_free(self) -> bool:
        return not self.per_risk or self.demand.persistence is None

    @cached_property
    def cells(self) -> Cells:
        """Every cell that it could use."""
        return distinct(self.core.nodes()[0])

    @cached_property
    def size(self) -> int:
        return self.core.size

    @cached_property
    def typical_capacity(self) -> float:
        """An amount to count in, so that a solver's absolute tolerances suit the flow."""
        if self.in_chains or self.demand.capacity is None:
            return min(self.limit, 1.0) or 1.0
        return float(min(self.limit, self.demand.capacity.max(initial=0.0))) or 1.0

    @cached_property
    def most(self) -> float:
        """No land gives it more than this."""
        if np.isfinite(self.limit):
            return self.limit
        network = self.network()
        periods = np.split(self.most_arriving(network), network.layer[1:-1])
        return min(float(period.sum()) for period in periods)

    def network(self, land: Mask | None = None) -> Network:
        """Within `land`, or whole. A whole one is kept unless it is large."""
        if land is None and "_whole" in vars(self):
            return vars(self)["_whole"]
        habitat = self.core if land is None else self.core.within(land)
        network = network_of(habitat, self.demand.dispersal, self.grid.width)
        if land is None and len(network.low) <= _KEPT_SPANS:
            vars(self)["_whole"] = network
        return network

    def within(self, land: Mask) -> "Commodity":
        core = on_some_chain(self.core.within(land), self.demand.dispersal, self.grid.width)
        return replace(self, core=core)

    def places(self, network: Network, nodes: NDArray[np.integer]) -> Places:
        """Names for nodes that hold in every network: period x the grid's size + cell."""
        period = np.searchsorted(network.layer, nodes, "right") - 1
        return period * self.grid.size + network.cell[nodes]

    def nodes_at(self, places: Places) -> NDArray[np.intp]:
        """In its whole network. The places must rise, and lie in its core."""
        period, cell = np.divmod(places, self.grid.size)
        parts = np.split(cell, np.searchsorted(period, np.arange(1, self.core.periods)))
        return np.concatenate([self.core.find(*part) for part in enumerate(parts)])

    def capacities(self, network: Network) -> Floats:
        if self.in_chains:
            return np.ones(len(network.cell))
        capacity = self._per_node(self.demand.capacity, network)
        return capacity if self.kind == "generalised" else np.minimum(capacity, self.limit)

    def most_arriving(self, network: Network) -> Floats:
        """The most that each node could add to the amount."""
        if self.kind != "generalised":
            return self.capacities(network)
        growth = self.demand.growth ** np.arange(self.core.periods)[::-1]
        most = self.capacities(network) * np.repeat(growth, np.diff(network.layer))
        return np.minimum(most, self.limit)

    def moves(self, network: Network) -> Moves:
        grid, kernel, count = self.grid, self.demand.kernel, len(network.cell)
        row, column = np.divmod(network.cell, grid.width)
        width = height = np.full(count, 0.5)
        if self.unit == "km":
            assert grid.cell_width_km is not None and grid.cell_height_km is not None
            width, height = grid.cell_width_km[row] / 2, grid.cell_height_km[row] / 2
        price, gain = np.zeros(count), np.empty(0)
        if not self.staying_is_free:
            price = -self.per_risk * np.log(self._per_node(self.demand.persistence, network))
        if self.kind == "generalised":
            gain = self.demand.growth * self._per_node(self.demand.persistence, network)
        bias, bearing = (kernel.bias, math.radians(kernel.direction)) if kernel else (0.0, 0.0)
        return Moves(
            *(row.astype(float), column.astype(float), width, height, price, gain),
            *(float(self.per_distance), float(self.per_risk), 1 / kernel.scale if kernel else 0.0),
            *(bias * math.sin(bearing), bias * math.cos(bearing)),
            gaussian=bool(kernel and kernel.shape == "gaussian"),
        )

    def persistence(self, period: int, cells: Cells) -> Floats:
        return self._at(self.demand.persistence, period, cells)

    def move_price(self, origin: Cells, destination: Cells) -> Floats:
        price = np.zeros(len(origin))
        if self.per_distance:
            price += self.per_distance * self.grid.distance(origin, destination, self.unit)
        if self.per_risk:
            price += self.per_risk * self.move_risk(origin, destination)
        return price

    def move_risk(self, origin: Cells, destination: Cells) -> Floats:
        if self.demand.kernel is None:
            return np.zeros(len(origin))
        return self.demand.kernel.risk(*self.grid.offset(origin, destination, self.unit))

    def stay_price(self, period: int, cells: Cells) -> Floats:
        if self.staying_is_free:
            return np.zeros(len(cells))
        return -self.per_risk * np.log(self.persistence(period, cells))

    def chain_prices(self, chains: Cells) -> Floats:
        price = np.zeros(len(chains))
        if self.priced:
            for period, cells in enumerate(chains.T):
                price += self.stay_price(period, cells)
                price += self.move_price(chains[:, period - 1], cells) if period else 0.0
        return price

    def _per_node(self, values: Floats | None, network: Network) -> Floats:
        if values is None:
            return np.ones(len(network.cell))
        layers = enumerate(np.split(network.cell, network.layer[1:-1]))
        return np.concatenate([self._at(values, *layer) for layer in layers])

    def _at(self, values: Floats | None, period: int, cells: Cells) -> Floats:
        if values is None:
            return np.ones(len(cells))
        return values[self.demand.habitat.find(period, cells)].astype(float)


def bare_commodity(
    demand: Demand, core: Habitat, grid: Grid, goal: Goal, limit: float
) -> Commodity:
    """As much as possible of what the goal counts, up to `limit`, at no price."""
    kind = goal.disjoint if goal.flow == "chains" else goal.flow
    if core.periods < 2 and (goal.flow != "chains" or goal.objective == "population"):
        raise InputError(
            f"{demand.label} has one period, and a flow of individuals needs two",
            "add a map for a later period",
        )
    return Commodity(demand, core, grid, kind, limit, unit=goal.distance_unit)


def term_weights(goal: Goal) -> tuple[float, float, float]:
    """The objective's weights on distance, risk and shortfall."""
    return (
        goal.distance_weight + (goal.objective == "distance"),
        goal.risk_weight + (goal.objective == "risk"),
        (goal.shortfall_penalty or 0.0) + (goal.objective == "shortfall"),
    )


def requirement_of(graph: Graph, grid: Grid, goal: Goal) -> Commodity:
    """Under a cap on distance its price is the distance; else it is its part of the objective."""
    per_distance, per_risk, per_shortfall = term_weights(goal)
    return replace(
        bare_commodity(graph.demand, graph.core, grid, goal, graph.required),
        reward=per_shortfall * graph.demand.weight if goal.allows_shortfall else np.inf,
        per_distance=per_distance if goal.max_distance is None else 1.0,
        per_risk=per_risk,
        witness=graph.witness,
    )


def population_of(graph: Graph, grid: Grid, goal: Goal) -> Commodity:
    commodity = bare_commodity(graph.demand, graph.core, grid, goal, np.inf)
    kind: Kind = "generalised" if goal.flow == "generalised" else "individuals"
    return replace(commodity, kind=kind, reward=graph.demand.weight)
