"""The two ways to solve a stated model: its relaxation, and branching."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from corridors.model import Control, Floats
from corridors.model.goal import most_cost
from corridors.solver.first_order import Iterate, iterates
from corridors.solver.highs import Highs
from corridors.solver.linear import LinearModel
from corridors.solver.variations.draft import Draft
from corridors.solver.variations.finishing import finished
from corridors.solver.variations.record import Record
from corridors.solver.variations.statement import Statement

_MOST_ITERATIONS = 50_000


def relax(
    model: LinearModel,
    control: Control,
    error: float,
    start: Iterate | None = None,
    record: Record | None = None,
) -> Iterate:
    """Give a record only where the model's bound holds for the whole problem."""
    steps = 64 if model.matrix.nnz < 2_000_000 else 32
    bounds = []
    for point in iterates(model, start, steps):
        if record:
            record.raise_bound(point.bound)
        bounds.append(point.bound)
        # The point settles long after the bound does, and rounding needs no settled point.
        gain = point.bound - bounds[len(bounds) * 2 // 3 - 1]
        flat = len(bounds) > 12 and point.error < 50 * error and gain < error * abs(point.bound)
        over = control.expired() or (record and record.done())
        if over or flat or point.error <= error or point.iterations >= _MOST_ITERATIONS:
            break
    return point


def branch(statement: Statement, start: Draft, control: Control, gap: float) -> Draft | None:
    """The best plan that HiGHS finds within the frame. Its bound holds for that frame alone."""
    outcome = Highs(statement.model).run(control, start=_point(statement, start), gap=gap)
    return None if outcome.x is None else _plan(statement, outcome.x, start, control)


def branch_on_all(root: Statement, record: Record) -> None:
    control, start = record.control, record.best
    assert start is not None
    # Routers are not for two threads, so HiGHS's plans are taken only once it has ended.
    highs = Highs(root.model)
    while not record.done():
        outcome = highs.run(
            replace(control, interrupted=record.done),
            start=_point(root, start),
            gap=control.gap,
            on_bound=record.raise_bound,
        )
        record.raise_bound(outcome.bound)
        if outcome.x is None:
            return
        record.offer(_plan(root, outcome.x, start, control))
        held = root.guide(outcome.x) > 0.5
        if record.rules.cost[held].sum() <= most_cost(record.rules.budget):
            return
        # HiGHS's tolerance let these cells pass the budget, so no plan holds them all.
        row = np.zeros((1, len(outcome.x)))
        row[0, root.buy] = -1.0 * (outcome.x[root.buy] > 0.5)
        highs.add_rows(sparse.csr_array(row), row.sum(axis=1) + 1)


def _point(statement: Statement, draft: Draft) -> Floats | None:
    """The cells alone, which are the leading columns. HiGHS finds the flows."""
    free = statement.frame.free
    return draft.held[free].astype(float) if statement.buy.start == 0 and len(free) else None


def _plan(statement: Statement, x: Floats, near: Draft, control: Control) -> Draft:
    return finished(near.becoming(statement.guide(x) > 0.5), control)
