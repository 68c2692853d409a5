"""Improve the plan and the bound, region by region, until they meet or the search must stop.

Work is shared out in rounds and measured in steps and nodes, and its answers are taken in a fixed
order. So a search that ends by proof repeats exactly, on any number of threads.
"""

import logging
import math
import threading
from collections.abc import Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from corridors.model import Cells, Control, Floats, distinct
from corridors.solver.benders import solving
from corridors.solver.grounds import Grounds, stronger
from corridors.solver.heuristics.local_search import suits
from corridors.solver.incumbent import Incumbent
from corridors.solver.instance import Solution
from corridors.solver.relaxation.relaxation import STEPS, Relaxation
from corridors.solver.search.bounding import Bounding, instance_of
from corridors.solver.search.improving import Exchange, Improving
from corridors.solver.search.regions import Region, grow, regions_of
from corridors.solver.search.root import converge
from corridors.solver.search.scenarios import choose
from corridors.solver.terms.scenario_share import without

_VAIN_DIVES = 2  # in a row, after which other searches take their place
_FEW_NODES = 3_000  # branching comes before any other search
_LARGE_REGION = 3_000  # units
_FEW_UNITS = 300  # more rounds of heuristics would find nothing new
_NEIGHBOURHOODS = 4  # in each round

log = logging.getLogger(__name__)


class Learned(NamedTuple):
    """What a search leaves for another, of much the same instance, to go on from."""

    regions: list[Region]
    share: Floats  # the relaxation's answer
    rate: float  # its multiplier on the budget


def search(
    incumbent: Incumbent, control: Control, rounds: float = math.inf, learned: Learned | None = None
) -> Learned | None:
    over = threading.Event()
    until_done = replace(
        control,
        interrupted=lambda: over.is_set() or incumbent.close_enough() or control.interrupted(),
    )
    if until_done.expired():
        return None
    with ThreadPoolExecutor(control.threads) as pool:
        try:
            return Search(incumbent, until_done, pool).run(rounds, learned)
        finally:
            over.set()


