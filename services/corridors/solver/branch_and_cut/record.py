"""The record of a search, from which a certificate is written."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from corridors.model import Cells, Floats
from corridors.solver.benders.cuts import Cut
from corridors.solver.grounds import Argument


class Step:
    """Multipliers on some sums and then the next step; or a branch, and a step on each side."""

    __slots__ = ("after", "kept", "multipliers", "split", "sums")

    def __init__(self, kept: bool = True) -> None:
        """One that is not `kept` records nothing."""
        self.kept, self.sums, self.multipliers = kept, np.empty(0, np.intp), np.empty(0)
        self.split: tuple[int, int] | None = None  # a sum, and the most that it is on the low side
        self.after: tuple[Step, ...] = ()

    def bounded(self, sums: np.ndarray, multipliers: Floats) -> "Step":
        """Return the next step."""
        if not self.kept:
            return self
        self.sums, self.multipliers, self.after = sums, multipliers, (Step(),)
        return self.after[0]

    def sides(self, which: int, value: float) -> tuple["Step", ...]:
        """The low one, and the high one."""
        if not self.kept:
            return self, self
        self.split, self.after = (which, int(np.floor(value))), (Step(), Step())
        return self.after


@dataclass(frozen=True, eq=False)
class Branching(Argument):
    """Its sums are the `columns`, the `groups` and the `cuts`, in that order."""

    units: Cells  # of the region
    columns: Cells
    groups: Sequence[Cells]
    cuts: Sequence[Cut]
    root: Step
    unit: float  # of cost, that the multipliers count in
