"""The CVXPY model that each term adds to."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from corridors.model import Cells, Floats
from corridors.solver.instance import Indices, Instance

if TYPE_CHECKING:
    import cvxpy as cp


class Formulation:
    """Only `units` may be bought, and only answers of at most `value` are of interest."""

    def __init__(self, instance: Instance, units: Cells, value: float) -> None:
        self.instance, self.units, self.value = instance, units, value
        self.constraints: list[cp.Constraint] = []
        self.buy = self.variable(np.zeros(len(units)), np.ones(len(units)), whole=True)
        column = np.full(len(instance.given), -1, np.int32)
        column[units] = np.arange(len(units))
        self.column = instance.spread(column)  # of each cell, in `buy`

    @staticmethod
    def variable(lower: Floats, upper: Floats, whole: bool = False) -> "cp.Variable":
        """With one idle entry at the end, because CVXPY has no empty variable."""
        import cvxpy as cp  # slow to load, and not needed for a first plan

        return cp.Variable(len(lower) + 1, integer=whole, bounds=[np.r_[lower, 0], np.r_[upper, 0]])

    @staticmethod
    def sums(
        variable: "cp.Variable", rows: Indices, columns: Indices, weights: Floats, count: int
    ) -> "cp.Expression":
        """`count` weighted sums of the variable's entries. A column of -1 is left out."""
        kept = columns >= 0
        entries = weights[kept].astype(float), (rows[kept], columns[kept])
        return sparse.csr_array(entries, (count, variable.size)) @ variable

    @staticmethod
    def total(variable: "cp.Variable", weights: Floats) -> "cp.Expression":
        return np.r_[weights, 0.0] @ variable

    def held(self, rows: Indices, cells: Cells, weights: Floats, count: int) -> "cp.Expression":
        """For each of `count` rows, the weight of its held cells."""
        bought = self.sums(self.buy, rows, self.column[cells], weights, count)
        return bought + np.bincount(rows, weights * self.instance.given[cells], count)
