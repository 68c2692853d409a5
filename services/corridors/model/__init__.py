"""Plain immutable values that every stage shares. No I/O."""

from corridors.model.arrays import Cells, Floats, Mask, cells_of, distinct, no_cells
from corridors.model.control import Control, Method, Progress
from corridors.model.demand import Demand, Graph
from corridors.model.dispersal import Dispersal, Kernel
from corridors.model.errors import CorridorsError, InputError, LimitError, VerificationError
from corridors.model.goal import Goal, Problem
from corridors.model.habitat import Habitat
from corridors.model.land import Grid, Land
from corridors.model.parallel import Threads, Workers
from corridors.model.plan import Flows, Plan, Proof, Status, relative_gap

__all__ = [
    "Cells",
    "Control",
    "CorridorsError",
    "Demand",
    "Dispersal",
    "Floats",
    "Flows",
    "Goal",
    "Graph",
    "Grid",
    "Habitat",
    "InputError",
    "Kernel",
    "Land",
    "LimitError",
    "Mask",
    "Method",
    "Plan",
    "Problem",
    "Progress",
    "Proof",
    "Status",
    "Threads",
    "VerificationError",
    "Workers",
    "cells_of",
    "distinct",
    "no_cells",
    "relative_gap",
]
