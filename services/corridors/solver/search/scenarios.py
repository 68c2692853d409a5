"""Under a share of the scenarios, settle first which ones each species gives up.

The master branches on the waivers alone, with units in shares. Each choice that it makes is a
problem with no choices, whose relaxation gives plans, and cuts for the next round.
"""

import logging
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from corridors.model import Control, Floats
from corridors.solver.benders import solving
from corridors.solver.benders.cuts import Cut, Pool, period_cuts
from corridors.solver.heuristics.rounding import rounded
from corridors.solver.incumbent import Incumbent
from corridors.solver.search.root import converge
from corridors.solver.terms.scenario_share import waived, without

_MOST_CHOICES = 30

log = logging.getLogger(__name__)


def choose(
    incumbent: Incumbent, control: Control, pool: Executor
) -> tuple[list[Cut], Floats, float]:
    """The cuts that were found, and the relaxation's answer and rate for the best choice."""
    instance, seen = incumbent.instance, set[frozenset[int]]()
    cuts = Pool(cut for c in instance.commodities for cut in period_cuts(instance, c))
    for keys, _, essential in instance.choices:
        for key, cells in zip(keys, essential, strict=True):
            if np.isinf(instance.by_key[key].reward):
                units = instance.units_for(cells)[:, None]
                cuts.add(Cut(unit, np.ones(1), 1.0, key, binding=False) for unit in units)
    share = guide = instance.holding(incumbent.best.units).astype(float)
    choice, lowest, rate = frozenset(waived(instance, incumbent.best.routes)), np.inf, 0.0
    while len(seen) < _MOST_CHOICES and not control.expired():
        if relaxed := solving.relax(instance, incumbent.best, cuts, share, 2, control):
            incumbent.raise_bound(relaxed.bound, relaxed.grounds)
            cuts.add(relaxed.binding)
            choice, share = relaxed.waived, relaxed.share
            log.debug("%d cuts: bound %g, waiving %s", len(cuts), relaxed.bound, sorted(choice))
        if choice in seen:
            break
        leaf = without(instance, choice)
        first = rounded(leaf, share, control, incumbent.best)
        if not first.feasible or control.expired():
            break
        seen.add(choice)
        own = Incumbent(
            leaf,
            first,
            on_change=lambda own, new: new and incumbent.offer(own.best.units, own.best),
        )
        incumbent.offer(first.units, first)
        relaxation = converge(own, replace(control, certify=False), pool)
        cuts.add(relaxation.cuts(instance))
        share = relaxation.share()
        if own.best.value < lowest:
            lowest, guide, rate = own.best.value, share, relaxation.rate()
    return list(cuts), guide, rate
