"""One flow that a goal asks of a demand, and what its moves cost."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from corridors.model import Cells, Demand, Floats, Goal, Graph, Grid, Habitat, InputError
from corridors.model.land import DistanceUnit

Kind = Literal["per-period", "all-periods", "individuals", "generalised"]


@dataclass(frozen=True, eq=False)
class Need:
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
        return np.unique(self.core.nodes()[0])

    def capacity(self, period: int, cells: Cells) -> Floats:
        return self._at(None if self.in_chains else self.demand.capacity, period, cells)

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

    def _at(self, values: Floats | None, period: int, cells: Cells) -> Floats:
        if values is None:
            return np.ones(len(cells))
        return values[self.demand.habitat.find(period, cells)].astype(float)


def bare_need(demand: Demand, core: Habitat, grid: Grid, goal: Goal, limit: float) -> Need:
    """As much as possible of what the goal counts, up to `limit`, at no price."""
    kind = goal.disjoint if goal.flow == "chains" else goal.flow
    if core.periods < 2 and (goal.flow != "chains" or goal.objective == "population"):
        raise InputError(
            f"{demand.label} has one period, and a flow of individuals needs two",
            "add a map for a later period",
        )
    return Need(demand, core, grid, kind, limit, unit=goal.distance_unit)


def term_weights(goal: Goal) -> tuple[float, float, float]:
    """The objective's weights on distance, risk and shortfall."""
    return (
        goal.distance_weight + (goal.objective == "distance"),
        goal.risk_weight + (goal.objective == "risk"),
        (goal.shortfall_penalty or 0.0) + (goal.objective == "shortfall"),
    )


def requirement_of(graph: Graph, grid: Grid, goal: Goal) -> Need:
    """Under a cap on distance its price is the distance; else it is its part of the objective."""
    per_distance, per_risk, per_shortfall = term_weights(goal)
    return replace(
        bare_need(graph.demand, graph.core, grid, goal, graph.required),
        reward=per_shortfall * graph.demand.weight if goal.allows_shortfall else np.inf,
        per_distance=per_distance if goal.max_distance is None else 1.0,
        per_risk=per_risk,
        witness=graph.witness,
    )


def population_of(graph: Graph, grid: Grid, goal: Goal) -> Need:
    need = bare_need(graph.demand, graph.core, grid, goal, np.inf)
    kind: Kind = "generalised" if goal.flow == "generalised" else "individuals"
    return replace(need, kind=kind, reward=graph.demand.weight)
