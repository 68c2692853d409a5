"""For each unit of a plan, the best plan with it and the best without (Cabeza and Moilanen 2006).

One search finds the best plan of all, which is one of each unit's two. The search for the other
goes on from there, by way of `reoptimising`.
"""

import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from corridors.flow.route import Route, route_of_chains
from corridors.model import (
    Cells,
    Control,
    Problem,
    Progress,
    Threads,
    VerificationError,
    distinct,
    relative_gap,
)
from corridors.solver import stages
from corridors.solver.candidate import Candidate
from corridors.solver.closing import new_cells
from corridors.solver.first_plan import NoPlan
from corridors.solver.incumbent import Incumbent
from corridors.solver.instance import SLACK, Instance
from corridors.solver.presolve import presolved, restricted, whole_instance
from corridors.solver.reoptimising import Solved
from corridors.solver.search.search import search

_FIRST_SHARE = 0.3  # of the time, for the best plan of all
_PROOF = 1e-6  # relative
_FIRST_ROUNDS, _MOST_ROUNDS = 3, 100  # of the search, in one turn
# Given each plan that is kept, its value, and any routes that are known for it.
Verify = Callable[[Cells, float, Mapping[int, Route]], object]


@dataclass(frozen=True, eq=False)
class Best:
    """The best plan found under some condition, and a bound on any other."""

    cells: Cells | None  # None if none was found
    value: float
    bound: float
    routes: Mapping[int, Route] = field(default_factory=dict)  # until it is verified

    def is_within(self, gap: float) -> bool:
        if self.cells is None:
            return self.bound == math.inf
        return relative_gap(self.value, self.bound) <= max(gap, _PROOF)


def replacements(
    problem: Problem, plan: Cells, control: Control, verify: Verify
) -> dict[int, tuple[Best, Best]]:
    """By unit: with it, and without. The `plan` must meet the goal."""
    return _Replacing(problem, plan, control, verify).run()


