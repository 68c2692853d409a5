"""Improve the plan and the bound, region by region, until they meet or the search must stop.

Work is shared out in rounds and measured in steps and nodes, and its answers are taken in a fixed
order. So a search that ends by proof repeats exactly, on any number of threads.
"""

import logging
import threading
from collections.abc import Iterable
from concurrent.futures import Executor, Future
from functools import partial

import numpy as np

from corridors.model import Cells, Control, no_cells
from corridors.solver.plain import master
from corridors.solver.plain.instance import Instance
from corridors.solver.plain.ledger import Ledger
from corridors.solver.plain.regions import Region, grow, regions_of
from corridors.solver.plain.relaxation import Relaxation
from corridors.solver.plain.turns import Exchange, Turn

_VAIN_DIVES = 2  # in a row, after which local search takes their place

log = logging.getLogger(__name__)


class Search:
    def __init__(
        self,
        instance: Instance,
        relaxation: Relaxation,
        ledger: Ledger,
        control: Control,
        pool: Executor,
    ) -> None:
        self._instance, self._ledger, self._control, self._pool = instance, ledger, control, pool
        self._share = relaxation.share()
        self._regions: list[Region] = []
        self._bounds: dict[Region, float] = {}  # as they rise within a round
        self._lock = threading.Lock()
        self._round = 0
        self._dives_left = _VAIN_DIVES
        cuts = relaxation.level_cuts()
        if relaxed := master.relax(instance, instance.candidates, cuts, self._share, 2, control):
            ledger.raise_bound(relaxed.bound)
            self._regions = regions_of(instance, relaxed.binding)

    def run(self) -> None:
        self._improve((self._window(region), self._ledger.cells) for region in self._regions)
        while not self._control.expired():
            self._settle()
            self._reconcile()
            still_open = [(len(region.cells), region.effort) for region in self._open()]
            log.debug(
                "plan %g, bound %g, open %s", self._ledger.cost, self._ledger.bound, still_open
            )

    def _settle(self) -> None:
        """Give a turn to the open regions that have had the fewest."""
        turn, still_open = self._turn(), self._open()
        effort = min((region.effort for region in still_open), default=0)
        due = sorted((r for r in still_open if r.effort == effort), key=lambda r: -len(r.cuts))
        self._bounds = {region: region.bound for region in self._regions}
        widest = sorted(due, key=lambda r: r.bound - self._instance.cost(r.part_of(turn.plan)))[:1]
        diving, cost = self._dives_left > 0, self._ledger.cost
        searches = [
            self._pool.submit(turn.improve, self._window(region), turn.plan, effort, diving)
            for region in widest
            if effort
        ]
        tasks = {r: self._pool.submit(turn.settle, r, partial(self._raise_bound, r)) for r in due}
        self._take(searches)
        if searches and diving:
            self._dives_left = _VAIN_DIVES if self._ledger.cost < cost else self._dives_left - 1
        self._regions = [tasks[r].result() if r in tasks else r for r in self._regions]
        self._ledger.raise_bound(sum(region.bound for region in self._regions))

    def _reconcile(self) -> None:
        """Where the regions' answers undercut the plan, bring the plan down or grow the regions."""
        instance, ledger = self._instance, self._ledger
        for _, plan in self._undercuts():
            ledger.offer(plan)
        self._improve((self._window(region), plan) for region, plan in self._undercuts())
        if self._control.expired() or any(region.effort < 2 for region in self._open()):
            return
        together = self._answers()
        if instance.cost(together) <= instance.below(ledger.cost) and not ledger.offer(together):
            self._improve([(instance.candidates, together)])
            self._regions = grow(instance, self._regions, self._answers(), self._share)

    def _open(self) -> list[Region]:
        return [r for r in self._regions if not r.is_solved(self._instance, self._ledger.cells)]

    def _answers(self) -> Cells:
        answers = (region.cheapest(self._instance, self._ledger.cells) for region in self._regions)
        return np.sort(np.concatenate([no_cells(), *answers]))

    def _undercuts(self) -> Iterable[tuple[Region, Cells]]:
        """Each region whose answer is cheaper than its part of the plan, and the plan with it."""
        for region in self._regions:
            if region.best is not None and region.undercuts(self._instance, self._ledger.cells):
                yield region, Exchange(region.cells, region.best).applied_to(self._ledger.cells)

    def _window(self, region: Region) -> Cells:
        """The cells that a region's needs could use, within it or not."""
        needs = {cut.need for cut in region.cuts}
        cells = np.unique(np.concatenate([region.cells, *(need.cells for need in needs)]))
        return cells[~self._instance.given[cells]]

    def _turn(self) -> Turn:
        self._round += 1
        return Turn(self._instance, self._share, self._ledger.cells, self._control, self._round)

    def _improve(self, windows_and_starts: Iterable[tuple[Cells, Cells]]) -> None:
        turn = self._turn()
        self._take([self._pool.submit(turn.improve, *task) for task in windows_and_starts])

    def _take(self, tasks: list[Future[Exchange]]) -> None:
        for task in tasks:
            self._ledger.offer(task.result().applied_to(self._ledger.cells))

    def _raise_bound(self, region: Region, bound: float) -> None:
        with self._lock:
            bound = self._instance.rounded(bound)
            if bound > self._bounds.get(region, np.inf):
                self._bounds[region] = bound
                self._ledger.raise_bound(sum(self._bounds.values()))
