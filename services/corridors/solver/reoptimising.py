"""Go on from a finished search, when one unit is ruled out or given.

Ruling a unit out only removes plans, so every cut and bound still holds. So do the reduced costs,
which leave few units in question for a plan that is only a little dearer than the best.
"""

import math
import threading
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from corridors.model import Cells, Control, Floats
from corridors.solver.benders import solving
from corridors.solver.benders.cuts import Cut
from corridors.solver.candidate import Candidate
from corridors.solver.heuristics.rounding import rounded
from corridors.solver.incumbent import Incumbent
from corridors.solver.instance import SLACK, Instance
from corridors.solver.presolve import presolved, restricted
from corridors.solver.search.regions import Region, regions_of
from corridors.solver.search.search import Learned, search

_ROUNDS, _CUT_ROUNDS = 4, 20


class Solved:
    """Threads may share it."""

    def __init__(self, incumbent: Incumbent, learned: Learned | None, control: Control) -> None:
        self._instance, self._best, self._gap = incumbent.instance, incumbent.best, incumbent.gap
        self._offset, self._learned, self._control = incumbent.offset, learned, control
        self._narrowed: dict[int, tuple[Instance, Learned] | None] = {}
        self._lock = threading.Lock()

    def changed(
        self, whole: Instance, unit: int, start: Cells, value: float, control: Control
    ) -> tuple[Incumbent | None, Learned | None]:
        """A search of `whole`, ready to run; or None if no plan is quickly found.

        `start` is a plan of that `value`, or else one to mend.
        """
        instance, learned = self._instance, self._learned
        if instance.for_sale[unit] and not whole.given[unit]:
            instance, learned = self._within(value, control) or (instance, learned)
            instance = replace(instance, for_sale=instance.for_sale & whole.for_sale)
            learned = learned and _without(learned, instance)
        elif instance.for_sale[unit] and instance.is_covering and learned:
            gift = np.array([unit], np.int32)
            instance = restricted(instance, gift, instance.units, self._best)
            learned = _without(learned, instance)
        else:  # the presolve took it as free, or would now take other units too
            instance, learned = presolved(whole), None
        if math.isfinite(value):
            first = Candidate(instance, instance.units_for(start), self._best).solution()
        else:
            first = rounded(instance, self._guide(start, unit), Control(threads=1), self._best)
        return Incumbent(instance, first, self._gap) if first.feasible else None, learned

    def _guide(self, start: Cells, unit: int) -> Floats:
        """For rounding: the plan, of which only units that share a species with this one may go."""
        instance = self._instance
        share = 0.4 * self._learned.share if self._learned else np.zeros(len(instance.given))
        share[start] = 1.0
        for at in instance.touching(np.array([unit], np.int32)).tolist():
            cells = instance.commodities[at].cells
            share[cells[share[cells] == 1]] = 0.98
        return share

    @cached_property
    def _reduced(self) -> solving.ReducedCosts:
        assert self._learned
        cuts = [cut for region in self._learned.regions for cut in region.cuts]
        control, best, share = Control(threads=1), self._best, self._learned.share
        if relaxed := solving.relax(self._instance, best, cuts, share, _CUT_ROUNDS, self._control):
            cuts = [*relaxed.binding, *cuts]
        anything = replace(self._best, value=math.inf)  # a dearer plan may hold any unit
        return solving.reduced_costs(self._instance, anything, cuts, control)

    def _within(self, value: float, control: Control) -> tuple[Instance, Learned] | None:
        """The instance that holds every plan up to this value, if it is far smaller."""
        if not self._learned or not self._instance.is_covering or math.isinf(value):
            return None
        with self._lock:
            # Margins go up by powers of the root of two, so that a few instances serve every unit.
            margin = value - self._offset - self._reduced.bound + SLACK * abs(value) + 1e-300
            power = math.ceil(2 * math.log2(max(margin, 1e-4 * self._best.size, 1e-300)))
            if power not in self._narrowed:
                control = replace(control, deadline=control.deadline + 2 * control.remaining())
                most = self._reduced.bound + 2.0 ** (power / 2)
                self._narrowed[power] = self._narrow(most, control)
            return self._narrowed[power]

    def _narrow(self, most: float, control: Control) -> tuple[Instance, Learned] | None:
        assert self._learned
        reduced, learned = self._reduced, self._learned
        units, kept = reduced.worth_buying(most), reduced.needed(most)
        if 2 * len(units) > len(reduced.units):
            return None
        instance = restricted(self._instance, kept, units, self._best)
        regions = regions_of(instance, _cuts_within(reduced.cuts, instance))
        # Each region is bounded once here, so that a later search has only its own unit's to do.
        best = Candidate(instance, instance.units_for(self._best.units), self._best).solution()
        learned = learned._replace(regions=regions)
        return instance, search(Incumbent(instance, best), control, _ROUNDS, learned) or learned


def _without(learned: Learned, instance: Instance) -> Learned:
    """Its regions, less a unit. None keeps its best answer, which may lean on that unit."""
    regions = []
    for region in learned.regions:
        units, tried = (one[instance.for_sale[one]] for one in (region.units, region.tried))
        effort, cuts = region.effort if len(units) == len(region.units) else 0, region.cuts
        if len(given := region.units[instance.given[region.units]]) or any(
            cut.key not in instance.by_key for cut in cuts
        ):
            cuts = _cuts_within(cuts, instance)
        bound = region.bound - float(instance.cost[given].sum())
        regions.append(Region(units, cuts, bound, tried=tried, effort=effort))
    share = np.maximum(learned.share * instance.for_sale, instance.given)
    return Learned(regions, share, learned.rate)


def _cuts_within(cuts: Iterable[Cut], instance: Instance) -> tuple[Cut, ...]:
    narrowed = (cut.within(instance) for cut in cuts if cut.key in instance.by_key)
    return tuple(cut for cut in narrowed if cut.least > 0)
