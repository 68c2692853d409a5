"""Look for a better plan near the best one. Nothing here yields a bound."""

import time

import numpy as np

from corridors.model import Cells, Control, Floats
from corridors.solver.variations.draft import Draft
from corridors.solver.variations.finishing import TRACE, focus, grown, trimmed
from corridors.solver.variations.frame import frame_of
from corridors.solver.variations.record import Record, share_of
from corridors.solver.variations.solving import branch
from corridors.solver.variations.statement import state

_WINDOW_ARCS = 40_000
_WINDOW_SECONDS = 6.0
_FAILURES = 12  # in a row, before giving up


class Nearby:
    """Two moves, each tried the more often the more it has gained for its time."""

    def __init__(self, record: Record, guide: Floats) -> None:
        self.record, self.rules, self.guide = record, record.rules, guide
        self.random = np.random.default_rng(0)
        self.size = 80  # of a window, in cells

    def run(self, control: Control, tireless: bool) -> None:
        if not (self.rules.land.for_sale & ~self.rules.given).any():
            return
        moves, failures = (self._window, self._exchange), 0
        gained, spent = np.ones(2), np.ones(2)
        while not (control.expired() or self.record.done()) and (tireless or failures < _FAILURES):
            best, began = self.record.best, time.monotonic()
            assert best is not None
            which = int(np.argmax(gained / spent))
            draft = moves[which](best, control)
            improved = bool(draft and self.record.offer(draft))
            gained[which] += improved
            spent[which] += time.monotonic() - began
            failures = 0 if improved else failures + 1

    def _window(self, best: Draft, control: Control) -> Draft | None:
        """Free some cells that lie close together, and let HiGHS choose among them."""
        free = np.zeros(len(best.held), bool)
        free[self._around(best, self.size)] = True
        frame = frame_of(best.becoming(best.held & ~free), free, control, _WINDOW_ARCS)
        if frame.cuts:
            self.size = max(10, int(0.7 * self.size))
            return None
        terms = share_of(control, 1.0, _WINDOW_SECONDS)
        draft = branch(state(frame), best, terms, 0.0)
        quick = terms.remaining() > _WINDOW_SECONDS / 2
        self.size = min(int(1.25 * self.size), 5000) if quick else max(10, int(0.8 * self.size))
        return draft

    def _exchange(self, best: Draft, control: Control) -> Draft | None:
        """Add more cells than can be kept, then drop the least useful, old ones first."""
        rules, near = self.rules, self._around(best, 150)
        new = near[~best.held[near]]
        if rules.budget < np.inf:
            extra = 10 * float(rules.cost[new].mean()) if len(new) else 0.0
            draft = grown(best, control, new, rules.budget + extra)
        else:
            scope = best.held.copy()
            scope[new] = True
            focus(rules, scope)
            draft = best.plus(new)
        keep, order = best.held.copy(), self.random.random(len(best.held)) / 2
        keep[near], order[new] = False, 1.0
        return trimmed(draft, control, order, keep)

    def _around(self, best: Draft, count: int) -> Cells:
        """Cells near where plan and relaxation differ. A budget moves between two such places."""
        rules, width = self.rules, self.rules.land.grid.width
        cells = np.flatnonzero(rules.land.for_sale & ~rules.given)
        doubt = np.abs(best.held - self.guide)[cells] + 0.02 * best.held[cells] + 1e-9
        centres = self.random.choice(cells, 1 + (rules.budget < np.inf), p=doubt / doubt.sum())
        (row, column), (rows, columns) = np.divmod(cells, width), np.divmod(centres[:, None], width)
        distance = np.hypot(row - rows, column - columns).min(axis=0) + 1
        likely = best.held[cells] | (self.guide[cells] > TRACE)
        distance *= np.where(likely, 1, 5) * self.random.uniform(1, 1.5, len(cells))
        return np.sort(cells[np.argsort(distance)[:count]]).astype(np.int32)