class _Replacing:
    def __init__(self, problem: Problem, plan: Cells, control: Control, verify: Verify) -> None:
        self._verify = verify
        self._problem, self._control, self._lock = problem, control, threading.Lock()
        self._whole = whole = whole_instance(problem, control)
        instance, self._units = presolved(whole), distinct(problem.land.units_of(plan))
        first = Candidate(instance, instance.units_for(plan)).solution()
        if not first.feasible:  # Definition 2's chains were not found again
            first = stages.feasible_plan(problem, instance, replace(control, start=plan))

        def report(own: Incumbent, new_plan: bool) -> None:
            value = own.offset + own.best.value
            control.report(Progress("finding the best plan", 0, 0, value, own.whole_bound))

        incumbent = Incumbent(instance, first, control.gap, report)
        terms = replace(control, deadline=time.monotonic() + _FIRST_SHARE * control.remaining())
        self._solved = Solved(incumbent, search(incumbent, terms), terms)
        self._best = best = _best_of(whole, incumbent)
        # Where the plan is as good as any, it stands for the best, free and idle units included.
        given = Candidate(whole, whole.units_for(plan), first).solution()
        value = whole.weights.of(whole.fixed) + given.value
        if given.feasible and value <= best.value + SLACK * given.size:
            self._best = best = Best(
                plan, value, value if incumbent.proven else best.bound, given.routes
            )
        assert best.cells is not None
        verify(best.cells, best.value, best.routes)
        self._held = problem.land.held(best.cells)
        self._other = {  # the side that the best plan is not on
            unit: Best(None, math.inf, math.inf if whole.given[unit] else best.bound)
            for unit in self._units.tolist()
        }
        if given.feasible and best.cells is not plan:
            self._take(Best(plan, value, -math.inf, given.routes))

    def run(self) -> dict[int, tuple[Best, Best]]:
        """Every unit gets a plan first, however late it is. Then the time is shared out."""
        self._turn("finding substitutes", 0)
        rounds = _FIRST_ROUNDS
        while not self._control.expired() and self._turn("bounding replacement costs", rounds):
            rounds = min(3 * rounds, _MOST_ROUNDS)
        return {
            unit: (self._best, other) if self._held[unit] else (other, self._best)
            for unit, other in self._other.items()
        }

    def _turn(self, stage: str, rounds: int) -> bool:
        """Whether another could do more."""
        control, others = self._control, self._other
        waiting = [unit for unit, other in others.items() if not other.is_within(control.gap)]

        def work(at: int) -> bool:
            seconds = control.remaining() * min(1.0, 2 * control.threads / (len(waiting) - at))
            own = replace(control, deadline=time.monotonic() + seconds, threads=1)
            other = others[waiting[at]]
            if other.is_within(control.gap) or (
                control.expired() if rounds else other.cells is not None
            ):
                return False
            found = self._search(waiting[at], rounds, replace(own, report=lambda _: None))
            self._take(found, waiting[at])
            return own.expired()

        hurried = False
        for done, late in enumerate(Threads(control.threads).map(work, range(len(waiting))), 1):
            control.report(Progress(stage, done, len(waiting)))
            hurried |= late
        return bool(waiting) and (hurried or rounds < _MOST_ROUNDS)

    def _search(self, unit: int, rounds: int, control: Control) -> Best:
        whole, known, units = self._whole, self._other[unit], np.array([unit], np.int32)
        if self._held[unit]:
            whole = replace(whole, for_sale=whole.for_sale & ~whole.cells_in(units))
        else:
            whole = restricted(whole, units, whole.units, constants=False)
        assert self._best.cells is not None
        start = self._best.cells if known.cells is None else known.cells
        incumbent, learned = self._solved.changed(whole, unit, start, known.value, control)
        if incumbent is None:
            return self._afresh(whole, unit, start, control)
        incumbent.raise_bound(known.bound - incumbent.offset - SLACK * abs(known.bound))
        if rounds:
            search(incumbent, control, rounds, learned)
        return _best_of(whole, incumbent)

    def _afresh(self, whole: Instance, unit: int, start: Cells, control: Control) -> Best:
        """Where a mended plan breaks a limit, or waives the wrong scenarios."""
        land = self._problem.land
        cells, locked, cost = (
            land.cells_in(np.array([unit], np.int32)),
            land.locked_in.copy(),
            land.cost.copy(),
        )
        if self._held[unit]:
            cost[cells], everything = np.nan, Candidate(whole.requirements, whole.units)
            if unmet := everything.unmet():
                proven = all(everything.routes[c.key].ceiling < c.limit for c in unmet)
                return Best(None, math.inf, math.inf if proven else -math.inf)
            start = distinct(start, *(route.cells for route in everything.routes.values()))
        else:
            locked[cells] = True
        problem = replace(self._problem, land=replace(land, cost=cost, locked_in=locked))
        try:
            found = stages.solve(problem, replace(control, start=start))
        except NoPlan as refusal:
            return Best(None, math.inf, math.inf if refusal.proven else -math.inf)
        chains = (c for c in whole.commodities if c.kind == "all-periods")
        routes = {c.key: route_of_chains(c, found.proofs[c.key].chains) for c in chains}
        return Best(found.cells, found.value, found.lower_bound, routes)

    def _take(self, found: Best, unit: int | None = None) -> None:
        """Its bound is for that unit. Its plan serves each unit where it is unlike the best."""
        others, gaining = self._other, []
        if found.cells is not None:
            held = self._problem.land.held(found.cells)
            differs = self._units[held[self._units] != self._held[self._units]].tolist()
            if gaining := [one for one in differs if found.value < others[one].value]:
                self._verify(found.cells, found.value, found.routes)
        with self._lock:
            if unit is not None:
                others[unit] = replace(others[unit], bound=max(others[unit].bound, found.bound))
            for one in gaining:
                if found.value < (bound := others[one].bound) - _PROOF * abs(bound):
                    raise VerificationError(f"a bound of {bound} passes a plan of {found.value}")
                if found.value < others[one].value:
                    others[one] = Best(found.cells, found.value, bound)


def _best_of(whole: Instance, incumbent: Incumbent) -> Best:
    value = incumbent.offset + incumbent.best.value
    return Best(new_cells(whole, incumbent), value, incumbent.whole_bound, incumbent.best.routes)
