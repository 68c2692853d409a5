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
    """The cells that some best plan may hold: those `wanted` by a route, or that fill holes."""
    return instance.for_sale & np.isinf(_given_up(instance, wanted))


def _given_up(instance: Instance, wanted: Mask) -> Floats:
    """The round in which each cell is shown to be of no use, if it ever is.

    Giving up a cell with m held sides adds 2m - 4 to the boundary. So a cell that no route uses is
    never needed if that cannot outweigh its cost, and its neighbours then have one side less.
    """
    grid, penalty = instance.land.grid, instance.weights.boundary
    rounds, count = np.where(instance.for_sale | instance.given, np.inf, 0.0), 0
    possible, cells = rounds > 0, cells_of(instance.for_sale & ~wanted)
    while len(cells) and instance.land.unit is None:
        gain = penalty * (2 * held_sides(grid, possible, cells) - 4)
        cells = cells[gain <= instance.weights.cost * instance.cost[cells]]
        possible[cells], rounds[cells] = False, (count := count + 1)
        around = np.unique(neighbours(grid, cells))
        around = around[around >= 0]
        around = around[possible[around] & instance.for_sale[around] & ~wanted[around]]
        cells = around.astype(np.int32)
    return rounds


def sides(instance: Instance, units: Cells) -> tuple[Floats, Indices, Indices]:
    """The boundary that each unit would add alone, and the two units at each edge among them."""
    return _sides(instance, units)[:3]


def _sides(instance: Instance, units: Cells) -> tuple[Floats, Indices, Indices, Cells, Indices]:
    """Also the first cell at each of those edges, and its side there: south, or east."""
    grid, column = instance.land.grid, np.full(len(instance.given), -1)
    column[units] = np.arange(len(units))
    column = np.r_[instance.spread(column), -1]
    cells = cells_of(column >= 0)
    own, other = column[cells][:, None], column[neighbours(grid, cells)]
    added = (other != own).sum(axis=1) - 2 * held_sides(grid, instance.given, cells)
    cell, side = np.nonzero((other[:, :2] >= 0) & (other[:, :2] != own))
    alone = np.bincount(own[:, 0], added, len(units)).astype(float)
    return alone, own[cell, 0], other[cell, side], cells[cell], side


def multipliers(
    whole: Instance, instance: Instance, units: Cells, duals: Floats | None
) -> tuple[Floats, Floats]:
    """For each edge across the rows, and down the columns: m, where it adds m (a - b) or more.

    Among `units`, they come from the `duals` of `state`'s rows. Elsewhere they point from the cell
    that is surer to be held, which repeats the argument for the cells that were given up.
    """
    grid, top = whole.land.grid, 2.0 * len(whole.given)
    rank = _given_up(whole, instance.for_sale).clip(max=top)
    rank += instance.cells_in(units) + 2 * instance.given
    framed = np.pad(rank.reshape(grid.height, grid.width), 1)
    east, south = (
        -np.sign(np.diff(framed[1:-1], axis=1)),
        -np.sign(np.diff(framed[:, 1:-1], axis=0)),
    )
    if duals is not None:
        cells, side = _sides(instance, units)[3:]
        row, column = np.divmod(cells, grid.width)
        own = (duals / instance.weights.boundary - 1).clip(-1, 1)
        south[row[side == 0] + 1, column[side == 0]] = own[side == 0]
        east[row[side == 1], column[side == 1] + 1] = own[side == 1]
    return east, south


def state(form: Formulation) -> "cp.Expression":
    """Two held neighbours hide two edges: -2 min(a, b), which is 2 max(a - b, 0) - 2a."""
    own, one, two = sides(form.instance, form.units)
    own, rows = own - 2 * np.bincount(one, minlength=len(own)), np.arange(len(one))
    excess = form.variable(np.zeros(len(rows)), np.ones(len(rows)))
    signs = np.repeat([1.0, -1.0], len(rows))
    difference = form.sums(form.buy, np.r_[rows, rows], np.r_[one, two], signs, len(rows) + 1)
    form.constraints.append(excess >= difference)
    return form.total(form.buy, own) + form.total(excess, np.full(len(rows), 2.0))
