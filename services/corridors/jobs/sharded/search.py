"""Constraint generation over demands.

The solver sees only a working set of the demands, with the essential cells of all of them locked
in. Every plan must meet those, so its bound holds for the whole problem. The workers check its
plan against the rest. Cells are then added until no demand is violated, which gives a feasible
plan, and the demands that called for them join the working set. That repeats until the best
feasible plan is close enough to the bound.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from corridors import solver
from corridors.jobs.context import Context
from corridors.jobs.sharded.checking import Demands, Violation
from corridors.jobs.sharded.relay import relayed
from corridors.jobs.sharded.restriction import land_within
from corridors.jobs.sharded.shard import Shard
from corridors.jobs.sharded.tracing import Item, Notes, Tracer
from corridors.model import (
    Cells,
    Control,
    Goal,
    Graph,
    Land,
    Plan,
    Problem,
    Progress,
    Status,
    VerificationError,
    cells_of,
    no_cells,
    relative_gap,
)
from corridors.results.tables.review import Review
from corridors.results.verify.flows import terms

FEW_NODES = 1_500_000  # so few that the first working set may as well be every demand
_ROUNDING = 1e-9
_HEADROOM = 0.7  # of the gap, for the working set; the rest is for the cells that others add


def can_shard(goal: Goal, method: str) -> bool:
    """Whether each demand binds alone, is quick to check, and adds nothing to the objective."""
    return method == "auto" and replace(goal, boundary_penalty=0.0).is_plain


@dataclass(frozen=True, eq=False)
class Earlier:
    """What earlier plans on the same land have shown. Demands are given by hash."""

    bound: float = 0.0
    binding: Collection[str] = ()  # the demands that prove it, with the essential cells
    met: Collection[str] = ()  # by the plan to start from


@dataclass(eq=False)
class Search:
    land: Land
    goal: Goal
    shards: Sequence[Shard]
    control: Control
    context: Context
    earlier: Earlier = field(default_factory=Earlier)

    def __post_init__(self) -> None:
        self.demands = Demands.of(self.land, self.shards, self.context.workers)
        self._forced = self.land.locked_in.copy()
        for shard in self.shards:
            self._forced[list(shard.essential)] = True
        self.bound = max(self.earlier.bound, self.land.price(cells_of(self._forced)))
        self.binding = list(self.earlier.binding)
        own = self.control.warm_starts  # each working set goes on from the last
        self._warm_starts = deque[object](maxlen=1) if own is None else own
        self._working: dict[str, Graph] = {}
        self._best: Plan | None = None
        self._traced: dict[str, Cells] | None = None  # where the best plan is the solver's own
        self._proven = self._cut_short = False
        self._repair_seconds, self._added = 0.0, 0.04  # the share of a plan that its repair added

    def run(self, keep_traces: bool) -> tuple[Plan, Review, Notes]:
        """A verified plan, whose proofs are in its review."""
        self._search()
        if self._traced is None:
            self._drop_spare_cells(keep_traces)
        status: Status = "interrupted" if self.control.interrupted() else "time_limit"
        if self._close_enough():
            status = "optimal" if self._proven or self._gap() <= _ROUNDING else "within_gap"
        plan = replace(self._plan(), status=status)
        self.control.report(Progress("verifying", value=plan.value, lower_bound=plan.lower_bound))
        tracer = Tracer(self.land, self.goal, plan, len(self.shards), keep_traces)
        reviews, notes = zip(*self.context.workers.map(tracer.review, self._items()), strict=True)
        read, built = ([note for own in kind for note in own] for kind in zip(*notes, strict=True))
        return plan, Review.joined(reviews), (read, built)

    def _search(self) -> None:
        control, everything = self.control, self.demands.places
        few = len(self.shards) == 1 or sum(s.open_nodes for s in self.shards) <= FEW_NODES
        if self.earlier.bound or not few:
            first = no_cells() if control.start is None else control.start
            unchecked = [key for key in everything if key not in self.earlier.met]
            self._repair(np.union1d(first, cells_of(self._forced)).astype(np.int32), unchecked)
            self._repair_seconds /= 2
            if self._close_enough():
                return
        self._hold(everything if few else self.earlier.binding)
        start = control.start
        while not (self._best and (self._close_enough() or self._out_of_time())):
            keys, start = (
                list(self._working),
                self._plan().cells if start is None and self._best else start,
            )
            solved, start = self._solve_working_set(start), None
            grew = len(self._working) > len(keys)
            if not grew and np.array_equal(self._plan().cells, solved.cells):
                self._traced = {k: p.chains for k, p in zip(keys, solved.proofs, strict=True)}
                self._best = replace(self._plan(), notes=solved.notes)
            best = self._plan().value
            self._proven = solved.status == "optimal" and best <= solved.value * (1 + _ROUNDING)
            if not grew and not self._cut_short:
                return

    def _solve_working_set(self, start: Cells | None) -> Plan:
        """Its plans are checked against the other demands as they come near its bound.

        It goes on for as long as those add little to them.
        """
        control, keys, bound = self.control, list(self._working), self.bound
        rest = [key for key in self.demands.places if key not in self._working]
        # While repairs add much, the working set is far from whole, and not worth a long solve.
        due, self._cut_short = max(_HEADROOM * control.gap, self._added / 3), False
        seconds = max(0.0, control.remaining() - self._repair_seconds)
        turn_ends = time.monotonic() + seconds / 3 if self._added else math.inf
        latest: Cells | None = None  # the solver may tell a value before its cells
        checked, checked_at = None, -math.inf

        def check(cells: Cells, value: float) -> None:
            nonlocal checked, checked_at, due
            if bound > self.bound:
                self.bound, self.binding = bound, [*{*keys, *self.binding}]
            if checked is None or not np.array_equal(cells, checked):
                checked, repaired = cells, self._repair(cells, rest)
                checked_at = time.monotonic()
                self._added = relative_gap(repaired, value) if len(self._working) > len(keys) else 0
            due = min(control.gap - self._added, 0.8 * relative_gap(value, bound))
            if self._added > (1 - _HEADROOM) * control.gap:
                self._cut_short = True

        def watch(progress: Progress) -> None:
            nonlocal bound, latest
            bound = max(bound, progress.lower_bound or 0.0)
            latest = latest if progress.cells is None else progress.cells
            if not rest:
                return control.report(progress)
            if latest is not None and progress.value is not None and not stop():
                late = checked is None and time.monotonic() > turn_ends
                gap = relative_gap(progress.value, bound)
                # Any plan within the gap may end the search, but checks must not crowd it out.
                rested = time.monotonic() > checked_at + 3 * self._repair_seconds
                if late or gap <= due or (gap <= control.gap and rested):
                    check(latest, progress.value)
            control.report(Progress("solving", 0, 0, self._plan().value, bound))

        def stop() -> bool:
            settled = rest and relative_gap(self._plan().value, bound) < control.gap
            return bool(settled) or self._cut_short or control.interrupted()

        known = self.bound if self.goal.minimises_cost_alone else 0.0
        terms = replace(control, start=start, known_bound=known, report=watch, interrupted=stop)
        terms = replace(terms, warm_starts=self._warm_starts)
        if rest:
            terms = replace(terms, gap=_HEADROOM * control.gap, deadline=time.monotonic() + seconds)
        land = replace(self.land, locked_in=self._forced)
        solve = partial(solver.solve, Problem(land, self.goal, tuple(self._working.values())))
        solved = relayed(solve, terms) if rest else solve(terms)
        bound = max(bound, solved.lower_bound)
        if rest and stop():  # the plans so far are checked, and only the bound is news
            checked = solved.cells
        check(solved.cells, solved.value)
        return solved

    def _repair(self, cells: Cells, unchecked: Sequence[str]) -> float:
        """Add cells until no demand is violated, and give the value of that plan.

        Each step serves the worst scenario of each species, which tends to serve its others too.
        """
        began = time.monotonic()
        while violated := self.demands.violated(unchecked, self.land.held(cells)):
            worst: dict[str, Violation] = {}
            for one in sorted(violated, key=lambda one: (-one.missing, one.nodes)):
                worst.setdefault(one.species, one)
            chosen = {one.demand for one in worst.values()}
            self._hold(sorted(chosen))
            cells = self._first_plan(self.land, cells, [self._working[k] for k in sorted(chosen)])
            unchecked = [one.demand for one in violated if one.demand not in chosen]
            value = self._best.value if self._best else None
            self.control.report(
                Progress(f"serving {len(unchecked):,} more demands", 0, 0, value, self.bound)
            )
        self._repair_seconds = time.monotonic() - began
        return self._offer(cells)

    def _drop_spare_cells(self, keep_traces: bool) -> None:
        """What a repair adds for one demand can make another's cells idle."""
        plan, kept = self._plan(), self._forced.copy()
        tracer = Tracer(self.land, self.goal, plan, len(self.shards), keep_traces)
        for needed in self.context.workers.map(tracer.needed, self._items()):
            kept[needed] = True
        if kept[plan.cells].all():
            return
        held, cells = self.land.held(plan.cells), cells_of(kept)
        violated = self.demands.violated(self.demands.places, self.land.held(cells))
        graphs = self.demands.graphs((one.demand for one in violated), held)
        land = land_within(self.land, held)
        self._offer(self._first_plan(land, cells, list(graphs.values()), plan.cells))

    def _first_plan(
        self, land: Land, cells: Cells, graphs: Sequence[Graph], start: Cells | None = None
    ) -> Cells:
        """The solver's first plan that has `cells` and meets `graphs`."""
        locked = np.zeros(land.grid.size, bool)
        locked[cells] = True
        problem = Problem(replace(land, locked_in=locked), self.goal, tuple(graphs))
        found = threading.Event()
        control = replace(
            self.control,
            start=start,
            warm_starts=None,
            report=lambda progress: found.set() if progress.value is not None else None,
            interrupted=lambda: found.is_set() or self.control.interrupted(),
        )
        return solver.solve(problem, control).cells

    def _offer(self, cells: Cells) -> float:
        cost, objective = self.land.price(cells), None
        if penalty := self.goal.boundary_penalty:
            objective = (
                cost + penalty * terms(Problem(self.land, self.goal, ()), cells, ())["boundary"]
            )
        plan = Plan(cells, cost, self.bound, "time_limit", (), objective)
        if self.bound > plan.value * (1 + 1e-6):
            raise VerificationError(f"a bound of {self.bound} passes a plan of {plan.value}")
        if not self._best or plan.value <= self._best.value:
            self._best, self._traced = plan, None
            self.control.report(Progress("solving", 0, 0, plan.value, self.bound, cells))
        return plan.value

    def _hold(self, demands: Collection[str]) -> None:
        wanted = (k for k in demands if k in self.demands.places and k not in self._working)
        self._working |= self.demands.graphs(wanted)

    def _items(self) -> list[Item]:
        traced = self._traced or {}
        return [
            (shard.bare(), {at: traced[key] for at, key in shard.open if key in traced})
            for shard in self.shards
        ]

    def _plan(self) -> Plan:
        assert self._best
        return replace(self._best, lower_bound=self.bound)

    def _gap(self) -> float:
        return self._plan().gap

    def _close_enough(self) -> bool:
        return self._proven or self._gap() <= max(self.control.gap, _ROUNDING)

    def _out_of_time(self) -> bool:
        return self.control.interrupted() or self.control.remaining() <= 1.5 * self._repair_seconds
