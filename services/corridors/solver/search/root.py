"""Run the relaxation until it can guide the search, rounding it to plans on the way."""

import logging
from concurrent.futures import Executor

from corridors.model import Control
from corridors.solver.heuristics.rounding import rounded
from corridors.solver.incumbent import Incumbent
from corridors.solver.relaxation.relaxation import STEPS, Relaxation

_REVIEW = 200  # steps between roundings, and looks at the commodities left out
_MOST_STEPS = 3_000
_ACCURACY = 0.006  # of the bound; the cuts that it yields are far more accurate

log = logging.getLogger(__name__)


def converge(incumbent: Incumbent, control: Control, pool: Executor) -> Relaxation:
    """Each rounding runs beside the next stretch of steps."""
    instance, rounding = incumbent.instance, None
    relaxation, since = Relaxation(instance, incumbent.best), 0
    for steps in range(STEPS, _MOST_STEPS + 1, STEPS):
        relaxation.step(STEPS, control, pool if control.threads > 1 else None)
        if control.expired():
            break
        bound, value, since = relaxation.bound()[0], relaxation.value(), since + STEPS
        incumbent.raise_bound(bound)
        total = abs(incumbent.offset + value)
        settled = abs(value - bound) <= _ACCURACY * min(abs(value), total) and since > STEPS
        if settled or since >= _REVIEW:
            if rounding:
                incumbent.take(rounding.result())
            best, since = incumbent.best, 0
            rounding = pool.submit(rounded, instance, relaxation.share(), control, best)
            added = relaxation.take_in(0.03, control, best)
            log.debug(
                "%d steps of size %d: value %g, bound %g, plan %g, %d joined",
                *(steps, relaxation.size, value, bound, best.value, added),
            )
            if settled and not added:
                break
    if rounding:
        incumbent.take(rounding.result())
    return relaxation
