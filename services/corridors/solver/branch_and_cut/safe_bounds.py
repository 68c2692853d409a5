"""Sums of bought cells, their limits, and the bound that they imply. All proof rests on this file.

Each cell, each group of cells and each cut is a sum with whole coefficients, so it takes a whole
value in every plan.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import pdist

from corridors.flow.network import Offsets
from corridors.model import Floats
from corridors.solver.branch_and_cut.record import Step

_TELLING_ROWS = 200  # the dearest, by which cells are compared


class Box(NamedTuple):
    """The least and the most that each sum may be."""

    low: Floats
    high: Floats

    def copy(self) -> "Box":
        return Box(self.low.copy(), self.high.copy())


@dataclass(frozen=True, eq=False)
class Bound:
    value: float
    weight: Floats  # what each sum adds to it for each step away from its cheaper limit

    def noted(self, step: Step, cells: int) -> Step:
        sums = cells + np.flatnonzero(self.weight[cells:])
        return step.bounded(sums, self.weight[sums])

    def tighten(self, box: Box, most: float) -> None:
        """Keep only the values of each sum that leave the cost at `most` or less."""
        dear = np.flatnonzero(np.abs(self.weight) * (box.high - box.low) > most - self.value)
        weight, low, high = self.weight[dear], box.low[dear], box.high[dear]
        steps = np.floor((most - self.value) / np.abs(weight) + 1e-9)
        box.high[dear] = np.where(weight > 0, low + steps, high)
        box.low[dear] = np.where(weight < 0, high - steps, low)


class Sums:
    """The cells come first, each as a sum of its own."""

    def __init__(self, price: Floats) -> None:
        self.price, self.cells = price, len(price)
        self.matrix = sparse.eye_array(self.cells, format="csr")
        self.widest = Box(np.zeros(self.cells), np.ones(self.cells))

    def __len__(self) -> int:
        return len(self.widest.low)

    def add(self, rows: sparse.csr_array, least: Floats) -> None:
        self.matrix = sparse.vstack([self.matrix, rows], format="csr")
        self.widest = Box(np.r_[self.widest.low, least], np.r_[self.widest.high, rows.sum(axis=1)])

    def extended(self, box: Box) -> Box:
        """A copy that covers the sums added since the box was made."""
        known, widest = len(box.low), self.widest
        return Box(np.r_[box.low, widest.low[known:]], np.r_[box.high, widest.high[known:]])

    def bound(self, box: Box, which: Offsets, multipliers: Floats) -> Bound:
        """No plan within the box costs less than this, whatever the multipliers are.

        Weigh the sums in `which` by their multipliers, and each cell by what is then left of its
        price. The cost of any plan equals the weighted total of its sums, and each term of that is
        at least its value at one of its limits. A margin covers the rounding.
        """
        which, multipliers = which[which >= self.cells], multipliers[which >= self.cells]
        weight = np.bincount(which, multipliers, len(self)).astype(float)
        weight[: self.cells] = self.price - multipliers @ self.matrix[which]
        total = (weight * np.where(weight > 0, box.low, box.high)).sum()
        sizes = (np.abs(weight) * (self.widest.high + self.widest.low)).sum()
        return Bound(float(total - 1e-11 * sizes), weight)


def groups_of(rows: sparse.csr_array, duals: Floats) -> sparse.csr_array:
    """Nested groups of the cells that serve the dear rows alike. Any groups would be valid."""
    cells, dear = rows.shape[1], np.argsort(-duals, kind="stable")[:_TELLING_ROWS]
    if cells < 2:
        return sparse.csr_array((0, cells))
    likeness = rows[dear].toarray().T * duals[dear]
    members: list[Sequence[int]] = [[cell] for cell in range(cells)]
    for one, other in linkage(pdist(likeness), "ward")[:, :2].astype(int).tolist():
        members.append([*members[one], *members[other]])
    first, column = np.cumsum([0, *map(len, members[cells:])]), np.concatenate(members[cells:])
    return sparse.csr_array((np.ones(len(column)), column, first), (cells - 1, cells))
