"""Local search on cut rows, in which a row gains weight for as long as it is violated.

Each step gives up the cell whose loss hurts least for its price, or buys the cell that best mends
a violated row. The growing weights drive the search out of each local optimum.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridors.flow.jit import jit
from corridors.model import Floats, Mask

Ints = NDArray[np.int32]
Index = NDArray[np.uint32]

_SPELL_STEPS, _SPELL_WORK = 5_000, 100_000_000  # between looks at the clock
_CHEAPEST = 0.25  # of its own price, that a cell counts as among held neighbours
_TABU = 1e15  # added to the score of a cell that moved too lately to move back
_WEAR = 0.01  # of the mean weight, added to a cell's score at each move, so that others get a turn


class Rows(NamedTuple):
    first: Index  # of each row's entries
    column: Index
    counts: Ints
    least: Ints
    weight: NDArray[np.int64]


class Allowance(NamedTuple):
    """What a plan must stay within to be of interest: its value, and one other limit."""

    uses: Floats  # of each, by each column
    most: Floats
    rate: float  # the value of one more of the other limit
    bond: float  # the value that two held neighbours save
    first: Index  # of each column's neighbours
    neighbour: Index


@jit
def search_rows(rows: Rows, allowed: Allowance, held: Mask, seed: int) -> tuple[bool, int]:
    """Change `held` for one spell, or until it meets every row within the allowance.

    Return whether it does, and the work done, in entries visited.
    """
    first, column, count, least, weight = rows
    uses, most, rate, bond, first_neighbour, neighbour = allowed
    value, other = uses[0].copy(), uses[1]
    floor = _CHEAPEST * (value + rate * other) + 1e-300
    cells = len(held)
    sign = np.empty(cells, np.int32)  # what flipping a cell does to a row's shortage
    harm = np.zeros(cells, np.int64)  # and to the weighted sum of all shortages
    moved, wear = np.full(cells, -99, np.int64), np.zeros(cells)
    inside, place = np.empty(cells, np.uint32), np.empty(cells, np.int64)
    total, used, size = 0.0, 0.0, 0
    for cell in range(cells):
        sign[cell] = 1 if held[cell] else -1
        if held[cell]:
            inside[size], place[cell] = cell, size
            total, used, size = total + value[cell], used + other[cell], size + 1
            for at in range(first_neighbour[cell], first_neighbour[cell + 1]):
                value[neighbour[at]] -= bond
    price = np.maximum(value + rate * other, floor)

    start = np.zeros(cells + 2, np.uint32)  # the same entries, by column
    for entry in range(len(column)):
        start[column[entry] + 2] += 1
    for cell in range(cells):
        start[cell + 2] += start[cell + 1]
    row_of, count_of = np.empty(len(column), np.uint32), np.empty(len(column), np.int32)
    short, largest = least.copy(), np.zeros(len(least), np.int32)
    violated, rank, violations = np.empty(len(least), np.int64), np.empty(len(least), np.int64), 0
    for row in range(len(least)):
        for entry in range(first[row], first[row + 1]):
            slot = start[column[entry] + 1]
            start[column[entry] + 1] += 1
            row_of[slot], count_of[slot] = row, count[entry]
            largest[row] = max(largest[row], count[entry])
            short[row] -= count[entry] * held[column[entry]]
        for entry in range(first[row], first[row + 1]):
            after = short[row] + sign[column[entry]] * count[entry]
            harm[column[entry]] += weight[row] * (max(after, 0) - max(short[row], 0))
        if short[row] > 0:
            violated[violations], rank[row] = row, violations
            violations += 1

    friction = _WEAR * weight.sum() / max(len(weight), 1)
    work = np.int64(3 * len(column))
    for step in range(_SPELL_STEPS):
        work += 100 + size // 2
        if work > _SPELL_WORK + 3 * len(column):
            break
        seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
        pick, best, lately = np.int64(-1), np.inf, step - 1 - (seed >> 8) % 4
        if total > most[0] or used > most[1]:
            excess = other if used > most[1] else value
            for index in range(size):
                cell = inside[index]
                if excess[cell] > 0:
                    score = harm[cell] / price[cell] + wear[cell] + _TABU * (moved[cell] >= lately)
                    if score < best or (score == best and moved[cell] < moved[pick]):
                        pick, best = np.int64(cell), score
        elif violations == 0:
            return True, int(work)
        else:
            for index in range(violations):
                row = violated[index]
                weight[row] += 1
                work += np.int64(first[row + 1] - first[row])
                for entry in range(first[row], first[row + 1]):
                    cell = column[entry]
                    harm[cell] += max(sign[cell] * count[entry], -short[row])
            row = violated[(seed >> 12) % violations]
            for entry in range(first[row], first[row + 1]):
                cell = column[entry]
                if sign[cell] < 0:
                    score = harm[cell] / price[cell] + wear[cell] + _TABU * (moved[cell] >= lately)
                    if score < best or (score == best and moved[cell] < moved[pick]):
                        pick, best = np.int64(cell), score
        if pick < 0:
            break

        turn, undo = sign[pick], -harm[pick]
        for slot in range(start[pick], start[pick + 1]):
            row = row_of[slot]
            was = short[row]
            short[row] = now = was + turn * count_of[slot]
            if max(was, now) > -largest[row] and min(was, now) < largest[row]:
                work += np.int64(first[row + 1] - first[row])
                heavy, common = weight[row], max(was, 0) - max(now, 0)
                for entry in range(first[row], first[row + 1]):
                    cell = column[entry]
                    shift = sign[cell] * count[entry]
                    harm[cell] += heavy * (max(now + shift, 0) - max(was + shift, 0) + common)
            if was <= 0 < now:
                violated[violations], rank[row] = row, violations
                violations += 1
            elif now <= 0 < was:
                violations -= 1
                last = violated[violations]
                violated[rank[row]], rank[last] = last, rank[row]
        sign[pick], harm[pick], moved[pick], held[pick] = -turn, undo, step, turn < 0
        wear[pick] += friction / price[pick]
        total, used = total - turn * value[pick], used - turn * other[pick]
        for at in range(first_neighbour[pick], first_neighbour[pick + 1]):
            cell = neighbour[at]
            value[cell] += turn * bond
            price[cell] = max(value[cell] + rate * other[cell], floor[cell])
        if turn < 0:
            inside[size], place[pick] = pick, size
            size += 1
        else:
            size -= 1
            inside[place[pick]], place[inside[size]] = inside[size], place[pick]
    return False, int(work)
