"""Improve plan and bound together: relax, round, dive, search nearby, and branch if small."""

import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from corridors.model import Control, Floats, Mask, cells_of
from corridors.solver.first_order import Iterate
from corridors.solver.variations.draft import Draft, TooLate
from corridors.solver.variations.finishing import TRACE, finished, focus, repaired, trimmed
from corridors.solver.variations.frame import frame_of, with_tighter_cuts
from corridors.solver.variations.nearby import Nearby
from corridors.solver.variations.record import Record, share_of
from corridors.solver.variations.rules import Rules
from corridors.solver.variations.solving import branch, branch_on_all, relax
from corridors.solver.variations.statement import Statement, state

SMALL = 4_000  # columns: branch at once
BRANCHABLE = 150_000  # columns: past this, HiGHS does not get beyond the root
_CUT_ROUNDS = 6
_GRACE = 0.3  # seconds past the deadline, to close a draft that is nearly done


class Search:
    """One problem, which may be run again under another budget from where its relaxation ended."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self._root: Statement | None = None
        self._point: Iterate | None = None

    def run(self, record: Record) -> None:
        """The record holds a feasible plan already."""
        if record.done():
            return
        control = record.control
        self.rules.too_late = lambda: (
            control.interrupted() or time.monotonic() > control.deadline + _GRACE
        )
        with suppress(TooLate):
            self._approach(record)
        self.rules.too_late = lambda: False
        if self._root and not self._root.frame.cuts and not record.done():
            branch_on_all(self._root, record)
        if not record.done():
            record.notes.append("The search ended early: this model could not be solved exactly.")

    def _approach(self, record: Record) -> None:
        root, control = self._stated(record), record.control
        exact, columns = not root.frame.cuts, len(root.model.cost)
        if record.done() or (exact and columns <= SMALL):
            return
        guide = self._relaxed(record)
        self._dive(record, guide)
        will_branch = exact and columns <= BRANCHABLE
        terms = share_of(control, 0.5) if will_branch else control
        Nearby(record, guide).run(terms, tireless=not will_branch and control.deadline < math.inf)

    def _stated(self, record: Record) -> Statement:
        if self._root is None:
            assert record.best is not None
            given = record.best.becoming(self.rules.given)
            frame = frame_of(given, self.rules.land.for_sale, record.control)
            if record.control.expired():
                raise TooLate  # and a frame that was cut short is not kept
            self._root = state(frame)
        elif self._root.budget_row is not None:
            self._root = self._root.with_budget(self.rules.budget)
        return self._root

    def _relaxed(self, record: Record) -> Floats:
        """Solve the whole relaxation, for its bound and its guide."""
        assert self._root is not None
        terms = share_of(record.control, 0.5, most=240)
        began = time.monotonic()
        for left in range(_CUT_ROUNDS if self._root.frame.cuts else 1, 0, -1):
            root, error = self._root, 1e-4 if left == 1 else 1e-3
            self._point = point = relax(root.model, terms, error, self._point, record)
            guide = root.guide(point.x)
            # New cuts unsettle the point, which must have time to settle again.
            if left == 1 or record.done() or terms.remaining() < time.monotonic() - began:
                break
            tighter = with_tighter_cuts(root.frame, guide, root.amounts(point.x), terms)
            added = np.zeros(len(tighter.cuts) - len(root.frame.cuts))
            if len(added) and not terms.expired():
                duals = np.insert(point.duals, root.cut_rows.stop, added)
                self._root, self._point = state(tighter), replace(point, duals=duals)
        # The model cannot see what would shorten the routes of a need that is held by cuts.
        for index in self.rules.ideal.keys() & root.frame.coarse:
            cells = self.rules.ideal[index].cells
            guide[cells] = np.maximum(guide[cells], 2 * TRACE)
        return guide

    def _dive(self, record: Record, guide: Floats) -> None:
        """Hold the cells that the relaxation is sure of, drop those it ignores, and repeat."""
        rules, terms = self.rules, share_of(record.control, 0.5, most=240)
        if record.done():
            return
        sure, draft = rules.given, rounded(record, guide, record.control)
        while not record.done() and not terms.expired():
            unsure = np.flatnonzero((guide > TRACE) & ~sure)
            if not len(unsure):
                return
            # Besides the nearly whole cells, round up those that add little in all.
            unsure = unsure[np.argsort(-guide[unsure], kind="stable")]
            doubt = np.cumsum(1 - guide[unsure])
            sure = sure.copy()
            sure[unsure[: 1 + np.searchsorted(doubt, 0.004 * doubt[-1])]] = True
            if rules.cost[sure].sum() > rules.budget:
                return
            statement = state(frame_of(draft.becoming(sure), draft.held | (guide > TRACE), terms))
            if len(statement.model.cost) <= 5 * SMALL and not statement.frame.cuts:
                if found := branch(statement, draft, share_of(terms, 0.5, most=20), 1e-4):
                    record.offer(found)
                return
            point = relax(statement.model, share_of(terms, 0.25), 1e-3)
            if point.error > 0.02:
                return  # too little time is left for a point worth rounding
            guide = statement.guide(point.x)
            draft = rounded(record, guide, record.control)
            if record.best and point.bound >= record.best.value:
                return


def rounded(record: Record, guide: Floats, control: Control) -> Draft:
    assert record.best is not None
    rules, best = record.rules, record.best
    focus(rules, best.held | (guide > TRACE))
    if not rules.cost_weight and best.cost < 0.9 * rules.budget:
        # Trimming can outlast the time limit, and filling up a feasible plan needs none.
        record.offer(best.becoming(_filled(rules, best.held, guide, rules.budget)))
    # Far more than the budget would only take long to trim.
    draft = finished(
        best.becoming(_filled(rules, rules.given, guide, 1.05 * rules.budget)), control, guide
    )
    if not draft.within_budget and not control.expired():
        # Trimming got stuck. Keep the cells of a plan that is within the budget, and trim the rest.
        both = repaired(draft.becoming(draft.held | best.held), guide)
        record.offer(finished(trimmed(both, control, guide, keep=best.held), control, guide))
    record.offer(draft)
    return draft


def _filled(rules: Rules, held: Mask, guide: Floats, budget: float) -> Mask:
    """With the likely cells added, the likeliest first, as far as the budget goes."""
    likely = cells_of((guide > 0.3) & ~held)
    likely, filled = likely[np.argsort(-guide[likely], kind="stable")], held.copy()
    filled[likely[rules.cost[held].sum() + np.cumsum(rules.cost[likely]) <= budget]] = True
    return filled
