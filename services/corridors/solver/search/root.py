"""Run the relaxation until it can guide the search, rounding it to plans on the way."""

import logging
import math
from concurrent.futures import Executor

from corridors.model import Control, Floats
from corridors.solver.heuristics.rounding import rounded
from corridors.solver.incumbent import Incumbent
from corridors.solver.instance import Solution
from corridors.solver.relaxation.relaxation import STEPS, Relaxation

_REVIEW = 200  # steps between looks at the commodities left out
_MOST_STEPS = 3_000
_ACCURACY = 0.006  # of the bound; the cuts that it yields are far more accurate
_SIFTED_ACCURACY = 0.002  # but for wide ranges they are long, and slow to solve

log = logging.getLogger(__name__)


def converge(incumbent: Incumbent, control: Control, pool: Executor) -> Relaxation:
    """Roundings run beside the steps, ever more rarely."""
    instance, best = incumbent.instance, incumbent.best
    relaxation, rounding = Relaxation(instance, best), None
    steps, reviewed, rounded_at, before = 0, 0, 0, -math.inf

    def round_off(share: Floats, known: Solution) -> Solution:
        plan = rounded(instance, share, control, known)
        if incumbent.gap:  # such a search need not repeat exactly, so the plan need not wait
            incumbent.take(plan)
        return plan

    while steps < _MOST_STEPS:
        # A sifted bound takes as long as many steps, and says which cells to let in.
        for _ in range(1 + relaxation.sifted):
            relaxation.step(STEPS, control, pool if control.threads > 1 else None)
            steps += STEPS
        if control.expired():
            break
        bound, value = relaxation.bound()[0], relaxation.value()
        incumbent.raise_bound(bound, relaxation.grounds(bound) if control.certify else ())
        accuracy = _SIFTED_ACCURACY if relaxation.sifted else _ACCURACY
        size = min(abs(value), abs(incumbent.offset + value))
        margin, near = accuracy * size, abs(value - bound) <= incumbent.gap * size
        # Both can rise together for a long time, while the answer is still far from feasible.
        settled, before = abs(value - bound) <= margin and abs(bound - before) <= margin / 2, bound
        if not settled and not relaxation.sifted and steps < reviewed + _REVIEW:
            continue
        reviewed, added = steps, relaxation.take_in(0.03, control, best, control.threads)
        log.debug(
            "%d steps of size %d: value %g, bound %g, plan %g, %d joined",
            *(steps, relaxation.method.size, value, bound, best.value, added),
        )
        last = (settled and not added) or steps > _MOST_STEPS - _REVIEW
        if last or steps >= 1.5 * rounded_at or (near and relaxation.sifted and not added):
            if rounding:
                incumbent.take(rounding.result())
            best, rounded_at = incumbent.best, steps
            rounding = pool.submit(round_off, relaxation.share(), best)
        if last:
            break
    if rounding:
        incumbent.take(rounding.result())
    return relaxation
