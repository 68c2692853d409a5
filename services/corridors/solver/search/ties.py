"""Among plans of one value, prefer the cheapest; or, at one cost, an earlier plan's units."""

import math
from dataclasses import replace

import numpy as np

from corridors.model import Cells, Control, distinct
from corridors.solver.candidate import Candidate
from corridors.solver.heuristics.local_search import LocalSearch
from corridors.solver.incumbent import Incumbent
from corridors.solver.instance import SLACK, Limit, Terms
from corridors.solver.presolve import restricted, with_step
from corridors.solver.search.search import search

_EFFORT = 2
_ROUNDS = 4  # the objective is proven by now, so its ties get a bounded search


def break_ties(incumbent: Incumbent, earlier: Cells, control: Control) -> None:
    if not incumbent.instance.weights.cost and incumbent.proven:
        _cheapest(incumbent, control)
    elif incumbent.instance.is_covering:
        _nearest(incumbent, earlier, control)


def _cheapest(incumbent: Incumbent, control: Control) -> None:
    """The least cost, with the objective as a limit."""
    instance, best = incumbent.instance, incumbent.best
    most = incumbent.offset + best.value + SLACK * best.size / 2 + 1e-15 * abs(incumbent.offset)
    tied = replace(
        instance, weights=Terms(cost=1.0), limits=(*instance.limits, Limit(instance.weights, most))
    )
    if (
        instance.weights == Terms(shortfall=1.0)
        and not best.value
        and not instance.choices
        and all(c.reward and math.isfinite(c.limit) for c in instance.commodities)
    ):
        binding = tuple(replace(c, reward=math.inf) for c in instance.commodities)
        tied = replace(tied, commodities=binding, limits=())
    tied = with_step(tied)
    first = Candidate(tied, best.units, best).solution()
    if first.feasible:
        cheapest = Incumbent(tied, first, control.gap)
        search(cheapest, control, _ROUNDS)
        incumbent.offer(cheapest.best.units, cheapest.best)


def _nearest(incumbent: Incumbent, earlier: Cells, control: Control) -> None:
    """So that a tie is not taken for news."""
    instance, units = incumbent.instance, incumbent.best.units
    if not len(np.setdiff1d(units, earlier)) or not len(np.setdiff1d(earlier, units)):
        return
    either = distinct(units, earlier)
    local = restricted(instance, units[:0], either)
    share = 0.5 * instance.holding(units) + 0.5 * instance.holding(earlier)
    swaps = LocalSearch(local, either, incumbent.best, share, (), seed=0)
    for nearer in swaps.nearer(earlier, _EFFORT, control):
        incumbent.take(Candidate(instance, nearer, incumbent.best).solution(), ties=True)
