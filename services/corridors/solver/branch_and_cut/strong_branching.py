"""Choose the sum to branch on, by trying both sides of the likeliest for a few steps."""

from typing import NamedTuple

import numpy as np

from corridors.model import Floats
from corridors.solver.branch_and_cut.dual_simplex import Pivoted, Tableau, bound_of, pivot, rebuilt
from corridors.solver.branch_and_cut.record import Step
from corridors.solver.branch_and_cut.safe_bounds import Bound, Box, Sums

_TRIALS, _STEPS = 30, 50
_COLUMNS = 150  # the cheapest, to which a trial keeps; the others seldom enter
_CLEAR = 0.03  # from a whole number, for a sum to be worth a trial
_TRIAL_WORK = 50_000  # what Python adds, in entries visited
_NONE = np.empty(0, np.int64)


class Split(NamedTuple):
    which: int
    value: float
    up_first: bool


class StrongBranching:
    """It learns what a step on each sum costs. Sums that are added later are not branched on."""

    def __init__(self, sums: Sums) -> None:
        self._sums, self._choices = sums, len(sums)
        self._rises, self._trials = np.zeros((len(sums), 2)), np.zeros((len(sums), 1))
        self.work = 0

    def split(
        self, tableau: Tableau, box: Box, values: Floats, bound: float, most: float, step: Step
    ) -> tuple[Split | None, Step]:
        """No split if it has tightened the box instead, because a side of some sum costs too much.

        Also the step that the record has then come to.
        """
        room, sums = most - bound, self._sums
        narrow_box = self._without_dear_cells(tableau, box)
        narrow = rebuilt(tableau, narrow_box, sums, _NONE)
        best, highest, tightened = None, -1.0, False
        for which in self._likeliest(values[: self._choices], box):
            value, rises = float(values[which]), np.zeros(2)
            for up in (False, True):
                rise = self._try(narrow, narrow_box, which, value, up, room, _STEPS)[0].rise
                if rise > room:
                    rise, dead = self._confirm(tableau, box, which, value, up, room, most)
                    if dead:  # the other side is all that is left
                        sides = step.sides(which, value)
                        dead.noted(sides[up], sums.cells)
                        step = sides[not up]
                        take_side(box, which, value, not up)
                        tightened = True
                rises[int(up)] = min(rise, room)
            if box.low[which] > box.high[which]:
                return None, step
            self._rises[which] += rises / (value % 1, 1 - value % 1)
            self._trials[which] += 1
            if (score := float(np.prod(rises + 1e-4))) > highest:
                best, highest = Split(which, value, bool(rises[1] < rises[0])), score
        return None if tightened else best, step

    def _likeliest(self, values: Floats, box: Box) -> list[int]:
        part = values % 1
        inside = (box.low[: len(values)] < values) & (values < box.high[: len(values)])
        clear = np.minimum(part, 1 - part) * inside
        choices = np.flatnonzero(clear >= np.clip(clear.max(), 1e-6, _CLEAR))
        trials = self._trials[choices]
        rate = np.where(trials > 0, self._rises[choices] / np.maximum(trials, 1), 1.0)
        promise = rate.prod(axis=1) * part[choices] * (1 - part[choices])
        choices = choices[np.argsort(-promise, kind="stable")]
        # Nested groups with one value differ only by cells that are not bought.
        _, distinct = np.unique(values[choices].round(4), return_index=True)
        return list(choices[np.sort(distinct)[:_TRIALS]].tolist())

    def _without_dear_cells(self, tableau: Tableau, box: Box) -> Box:
        box, dear = box.copy(), np.argsort(np.abs(tableau.dual), kind="stable")[_COLUMNS:]
        dear = dear[(tableau.nonbasic[dear] < self._sums.cells) & (abs(tableau.dual[dear]) > 1e-3)]
        box.low[tableau.nonbasic[dear]] = box.high[tableau.nonbasic[dear]] = tableau.rest[dear]
        return box

    def _try(
        self, start: Tableau, box: Box, which: int, value: float, up: bool, room: float, steps: int
    ) -> tuple[Pivoted, Tableau]:
        limits = box.low[which], box.high[which]
        take_side(box, which, value, up)
        tableau = rebuilt(start, box, self._sums, np.array([which]))
        pivoted = pivot(tableau, box, room, steps)
        box.low[which], box.high[which] = limits
        self.work += pivoted.work + _TRIAL_WORK
        return pivoted, tableau

    def _confirm(
        self, start: Tableau, box: Box, which: int, value: float, up: bool, room: float, most: float
    ) -> tuple[float, Bound | None]:
        """The rise with every cell in play, and any bound that proves the side to cost too much."""
        pivoted, tableau = self._try(start, box, which, value, up, room, 2 * _STEPS)
        if pivoted.rise <= room:
            return pivoted.rise, None
        side = box.copy()
        take_side(side, which, value, up)
        bound = bound_of(tableau, pivoted, side, self._sums)
        return pivoted.rise, bound if bound.value > most else None


def take_side(box: Box, which: int, value: float, up: bool) -> None:
    """The two sides leave out no whole number."""
    if up:
        box.low[which] = max(box.low[which], np.floor(value) + 1)
    else:
        box.high[which] = min(box.high[which], np.floor(value))
