"""A model in matrix form, compiled once from its CVXPY statement."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from corridors.model import Floats, Mask

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True, eq=False)
class LinearModel:
    """Minimise cost @ x + offset, with x and the rows of matrix @ x within their limits."""

    cost: Floats
    offset: float
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask
    first_column: dict[int, int] = field(default_factory=dict)  # by CVXPY's id
    first_row: dict[int, int] = field(default_factory=dict)

    def columns(self, variable: "cp.Variable") -> slice:
        first = self.first_column[variable.id]
        return slice(first, first + variable.size)

    def rows(self, constraint: "cp.Constraint") -> slice:
        """CVXPY writes every inequality as `<=`, so their duals are zero or negative."""
        first = self.first_row[constraint.id]
        return slice(first, first + constraint.size)

    def with_rows(self, rows: sparse.csr_array, lower: Floats) -> "LinearModel":
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], format="csr"),
            row_lower=np.r_[self.row_lower, lower],
            row_upper=np.r_[self.row_upper, np.full(len(lower), np.inf)],
        )

    def dual_bound(self, duals: Floats) -> tuple[float, Floats]:
        """A bound that holds for any row multipliers, however rough; and the reduced costs.

        For feasible x, cost @ x = duals @ (matrix @ x) + reduced @ x, and each term is at least its
        value at one of its limits. A small margin covers the rounding of these sums.
        """
        limit = np.where(duals > 0, self.row_lower, self.row_upper)
        duals = np.where(np.isfinite(limit), duals, 0.0)
        reduced = self.cost - self.matrix.T @ duals
        terms = np.concatenate(
            [
                duals * np.where(duals == 0, 0.0, limit),
                reduced * np.where(reduced > 0, self.lower, np.where(reduced < 0, self.upper, 0.0)),
            ]
        )
        return float(self.offset + terms.sum() - 1e-11 * np.abs(terms).sum()), reduced


def compile_model(problem: "cp.Problem") -> LinearModel:
    """The problem must be a minimisation, with variable limits given as `bounds=`."""
    import cvxpy as cp

    data = problem.get_problem_data(cp.HIGHS)[0]
    program = data["param_prob"]
    cost, limits = np.asarray(data["c"], float), np.asarray(data["b"], float)
    lower, upper = (
        np.full(len(cost), default) if data.get(key) is None else np.array(data[key], float)
        for key, default in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
    )
    integer, binary = np.zeros(len(cost), bool), list(data["bool_vars_idx"])
    integer[[*binary, *data["int_vars_idx"]]] = True
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    sizes = [constraint.size for constraint in program.constraints]
    return LinearModel(
        cost=cost,
        offset=float(program.apply_parameters()[1]),
        matrix=sparse.csr_array(data["A"]),
        row_lower=np.where(np.arange(len(limits)) < data["dims"].zero, limits, -np.inf),
        row_upper=limits,
        lower=lower,
        upper=upper,
        integer=integer,
        first_column=dict(program.var_id_to_col),
        first_row={
            constraint.id: int(first)
            for constraint, first in zip(program.constraints, np.cumsum([0, *sizes]), strict=False)
        },
    )
