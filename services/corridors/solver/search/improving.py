"""One round of work on the plan: look for a better one that differs only in some units."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from corridors.model import Cells, Control, Floats, distinct
from corridors.solver.benders.cuts import Cut
from corridors.solver.candidate import Candidate
from corridors.solver.heuristics import local_search
from corridors.solver.heuristics.diving import dive
from corridors.solver.heuristics.local_search import LocalSearch
from corridors.solver.heuristics.rounding import TRACE
from corridors.solver.instance import Instance, Solution
from corridors.solver.presolve import restricted
from corridors.solver.search.bounding import Bounding
from corridors.solver.search.regions import Region
from corridors.solver.terms.scenario_share import waived, without

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Exchange:
    sold: Cells
    bought: Cells
    known: Solution | None = None  # its routes

    def applied_to(self, plan: Cells) -> Cells:
        return distinct(np.setdiff1d(plan, self.sold, assume_unique=True), self.bought)


@dataclass(frozen=True, eq=False)
class Improving:
    """It changes nothing that is shared."""

    instance: Instance
    share: Floats
    cuts: Sequence[Cut]
    rate: float  # the budget's multiplier
    plan: Solution
    control: Control
    seed: int
    on_gain: Callable[[Exchange, float], None]  # told at once, with the value that is saved

    def improve(self, window: Cells, start: Cells, effort: int, diving: bool = False) -> Exchange:
        """From `start`, or from a dive."""
        likely = window[self.share[window] >= TRACE]
        units = distinct(likely, np.intersect1d(window, distinct(self.plan.units, start)))
        return self._search(units, partial(self._dive_and_swap, start, effort, diving))

    def branch_nearby(self, count: int) -> Exchange:
        """Large neighbourhood search: HiGHS, among units near where plan and relaxation differ."""
        instance, random = self.instance, np.random.default_rng(self.seed)
        units = distinct(instance.units[self.share[instance.units] >= TRACE], self.plan.units)
        if not len(units):
            return Exchange(units, units)
        doubt = np.abs(self.share[units] - np.isin(units, self.plan.units)) + 0.02
        # Under a limit, what is saved in one place is spent in another.
        centres = random.choice(units, 2 if instance.limits else 1, p=doubt / doubt.sum())
        distance = instance.land.grid.distance(centres[:, None], units, "cells").min(axis=0)
        near = np.argsort(distance * random.uniform(0.7, 1, len(units)), kind="stable")[:count]
        return self._search(np.sort(units[near]), self._branch)

    def _search(
        self, units: Cells, method: Callable[[Instance, Solution], Iterator[Solution]]
    ) -> Exchange:
        instance, plan = without(self.instance, waived(self.instance, self.plan.routes)), self.plan
        local = restricted(
            instance, np.setdiff1d(plan.units, units, assume_unique=True), units, plan
        )
        best = part = Candidate(local, np.intersect1d(plan.units, units), plan).solution()
        exchange = Exchange(units[:0], units[:0])
        for found in method(local, part) if part.feasible and len(units) else ():
            if found.feasible and found.better_than(best):
                sold, bought = (
                    np.setdiff1d(a.units, b.units) for a, b in ((part, found), (found, part))
                )
                best, exchange = found, Exchange(sold, bought, found)
                self.on_gain(exchange, part.value - best.value)
        log.debug(
            "%s among %d units: %g to %g",
            getattr(method, "__name__", "search"),
            len(units),
            part.value,
            best.value,
        )
        return exchange

    def _dive_and_swap(
        self, start: Cells, effort: int, diving: bool, local: Instance, best: Solution
    ) -> Iterator[Solution]:
        if diving and local.commodities:
            lowest = np.inf
            for plan in dive(local, best, min(effort + 1, 9), self.control):
                yield plan
                if plan.feasible and plan.value < lowest:
                    lowest, start, best = (
                        plan.value,
                        plan.units,
                        min(best, plan, key=lambda one: one.value),
                    )
        if local_search.suits(local):
            search = LocalSearch(local, local.units, best, self.share, self.cuts, self.seed)
            effort = 2 ** min(2 * effort, 8) if local.is_covering else 2 ** min(effort + 2, 5)
            yield from search.better(start, effort, self.control, self.rate)

    def _branch(self, local: Instance, best: Solution) -> Iterator[Solution]:
        region = Region(local.units, (), local.weights.of(local.least), best)
        found = (
            Bounding(local, self.share, replace(self.control, certify=False), self.seed)
            .settle(region)
            .best
        )
        assert found is not None
        yield found
