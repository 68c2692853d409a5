"""The boundary: cell edges between held land and all else, the grid's edge included."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from corridors.model import Cells, Floats, Grid, Mask, cells_of
from corridors.solver.instance import Indices, Instance
from corridors.solver.terms.formulation import Formulation

if TYPE_CHECKING:
    import cvxpy as cp


def neighbours(grid: Grid, cells: Cells) -> NDArray[np.int64]:
    """Each cell's neighbours to the south, east, north and west, or -1 beyond the grid."""
    row, column = np.divmod(cells, grid.width)
    inside = [row < grid.height - 1, column < grid.width - 1, row > 0, column > 0]
    return np.where(np.transpose(inside), cells[:, None] + [grid.width, 1, -grid.width, -1], -1)


def held_sides(grid: Grid, held: Mask, cells: Cells) -> NDArray[np.int64]:
    around = neighbours(grid, cells)
    return (held[around] & (around >= 0)).sum(axis=1)


def added(grid: Grid, before: Mask, after: Mask, cells: Cells) -> int:
    """By adding these cells. An edge to earlier land stops being boundary, and counts twice."""
    return int((4 - held_sides(grid, before, cells) - held_sides(grid, after, cells)).sum())


def fillers(instance: Instance, wanted: Mask) -> Mask:
    """The cells that some best plan may hold: those `wanted` by a route, and those that fill holes.

    Giving up a cell with m held sides adds 2m - 4 to the boundary. So a cell that no route uses is
    never needed if that cannot outweigh its cost, and its neighbours then have one side less.
    """
    grid, penalty = instance.land.grid, instance.weights.boundary
    if instance.land.unit is not None:
        return instance.for_sale
    possible = instance.for_sale | instance.given
    cells = cells_of(instance.for_sale & ~wanted)
    while len(cells):
        gain = penalty * (2 * held_sides(grid, possible, cells) - 4)
        cells = cells[gain <= instance.weights.cost * instance.cost[cells]]
        possible[cells] = False
        around = np.unique(neighbours(grid, cells))
        around = around[around >= 0]
        around = around[possible[around] & instance.for_sale[around] & ~wanted[around]]
        cells = around.astype(np.int32)
    return possible & instance.for_sale


def sides(instance: Instance, units: Cells) -> tuple[Floats, Indices, Indices]:
    """The boundary that each unit would add alone, and the two units at each edge among them."""
    grid, column = instance.land.grid, np.full(len(instance.given), -1)
    column[units] = np.arange(len(units))
    column = np.r_[instance.spread(column), -1]
    cells = cells_of(column >= 0)
    own, other = column[cells][:, None], column[neighbours(grid, cells)]
    added = (other != own).sum(axis=1) - 2 * held_sides(grid, instance.given, cells)
    cell, side = np.nonzero((other[:, :2] >= 0) & (other[:, :2] != own))
    return np.bincount(own[:, 0], added, len(units)).astype(float), own[cell, 0], other[cell, side]


def state(form: Formulation) -> "cp.Expression":
    """Two held neighbours hide two edges: -2 min(a, b), which is 2 max(a - b, 0) - 2a."""
    own, one, two = sides(form.instance, form.units)
    own, rows = own - 2 * np.bincount(one, minlength=len(own)), np.arange(len(one))
    excess = form.variable(np.zeros(len(rows)), np.ones(len(rows)))
    signs = np.repeat([1.0, -1.0], len(rows))
    difference = form.sums(form.buy, np.r_[rows, rows], np.r_[one, two], signs, len(rows) + 1)
    form.constraints.append(excess >= difference)
    return form.total(form.buy, own) + form.total(excess, np.full(len(rows), 2.0))