class Search:
    def __init__(self, incumbent: Incumbent, control: Control, pool: Executor) -> None:
        self._incumbent, self._control, self._pool = incumbent, control, pool
        self._instance = incumbent.instance
        self._risen: dict[Region, tuple[float, Grounds]] = {}  # bounds, within a round
        self._lock = threading.Lock()
        self._round, self._dives_left = 0, _VAIN_DIVES
        self._relaxation: Relaxation | None = None
        self._root: solving.ReducedCosts | None = None

    def _relax(self) -> Learned:
        incumbent, instance, control = self._incumbent, self._instance, self._control
        if instance.choices:
            cuts, share, rate = choose(incumbent, control, self._pool)
        else:
            relaxation = converge(incumbent, control, self._pool)
            share, rate, cuts = relaxation.share(), relaxation.rate(), []
            if not control.expired():
                cuts = relaxation.cuts(instance)
                if not instance.is_covering:
                    self._relaxation, self._root = relaxation, relaxation.bound()[1]
            del relaxation  # the largest thing in memory
        regions = [Region(instance.units, tuple(cuts), incumbent.bound, grounds=incumbent.grounds)]
        if instance.is_covering and not control.expired():
            on_bound = incumbent.raise_bound
            if relaxed := solving.relax(
                instance, incumbent.best, cuts, share, 2, control, on_bound
            ):
                regions = regions_of(instance, relaxed.binding)
        return Learned(regions, share, rate)

    def run(self, rounds: float, learned: Learned | None) -> Learned:
        incumbent, instance = self._incumbent, self._instance
        self._regions, self._share, self._rate = learned or self._relax()
        sizes = [len(region.units) for region in self._regions]
        # Where one region is most of the work, its first search runs beside its first round.
        self._lopsided = max(sizes, default=0) > max(0.8 * sum(sizes), _LARGE_REGION)
        if instance.is_covering and not self._lopsided and not learned:
            self._improve((self._window(region), incumbent.best.units) for region in self._regions)
        while not self._control.expired() and rounds > 0:
            before, rounds = (incumbent.best, incumbent.bound), rounds - 1
            self._settle()
            self._reconcile()
            still_open = [(len(region.units), region.effort) for region in self._open()]
            log.debug(
                "plan %g, bound %g, open %s", incumbent.best.value, incumbent.bound, still_open
            )
            hopeless = any(region.stalled for region in self._regions)
            endless = self._control.deadline == math.inf or len(instance.units) < _FEW_UNITS
            if hopeless and endless and before == (incumbent.best, incumbent.bound):
                break
        return Learned(self._regions, self._share, self._rate)

    def _settle(self) -> None:
        """Give a round to the open regions that have had the fewest, and to the plan."""
        instance, plan, still_open = self._instance, self._incumbent.best, self._open()
        effort = min((region.effort for region in still_open), default=0)
        due = sorted((r for r in still_open if r.effort == effort), key=lambda r: -len(r.cuts))
        self._risen = {region: (region.bound, region.grounds) for region in self._regions}
        widest = sorted(due, key=lambda r: r.bound - r.part_of(instance, plan).value)[:1]
        large = not instance.is_covering and sum(c.size for c in instance.commodities) > _FEW_NODES
        diving, submit = self._dives_left > 0 and bool(effort or large), self._pool.submit
        # One step from a proof, HiGHS runs beside our tree, since either may be far the quicker.
        racing = [r for r in widest if effort >= 2 and self._one_step_away(r)]
        searches = [
            submit(self._improving().improve, self._window(region), plan.units, effort, diving)
            for region in widest
            if diving or (instance.is_covering and (effort or self._lopsided))
            if not racing or effort > 2
        ]
        dived = diving and bool(searches)
        tasks = {region: submit(self._bound, region, plan, self._round) for region in due}
        rivals = {r: submit(self._branch, r, plan) for r in racing if effort == 2}
        if large and effort and suits(without(instance, set())):
            searches.append(submit(self._improving().improve, instance.units, plan.units, effort))
        if not instance.is_covering and effort:
            count = 100 + 50 * (effort % 5)
            searches += [
                submit(self._improving().branch_nearby, count) for _ in range(_NEIGHBOURHOODS)
            ]
        gained = self._take(searches)
        if dived:
            self._dives_left = _VAIN_DIVES if gained[0] else self._dives_left - 1
        settled = {region: task.result() for region, task in tasks.items()}
        settled |= {
            region: settled[region].joined(task.result()) for region, task in rivals.items()
        }
        self._regions = [settled.get(region, region) for region in self._regions]
        self._risen = {region: (region.bound, region.grounds) for region in self._regions}
        self._add_up()

    def _bound(self, region: Region, plan: Solution, seed: int) -> Region:
        instance, control = self._instance, self._control
        if self._relaxation and not instance.cuts_tell_all and region.effort:
            for _ in range(6):
                self._relaxation.step(STEPS, control)
            self._relaxation.take_in(0.005, control, plan)
            if not control.expired():
                bound, self._root = self._relaxation.bound()
                grounds = self._relaxation.grounds(bound) if control.certify else ()
                self._incumbent.raise_bound(bound, grounds)
        return self._bounding(region, plan, seed).settle(
            replace(region, best=region.answer(instance, plan))
        )

    def _branch(self, region: Region, plan: Solution) -> Region:
        answered = replace(region, best=region.answer(self._instance, plan))
        return self._bounding(region, plan, 0).branch(answered, region.effort)

    def _bounding(self, region: Region, plan: Solution, seed: int) -> Bounding:
        local = instance_of(region, self._instance, plan)
        on_bound = partial(self._raise_bound, region)
        return Bounding(local, self._share, self._control, seed, on_bound, self._root)

    def _one_step_away(self, region: Region) -> bool:
        instance, plan = self._instance, self._incumbent.best
        near = instance.one_step_from_proof(region.bound, region.answer(instance, plan))
        return near and instance.is_covering and not self._control.certify

    def _reconcile(self) -> None:
        """Where the regions' answers undercut the plan, bring the plan down or grow the regions."""
        instance, incumbent = self._instance, self._incumbent
        for region, units in self._undercuts():
            incumbent.offer(units, region.best)
        if not instance.is_covering:
            return
        self._improve((self._window(region), units) for region, units in self._undercuts())
        if self._control.expired() or any(region.effort < 2 for region in self._open()):
            return
        together = self._answers()
        if instance.bought(together).better_than(incumbent.best) and not incumbent.offer(together):
            self._improve([(instance.units, together)])
            self._regions = grow(instance, self._regions, self._answers(), self._share)

    def _open(self) -> list[Region]:
        return [r for r in self._regions if not r.is_solved(self._instance, self._incumbent.best)]

    def _answers(self) -> Cells:
        plan = self._incumbent.best
        return distinct(*(region.answer(self._instance, plan).units for region in self._regions))

    def _undercuts(self) -> Iterable[tuple[Region, Cells]]:
        """Each region whose answer is better than its part of the plan, and the plan with it."""
        for region in self._regions:
            plan = self._incumbent.best
            if region.best and region.answer(self._instance, plan) is region.best is not plan:
                yield region, Exchange(region.units, region.best.units).applied_to(plan.units)

    def _window(self, region: Region) -> Cells:
        """The units that a region's commodities could use, within it or not."""
        instance = self._instance
        cells = (instance.by_key[key].cells for key in {cut.key for cut in region.cuts})
        return distinct(region.units, instance.units_for(distinct(*cells)))

    def _improving(self) -> Improving:
        self._round += 1
        incumbent, plan = self._incumbent, self._incumbent.best

        def on_gain(exchange: Exchange, saved: float) -> None:
            if incumbent.gap and incumbent.close_enough(plan.value - saved):  # it need not wait
                incumbent.offer(exchange.applied_to(plan.units), exchange.known)

        cuts = [cut for region in self._regions for cut in region.cuts]
        return Improving(
            self._instance, self._share, cuts, self._rate, plan, self._control, self._round, on_gain
        )

    def _improve(self, windows_and_starts: Iterable[tuple[Cells, Cells]]) -> None:
        if tasks := list(windows_and_starts):
            improving = self._improving()
            self._take([self._pool.submit(improving.improve, *task, 0) for task in tasks])

    def _take(self, tasks: list[Future[Exchange]]) -> list[bool]:
        incumbent, gained = self._incumbent, []
        for exchange in (task.result() for task in tasks):
            units = exchange.applied_to(incumbent.best.units)
            gained.append(exchange.known is not None and incumbent.offer(units, exchange.known))
        return gained

    def _raise_bound(self, region: Region, bound: float, grounds: Grounds = ()) -> None:
        with self._lock:
            if region in self._risen:  # HiGHS may be heard from after its round
                was, before = self._risen[region]
                now = max(was, self._instance.rounded(bound)), stronger(before, grounds)
                self._risen[region] = now
                if now[0] > was or now[1] is not before:
                    self._add_up()

    def _add_up(self) -> None:
        grounds = tuple(part for _, own in self._risen.values() for part in own)
        self._incumbent.raise_bound(sum(bound for bound, _ in self._risen.values()), grounds)
