"""A plan, its proof, and how good it is known to be."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from corridors.model.arrays import Cells, Floats

Status = Literal["optimal", "within_gap", "time_limit", "interrupted"]


@dataclass(frozen=True, eq=False)
class Flows:
    """Moves from period `step` to the next. `sent` leaves; `arrived` is left after loss or gain."""

    step: NDArray[np.int32]
    origin: Cells
    destination: Cells
    sent: Floats
    arrived: Floats


@dataclass(frozen=True, eq=False)
class Proof:
    """What a plan gives one demand."""

    achieved: float  # in the units of Graph.required
    chains: Cells  # chain x period; no rows where the goal counts a flow
    flows: Flows | None = None  # where the goal counts a flow, or maximises population


@dataclass(frozen=True, eq=False)
class Plan:
    cells: Cells  # new cells, rising, locked-in ones included
    cost: float
    lower_bound: float  # on `value`
    status: Status
    proofs: tuple[Proof, ...]  # one for each graph of the problem, in order
    objective: float | None = None  # where the goal minimises more than cost
    notes: tuple[str, ...] = ()  # warnings for the planner
    certificate: bytes | None = None  # as its file holds it

    @property
    def value(self) -> float:
        return self.cost if self.objective is None else self.objective

    @property
    def gap(self) -> float:
        return relative_gap(self.value, self.lower_bound)


def relative_gap(value: float, bound: float) -> float:
    """(value - bound) / |value|. At a value of 0 it is 0 if the bound meets it, and else 1."""
    if bound >= value:
        return 0.0
    return (value - bound) / abs(value) if value else 1.0
