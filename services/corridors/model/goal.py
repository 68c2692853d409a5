"""What a plan must achieve, and what makes one plan better than another."""

from dataclasses import dataclass
from typing import Literal

from corridors.model.demand import Graph
from corridors.model.land import DistanceUnit, Land

Disjoint = Literal["per-period", "all-periods"]
Objective = Literal["cost", "distance", "risk", "shortfall", "population"]
Flow = Literal["chains", "individuals", "generalised"]


def most_cost(budget: float) -> float:
    """What a plan may cost. As 32-bit rasters hold them, 0.1, 0.2 and 0.3 add up to over 0.6."""
    return budget * (1 + 1e-7)


@dataclass(frozen=True)
class Goal:
    """A plan minimises its `objective` term plus each weighted term.

    cost        what the new cells cost
    distance    the length of every move of every required chain
    risk        the negative log of the chance that every required chain succeeds
    shortfall   over demands, weight x (required - achieved)
    population  over demands, minus weight x the individuals that can flow through held cells
    boundary    the cell edges between held cells and all else, the grid's edge included
    """

    disjoint: Disjoint = "per-period"
    flow: Flow = "chains"  # what a requirement is counted in
    objective: Objective = "cost"
    budget: float | None = None
    max_distance: float | None = None
    distance_unit: DistanceUnit = "cells"
    distance_weight: float = 0.0
    risk_weight: float = 0.0
    boundary_penalty: float = 0.0
    shortfall_penalty: float | None = None  # None: every requirement is binding
    scenarios_met: int | None = None  # k of n, for each species and rank by rank; None: all

    @property
    def allows_shortfall(self) -> bool:
        return self.objective == "shortfall" or self.shortfall_penalty is not None

    @property
    def minimises_cost_alone(self) -> bool:
        weights = (self.distance_weight, self.risk_weight, self.boundary_penalty)
        return self.objective == "cost" and not any(weights) and not self.allows_shortfall

    @property
    def is_plain(self) -> bool:
        """Whether this is the paper's main problem: least cost, Definition 1, nothing else."""
        return self == Goal(distance_unit=self.distance_unit)


@dataclass(frozen=True, eq=False)
class Problem:
    """All that the solver needs."""

    land: Land
    goal: Goal
    graphs: tuple[Graph, ...]
