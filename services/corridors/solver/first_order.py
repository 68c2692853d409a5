"""A first-order method for relaxations too large for the simplex method.

It is the primal-dual hybrid gradient method with reflected Halpern steps and restarts (Lu and Yang,
2024). Its point is only ever a guide; its bound comes from `LinearModel.dual_bound`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from corridors.flow.kernel import kernel
from corridors.model import Floats
from corridors.solver.linear import LinearModel
from corridors.solver.restarts import Restarts

Matrix = tuple[NDArray[np.uint32], NDArray[np.uint32], Floats]


@dataclass(frozen=True, eq=False)
class Iterate:
    x: Floats
    duals: Floats
    value: float  # of x, which may be a little infeasible
    bound: float  # valid, and the best so far
    error: float  # relative: the larger of the rows' violation and the gap from value to bound
    iterations: int
    weight: float


def iterates(
    model: LinearModel, start: Iterate | None = None, steps: int = 64
) -> Iterator[Iterate]:
    """Ever better points of the relaxation, `steps` iterations apart, without end.

    Give every variable finite limits, or the bound may stay at minus infinity. `start` may come
    from a model of the same shape with other costs or limits.
    """
    row_scale, column_scale = _equilibrate(model.matrix)
    scaled = sparse.csr_array(
        sparse.diags_array(row_scale) @ model.matrix @ sparse.diags_array(column_scale)
    )
    by_row, by_column = _parts(scaled), _parts(sparse.csr_array(scaled.T))
    cost = model.cost * column_scale
    limits = model.lower / column_scale, model.upper / column_scale
    row_limits = model.row_lower * row_scale, model.row_upper * row_scale
    sides = np.where(np.isfinite(model.row_upper), model.row_upper, model.row_lower)
    sides = np.where(np.isfinite(sides), sides, 0.0)
    if start is None:
        x, y = np.zeros(len(cost)).clip(*limits), np.zeros(len(sides))
        weight = (_norm(cost) or 1.0) / (_norm(sides * row_scale) or 1.0)
    else:
        x, y, weight = (start.x / column_scale).clip(*limits), start.duals / row_scale, start.weight
    restarts, bound = Restarts(weight), -math.inf
    primal, dual = np.stack([x, x, x]), np.stack([y, y, y])  # current, anchor, last projected
    while True:
        residual = _halpern(
            by_row, by_column, cost, limits, row_limits, primal, dual,
            restarts.weight, restarts.age, steps,
        )  # fmt: skip
        if restarts.due(steps, residual):
            restarts.restart(_norm(primal[2] - primal[1]), _norm(dual[2] - dual[1]))
            primal[:2], dual[:2] = primal[2], dual[2]
        x, y = primal[2] * column_scale, dual[2] * row_scale
        bound, value = max(bound, model.dual_bound(y)), float((model.cost * x).sum()) + model.offset
        activity = model.matrix @ x
        violation = _norm(activity - activity.clip(model.row_lower, model.row_upper))
        error = max(violation / (1 + _norm(sides)), abs(value - bound) / (1 + abs(value)))
        yield Iterate(x, y, value, bound, error, restarts.total, restarts.weight)


def _norm(vector: Floats) -> float:
    return math.sqrt((vector * vector).sum())  # BLAS would start threads of its own


def _equilibrate(matrix: sparse.csr_array) -> tuple[Floats, Floats]:
    """Ruiz's scaling, then Pock and Chambolle's, which leaves a matrix of norm at most 1."""
    entries = matrix.tocoo()
    rows, columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    for gather in (np.maximum, np.maximum, np.maximum, np.add):
        sizes = np.abs(entries.data) * rows[entries.row] * columns[entries.col]
        for scale, index in ((rows, entries.row), (columns, entries.col)):
            total = np.zeros(len(scale))
            gather.at(total, index, sizes)
            scale /= np.sqrt(np.where(total > 0, total, 1.0))
    return rows, columns


def _parts(matrix: sparse.csr_array) -> Matrix:
    # Unsigned indices spare numba a check for negative ones.
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


@kernel
def _halpern(
    by_row: Matrix,
    by_column: Matrix,
    cost: Floats,
    limits: tuple[Floats, Floats],
    row_limits: tuple[Floats, Floats],
    primal: Floats,
    dual: Floats,
    weight: float,
    age: int,
    steps: int,
) -> float:
    """Take `steps` steps in place, and return the length of the last."""
    primal_step, dual_step = 0.998 / weight, 0.998 * weight
    x, x_anchor, x_new = primal[0], primal[1], primal[2]
    y, y_anchor, y_new = dual[0], dual[1], dual[2]
    reflected = np.empty(len(x))
    moved = 0.0
    for step in range(age, age + steps):
        pull, moved = 1.0 / (step + 2), 0.0
        first, index, entry = by_column
        for column in range(len(x)):
            reduced = cost[column]
            for at in range(first[column], first[column + 1]):
                reduced -= entry[at] * y[index[at]]
            new = min(max(x[column] - primal_step * reduced, limits[0][column]), limits[1][column])
            moved += weight * (new - x[column]) ** 2
            x_new[column], reflected[column] = new, 2 * new - x[column]
            x[column] = (1 - pull) * reflected[column] + pull * x_anchor[column]
        first, index, entry = by_row
        for row in range(len(y)):
            activity = -y[row] / dual_step
            for at in range(first[row], first[row + 1]):
                activity += entry[at] * reflected[index[at]]
            new = dual_step * (
                min(max(activity, row_limits[0][row]), row_limits[1][row]) - activity
            )
            moved += (new - y[row]) ** 2 / weight
            y_new[row] = new
            y[row] = (1 - pull) * (2 * new - y[row]) + pull * y_anchor[row]
    return math.sqrt(moved)
