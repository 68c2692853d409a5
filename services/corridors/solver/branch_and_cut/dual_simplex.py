"""The dual simplex method on a small dense table, which is cheap to copy at every branch.

It only suggests multipliers for `Sums.bound`, so its rounding can cost time but never a proof.
"""

from typing import NamedTuple

import numpy as np

from corridors.flow.jit import jit, rough_jit
from corridors.flow.network import Offsets
from corridors.model import Floats
from corridors.solver.branch_and_cut.safe_bounds import Bound, Box, Sums

_MISSED, _PIVOT = 1e-6, 1e-7  # the least violation, and the least entry, that count
_LOOSE = 0.1  # the slack at which a sum leaves the table
_OVERSHOOT = 0.01  # past the room, so that the bound clears it whatever the rounding


class Tableau(NamedTuple):
    """How each basic sum moves with the nonbasic ones, which rest at a limit."""

    table: Floats
    basic: Offsets  # the sum in each row
    level: Floats
    nonbasic: Offsets  # the sum in each column
    rest: Floats
    dual: Floats

    def shares(self, box: Box, cells: int) -> Floats:
        """In which each cell is bought. A cell that has left the table is fixed."""
        value = box.low.copy()
        value[self.nonbasic], value[self.basic] = self.rest, self.level
        return value[:cells]


class Pivoted(NamedTuple):
    rise: float  # of the cost
    work: int  # entries visited
    blocked: int  # a sum that cannot be met within the room, or -1. The table is then spent
    multiplier: float  # of that sum


def nothing_bought(price: Floats) -> Tableau:
    cells, none = len(price), np.empty(0, np.int64)
    return Tableau(
        np.empty((0, cells)), none, np.empty(0), np.arange(cells), np.zeros(cells), price
    )


def rebuilt(old: Tableau, box: Box, sums: Sums, added: Offsets) -> Tableau:
    """A copy with rows for the `added` sums, and without fixed cells or loose sums."""
    matrix = sums.matrix
    return _rebuilt(old, box, sums.cells, matrix.indptr, matrix.indices, matrix.data, added)


@jit
def _rebuilt(
    old: Tableau, box: Box, cells: int, first: Offsets, cell: Offsets, count: Floats, added: Offsets
) -> Tableau:
    low, high = box
    row_of, column_of = np.full(len(low), -1), np.full(len(low), -1)
    level, columns, width = old.level.copy(), np.empty(len(old.rest), np.uint64), 0
    nonbasic, rest, dual = old.nonbasic.copy(), old.rest.copy(), old.dual.copy()
    for column, which in enumerate(old.nonbasic):
        value = min(max(old.rest[column], low[which]), high[which])
        if value != old.rest[column]:
            for row in range(len(level)):
                level[row] += (value - old.rest[column]) * old.table[row, column]
        if which >= cells or low[which] < high[which]:
            columns[width], column_of[which] = column, width
            nonbasic[width], rest[width], dual[width] = which, value, old.dual[column]
            width += 1

    most, height = len(level) + len(added), 0
    table, basic, levels = np.empty((most, width)), np.empty(most, np.int64), np.empty(most)
    for row, which in enumerate(old.basic):
        if which < cells or min(level[row] - low[which], high[which] - level[row]) < _LOOSE:
            source, target = old.table[row], table[height]
            for column in range(width):
                target[column] = source[columns[column]]
            basic[height], levels[height], row_of[which] = which, level[row], height
            height += 1
    for which in added:
        if row_of[which] >= 0 or column_of[which] >= 0 or which < cells:
            continue
        target, value = table[height], 0.0
        target[:] = 0.0
        for entry in range(first[which], first[which + 1]):
            part, times = cell[entry], count[entry]
            if row_of[part] >= 0:
                source = table[row_of[part]]
                for column in range(width):
                    target[column] += times * source[column]
                value += times * levels[row_of[part]]
            elif column_of[part] >= 0:
                target[column_of[part]] += times
                value += times * rest[column_of[part]]
            else:
                value += times * low[part]
        basic[height], levels[height] = which, value
        height += 1
    return Tableau(
        table[:height],
        basic[:height],
        levels[:height],
        nonbasic[:width],
        rest[:width],
        dual[:width],
    )


@rough_jit
def pivot(tableau: Tableau, box: Box, room: float, steps: int) -> Pivoted:
    """Bring the rows within the box, unless that takes more steps, or more cost than `room`."""
    table, basic, level, nonbasic, rest, dual = tableau
    low, high = box
    height, width = table.shape
    way = np.zeros(width)  # in which each column can move
    for column, which in enumerate(nonbasic):
        if low[which] < high[which]:
            way[column] = 1.0 if rest[column] <= low[which] else -1.0
    rise, work = 0.0, 2 * table.size
    for _ in range(steps):
        leaving, steepest, missing = -1, 0.0, 0.0
        for row, which in enumerate(basic):
            short = min(max(level[row], low[which]), high[which]) - level[row]
            if abs(short) > _MISSED:
                line, norm = table[row], 1.0
                for column in range(width):
                    norm += line[column] * line[column]
                if short * short > steepest * norm:
                    leaving, steepest, missing = row, short * short / norm, short
        if leaving < 0:
            break
        work += table.size + 2_000

        # Harris's test: the largest entry among the columns that are about the cheapest.
        line, sign, limit = table[leaving], np.sign(missing), np.inf
        for column in range(width):
            pull = line[column] * way[column] * sign
            if pull > _PIVOT and dual[column] * way[column] + 1e-9 < limit * pull:
                limit = (dual[column] * way[column] + 1e-9) / pull
        entering, largest = -1, _PIVOT
        for column in range(width):
            pull = line[column] * way[column] * sign
            if pull > largest and dual[column] * way[column] <= limit * pull:
                entering, largest = column, pull
        step = max(dual[entering] * way[entering], 0.0) / largest if entering >= 0 else np.inf
        enough = max(room - rise + _OVERSHOOT, 0.0) / abs(missing)
        for column in range(width):
            dual[column] -= sign * min(step, enough) * line[column]
        if step > enough:
            return Pivoted(room + _OVERSHOOT, work, basic[leaving], sign * enough)
        rise += step * abs(missing)

        inverse = 1.0 / line[entering]
        for column in range(width):
            line[column] *= -inverse
        line[entering] = inverse
        for row in range(height):
            other, times = table[row], table[row, entering]
            if row != leaving and abs(times) > 1e-11:
                level[row] += times * missing * inverse
                other[entering] = 0.0
                for column in range(width):
                    other[column] += times * line[column]
        which, basic[leaving] = basic[leaving], nonbasic[entering]
        level[leaving] = rest[entering] + missing * inverse
        nonbasic[entering], dual[entering] = which, sign * step
        rest[entering] = low[which] if sign > 0 else high[which]
        way[entering] = sign if low[which] < high[which] else 0.0
    return Pivoted(rise, work, -1, 0.0)


def bound_of(tableau: Tableau, pivoted: Pivoted, box: Box, sums: Sums) -> Bound:
    which = np.append(tableau.nonbasic, pivoted.blocked)
    return sums.bound(box, which, np.append(tableau.dual, pivoted.multiplier))
