"""The bound of one region, from its rows, their multipliers and its branches."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from corridors.certificate import format
from corridors.certificate.format import Refuted
from corridors.certificate.program import Program, Row
from corridors.model import Floats

_ROUNDING = 2.0**-52  # twice the relative error of one operation


class Branches:
    """A *box* holds the least and the most of each column that matters, and then of each row."""

    def __init__(
        self, program: Program, region: format.Region, rows: Sequence[Row], objective: Floats
    ) -> None:
        self._program, self._region = program, region
        entries = np.concatenate([np.empty(0, np.int64), *(row.columns for row in rows)])
        self._columns = columns = np.union1d(entries, np.flatnonzero(objective))
        weights = np.concatenate([np.empty(0), *(row.weights for row in rows)])
        first = np.cumsum([0, *(len(row.columns) for row in rows)])
        parts = weights, np.searchsorted(columns, entries), first
        self._matrix = sparse.csr_array(parts, (len(rows), len(columns)))
        self._whole = np.r_[program.whole[columns], [row.whole for row in rows]].astype(bool)
        limits = np.reshape([(row.low, row.high) for row in rows], (-1, 2)).T
        self._box = np.hstack([[program.low[columns], program.high[columns]], limits])
        # A column's entries, in the rows and in the objective, are what one of our sums can hold.
        self._error = (
            np.bincount(entries).max(initial=0) + program.land.largest_unit + 8
        ) * _ROUNDING

        objective, (low, high) = objective[columns], self._box[:, : len(columns)]
        fixed = objective * low * (low == high)
        self._fixed = math.fsum(fixed) - self._error * np.abs(fixed[fixed % 1 != 0]).sum()
        self._objective, self._unit, self._shrink = objective * (low < high), 0.0, 1.0
        if region.multiple and self._whole[: len(columns)][self._objective != 0].all():
            counts = np.round(self._objective / region.multiple)
            if np.allclose(counts * region.multiple, self._objective, rtol=1e-13, atol=0):
                self._shrink -= 1e-12 * bool(region.multiple % 1 or (self._objective % 1).any())
                self._objective, self._unit = counts, region.multiple

    def bound(self) -> float:
        """The ceiling, or else the least bound of any branch that is left open."""
        steps, unit = self._region.steps, self._unit or 1.0
        least = (self._region.ceiling - self._fixed) / unit
        least = math.ceil(least - 1e-6) if self._unit else least
        most = least - bool(self._unit)  # of any plan that is below the ceiling
        box, seen = self._box.copy(), set[int]()
        waiting = [(0, box, self._tighten(box, format.Step(), most))]
        while waiting:
            number, box, known = waiting.pop()
            if number in seen or number >= len(steps):
                raise Refuted("a branch is missing, or stands for two")
            seen.add(number)
            known = max(known, self._tighten(box, step := steps[number], most))
            if known > most:
                continue
            if isinstance(step.then, int):
                waiting.append((step.then, box, known))
            elif branch := step.then:
                which, other = self._position(branch), box.copy()
                box[1, which] = min(box[1, which], branch.at)
                other[0, which] = max(other[0, which], branch.at + 1)
                waiting += [(branch.below, box, known), (branch.above, other, known)]
            elif self._narrow(box, np.arange(self._matrix.shape[0]), self._matrix):
                least = min(least, math.ceil(known) if self._unit and known > -np.inf else known)
        return self._fixed + least * unit * (self._shrink if least > 0 else 1.0)

    def _tighten(self, box: Floats, step: format.Step, most: float) -> float:
        """Return a bound within the box, and take from the box what no plan up to `most` has.

        Weigh each row by its multiplier, and each column by what is then left of its objective. A
        plan's value is the weighted total of its rows and columns, and each term of that is at
        least its value at one of its limits. Every rounding is made to lower the result.
        """
        rows, multipliers = np.array(step.rows, int), np.array(step.multipliers) / (self._unit or 1)
        if len(set(step.rows)) != len(multipliers) or len(rows) != len(multipliers):
            raise Refuted("a step's multipliers do not match its rows")
        if rows.max(initial=-1) >= self._matrix.shape[0]:
            raise Refuted("a step names a row that is missing")
        matrix, count = self._matrix[rows], len(self._columns)
        if not self._narrow(box, rows, matrix):
            return np.inf
        sizes = np.abs(self._objective) + np.abs(multipliers) @ abs(matrix)
        left = self._objective - multipliers @ matrix - self._error * sizes
        weight = np.r_[left, multipliers]
        at = np.r_[np.arange(count), count + rows][weight != 0]
        weight, (low, high) = weight[weight != 0], box[:, at]
        terms = weight * np.where(weight > 0, low, high)
        if not np.isfinite(size := np.abs(terms).sum()):
            return -np.inf
        bound = math.fsum(terms[terms != 0].tolist()) - 4 * _ROUNDING * size
        if bound <= most:
            room = np.floor((most - bound) * (1 + 4 * _ROUNDING) / np.abs(weight))
            room[~self._whole[at]] = np.inf
            with np.errstate(invalid="ignore"):
                box[0, at] = np.where(weight < 0, np.fmax(low, high - room), low)
                box[1, at] = np.where(weight > 0, np.fmin(high, low + room), high)
        return bound

    def _narrow(self, box: Floats, rows: np.ndarray, matrix: sparse.csr_array) -> bool:
        """Limit whole rows by their columns' limits. False if the box holds no plan."""
        count = len(self._columns)
        low, high = (matrix @ np.where(self._whole[:count], own, 0) for own in box[:, :count])
        whole = self._whole[count + rows]
        at = count + rows[whole]
        box[0, at], box[1, at] = (
            np.maximum(box[0, at], low[whole]),
            np.minimum(box[1, at], high[whole]),
        )
        return bool((box[0] <= box[1]).all())

    def _position(self, branch: format.Branch) -> int:
        """In the box. Both sides together leave out no whole number."""
        program, columns, which = self._program, self._columns, branch.which
        at = len(columns) + which
        if branch.on != "row":
            which += program.waived[0] if branch.on == "waiver" else 0
            at = int(np.searchsorted(columns, which)) if which in columns else len(self._whole)
        if at >= len(self._whole) or not self._whole[at]:
            raise Refuted("a branch is on something that is missing, or is not a whole number")
        return at
