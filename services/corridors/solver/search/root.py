"""Run the relaxation until it can guide the search, rounding it to plans on the way."""

import logging
import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from corridors.model import Cells, Control, Floats, distinct
from corridors.solver.benders.cuts import period_cuts
from corridors.solver.candidate import Candidate
from corridors.solver.heuristics.local_search import LocalSearch
from corridors.solver.heuristics.rounding import TRACE, rounded
from corridors.solver.incumbent import Incumbent
from corridors.solver.instance import Instance, Solution
from corridors.solver.presolve import restricted
from corridors.solver.relaxation.relaxation import STEPS, Relaxation

_REVIEW = 200  # steps between looks at the commodities left out
_MOST_STEPS = 3_000
_ACCURACY = 0.006  # of the bound; the cuts that it yields are far more accurate
_SIFTED_ACCURACY = 0.002  # but for wide ranges they are long, and slow to solve
_NEAR = 0.008  # to its bound: a sifted answer is then rounded at every look
_LAST_EFFORT, _SURE = 64, 0.97
# With a gap, slow work waits until it could end the search; but it has every so many turns anyway.
_SWAPS_SAVE, _CUTS_GAIN, _TURNS = 0.006, 0.001, 5

log = logging.getLogger(__name__)


def converge(incumbent: Incumbent, control: Control, pool: Executor) -> Relaxation:
    """Roundings run beside the steps, ever more rarely."""
    instance, best = incumbent.instance, incumbent.best
    relaxation, rounding = Relaxation(instance, best), None
    steps, reviewed, added, weighed, rounded_at, before = 0, 0, 0, 0, 0, -math.inf
    # With no gap a search must repeat exactly, whatever was solved before it.
    tries, earlier = 0, control.warm_starts if incumbent.gap and instance.is_covering else None
    if earlier:
        relaxation.resume(tuple(earlier))  # another thread may add to it

    def round_off(share: Floats, known: Solution, effort: int, insist: bool) -> Solution:
        plan = rounded(instance, share, control, known)
        plan = known if effort and known.better_than(plan) else plan
        if incumbent.gap:  # such a search need not repeat exactly, so the plan need not wait
            incumbent.take(plan)
            if not insist and not incumbent.close_enough(plan.value * (1 - _SWAPS_SAVE)):
                return plan  # more steps will give a better start sooner than a search could end
        for units in _swapped(instance, share, plan, effort, control) if effort else ():
            plan = replace(instance.bought(units), held=plan.held, routes=plan.routes)
            if incumbent.gap and incumbent.close_enough(plan.value):
                incumbent.offer(units, plan)
        plan = Candidate(instance, plan.units, plan).solution() if effort else plan
        if incumbent.gap:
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
        margin, near = accuracy * size, abs(value - bound) <= _NEAR * size
        # Both can rise together for a long time, while the answer is still far from feasible.
        settled, before = abs(value - bound) <= margin and abs(bound - before) <= margin / 2, bound
        near &= relaxation.sifted and instance.is_covering
        rise, turn = value * (1 + _CUTS_GAIN) - bound, tries % _TURNS == _TURNS - 1
        useful = turn or not incumbent.gap or incumbent.close_enough(incumbent.best.value - rise)
        if near and useful and steps >= weighed + _REVIEW:
            weighed, (bound, grounds) = steps, relaxation.cut_bound(control)
            incumbent.raise_bound(bound, grounds)
        if not settled and not (relaxation.sifted and added) and steps < reviewed + _REVIEW:
            continue
        reviewed, added = steps, relaxation.take_in(0.03, control, best, control.threads)
        log.debug(
            "%d steps of size %d: value %g, bound %g, plan %g, %d joined",
            *(steps, relaxation.method.size, value, bound, best.value, added),
        )
        # A sifted answer still lacks a few chains when it settles, and rounds better as it goes on.
        going_on = added or (near and incumbent.gap)
        last = (settled and not going_on) or steps > _MOST_STEPS - _REVIEW
        busy = rounding is not None and bool(incumbent.gap) and not rounding.done()
        due = steps >= (3 if relaxation.sifted else 1.5) * rounded_at  # wide ranges round slowly
        if last or (not busy and (near or due)):
            if rounding:
                incumbent.take(rounding.result())
            best, rounded_at = incumbent.best, steps
            tries += near
            effort = near * (_LAST_EFFORT if last else (1 + tries) * bool(incumbent.gap))
            rounding = pool.submit(round_off, relaxation.share(), best, effort, last or turn)
            if effort and control.threads == 1:  # it may end the search, and steps would slow it
                rounding.result()
        if last:
            break
    if rounding:
        incumbent.take(rounding.result())
    if earlier is not None and relaxation.sifted:
        earlier.append(relaxation.standing())
    return relaxation


def _swapped(
    instance: Instance, share: Floats, plan: Solution, effort: int, control: Control
) -> Iterator[Cells]:
    """Ever better plans. With large targets, only a search among the undecided units is quick."""
    sure = plan.units[share[plan.units] > _SURE]
    units = np.setdiff1d(distinct(instance.units[share[instance.units] > TRACE], plan.units), sure)
    local = restricted(instance, sure, units, plan)
    first = Candidate(local, np.intersect1d(plan.units, units), plan).solution()
    cuts = [cut for commodity in local.commodities for cut in period_cuts(local, commodity)]
    for found in LocalSearch(local, units, first, share, cuts, 0).better(
        first.units, effort, control
    ):
        yield distinct(sure, found.units)
