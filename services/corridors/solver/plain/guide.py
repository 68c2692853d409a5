"""Run the relaxation until it can guide the search, rounding it to plans on the way."""

import logging

import numpy as np

from corridors.model import Control
from corridors.solver.plain.greedy import pressing_needs, round_off
from corridors.solver.plain.instance import Instance
from corridors.solver.plain.ledger import Ledger
from corridors.solver.plain.relaxation import Relaxation

_STEPS = 50  # between looks at the bound
_STEPS_TO_REVIEW = 200  # between roundings, and looks at the needs left out
_MOST_STEPS = 3_000
_ACCURACY = 0.006  # of the bound; the cuts that it yields are far more accurate
_ARCS_UNWATCHED = 100_000_000  # arcs x steps between looks at the clock

log = logging.getLogger(__name__)


def converge(instance: Instance, ledger: Ledger, control: Control) -> Relaxation | None:
    """None if `control` expires first."""
    typical = float(np.median(instance.price[ledger.cells]))
    relaxation = Relaxation(instance, pressing_needs(instance), typical)
    for steps in range(_STEPS, _MOST_STEPS + 1, _STEPS):
        chunk = 1 + _ARCS_UNWATCHED // (1 + relaxation.arcs)
        for taken in range(0, _STEPS, chunk):
            if control.expired():
                return None
            relaxation.step(min(chunk, _STEPS - taken))
        bound, value = relaxation.bound(), relaxation.value()
        ledger.raise_bound(bound)
        settled = abs(value - bound) <= _ACCURACY * value
        if settled or steps % _STEPS_TO_REVIEW == 0:
            ledger.offer(round_off(instance, relaxation.share()))
            added = relaxation.take_in_violated()
            log.debug(
                "%d steps on %d arcs: value %g, bound %g", steps, relaxation.arcs, value, bound
            )
            if settled and not added:
                break
    return None if control.expired() else relaxation
