"""What a plan must achieve, and what makes one plan better than another.

Each setting is declared once, in `Goal`. Its study-file key, its range, the cache keys that it
enters and whether a bound may be reused all follow from that declaration.
"""

from dataclasses import dataclass, field, fields
from enum import Enum, auto
from typing import Any, Literal

from corridors.model.demand import Graph
from corridors.model.land import DistanceUnit, Land

Disjoint = Literal["per-period", "all-periods"]
Objective = Literal["cost", "distance", "risk", "shortfall", "population"]
Flow = Literal["chains", "individuals", "generalised"]


def most_cost(budget: float) -> float:
    """What a plan may cost. As 32-bit rasters hold them, 0.1, 0.2 and 0.3 add up to over 0.6."""
    return budget * (1 + 1e-7)


class Role(Enum):
    """What a setting changes."""

    COUNTING = auto()  # what a demand's requirement counts, and so its graph
    UNIT = auto()  # what distances are measured in
    OBJECTIVE = auto()  # what is minimised, which is cost alone at the default
    LAND_LIMIT = auto()  # which sets of cells are allowed, whatever the demands
    JOINT_LIMIT = auto()  # what demands must achieve together, so that none can be judged alone


def _setting(default: Any, role: Role, least: int | None = None) -> Any:
    """A number has a `least` value."""
    return field(default=default, metadata={"role": role, "least": least})


_ALWAYS_SHOWN = 11  # the settings of the first release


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

    disjoint: Disjoint = _setting("per-period", Role.COUNTING)
    flow: Flow = _setting("chains", Role.COUNTING)
    objective: Objective = _setting("cost", Role.OBJECTIVE)
    budget: float | None = _setting(None, Role.LAND_LIMIT, least=0)
    max_distance: float | None = _setting(None, Role.JOINT_LIMIT, least=0)
    distance_unit: DistanceUnit = _setting("cells", Role.UNIT)
    distance_weight: float = _setting(0.0, Role.OBJECTIVE, least=0)
    risk_weight: float = _setting(0.0, Role.OBJECTIVE, least=0)
    boundary_penalty: float = _setting(0.0, Role.OBJECTIVE, least=0)
    # None: every requirement is binding
    shortfall_penalty: float | None = _setting(None, Role.OBJECTIVE, least=0)
    # k of n, for each species and rank by rank; None: all
    scenarios_met: int | None = _setting(None, Role.JOINT_LIMIT, least=1)

    def settings(self, *roles: Role) -> dict[str, Any]:
        """The value of each setting that has one of these roles."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.metadata["role"] in roles}

    @property
    def least_cost(self) -> "Goal":
        """The goal that counts as this one does, and asks only for the least cost."""
        return Goal(**self.settings(Role.COUNTING, Role.UNIT))

    @property
    def allows_shortfall(self) -> bool:
        return self.objective == "shortfall" or self.shortfall_penalty is not None

    @property
    def minimises_cost_alone(self) -> bool:
        return self._leaves(Role.OBJECTIVE)

    @property
    def is_separable(self) -> bool:
        """Whether each demand binds the plan alone, whatever other demands there are."""
        return self._leaves(Role.JOINT_LIMIT)

    @property
    def is_plain(self) -> bool:
        """Whether this is the paper's main problem: least cost, Definition 1, nothing else."""
        return self == Goal(**self.settings(Role.UNIT))

    def _leaves(self, role: Role) -> bool:
        return all(
            getattr(self, f.name) == f.default for f in fields(self) if f.metadata["role"] is role
        )

    def __repr__(self) -> str:
        """Histories know a goal by a hash of this, so a later setting shows only if it is set."""
        shown = [
            f"{f.name}={getattr(self, f.name)!r}"
            for place, f in enumerate(fields(self))
            if place < _ALWAYS_SHOWN or getattr(self, f.name) != f.default
        ]
        return f"Goal({', '.join(shown)})"


@dataclass(frozen=True, eq=False)
class Problem:
    """All that the solver needs."""

    land: Land
    goal: Goal
    graphs: tuple[Graph, ...]
