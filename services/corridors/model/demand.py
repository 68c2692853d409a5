"""What one species needs under one scenario, and what the land can give it."""

from dataclasses import dataclass

from corridors.model.arrays import Cells, Floats
from corridors.model.dispersal import Dispersal, Kernel
from corridors.model.habitat import Habitat


@dataclass(frozen=True, eq=False)
class Demand:
    """One species under one scenario."""

    species: str
    scenario: str  # empty in a study that has none
    periods: tuple[str, ...]  # labels, earliest first
    habitat: Habitat  # every suitable cell, usable or not
    dispersal: Dispersal
    target: int  # chains
    weight: float = 1.0  # of this species' shortfall and population in the objective
    persistence: Floats | None = None  # per node: the chance, in (0, 1], to last the period
    kernel: Kernel | None = None
    capacity: Floats | None = None  # per node: the individuals that it sustains; default 1
    individuals: float | None = None  # the target, where the goal counts individuals
    growth: float = 1.0  # what each step multiplies a generalised flow by, before the chances
    notes: tuple[str, ...] = ()  # what reading its maps found, for the planner

    @property
    def label(self) -> str:
        return f"{self.species} ({self.scenario})" if self.scenario else self.species


@dataclass(frozen=True, eq=False)
class Graph:
    """A demand as the graph builder reduced it.

    Amounts are in chains, or in the flow that arrives where the goal's proof is a flow. They stop
    counting at the target.
    """

    demand: Demand
    core: Habitat  # the usable nodes that lie on some chain
    target: float
    required: float  # the most that all usable land holds, up to the target
    existing: float  # what the reserves hold already
    essential: Cells  # cells for sale without which `required` cannot be met
    ceiling: float | None = None  # where a limit left `required` unproven: the most it could be
    witness: Cells | None = None  # chain x period: `required` chains, where they are hard to find
    notes: tuple[str, ...] = ()  # what a limit left unfinished, each to follow the demand's label
