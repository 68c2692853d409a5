"""The two kinds of task that the search runs side by side. Neither changes anything shared."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from corridors.model import Cells, Control, Floats
from corridors.solver.plain import master
from corridors.solver.plain.cuts import Pool
from corridors.solver.plain.diving import dive
from corridors.solver.plain.instance import Instance
from corridors.solver.plain.regions import Region
from corridors.solver.plain.swaps import Swaps
from corridors.solver.plain.tree import Tree

_PROMISING = 0.01  # the share in the relaxation at which a cell is worth trying
_WIDEST = 5  # times the promising cells, for local search
_ITERATIONS = 8_000  # of the simplex method, in a region's first turn at branching
_TREE_WORK = 2e10  # entries visited, in its first turn in our own tree: about ten seconds
_TREE_CELLS = 5_000  # beyond which a dense table is slower than HiGHS

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Exchange:
    sold: Cells
    bought: Cells

    def applied_to(self, plan: Cells) -> Cells:
        return np.union1d(np.setdiff1d(plan, self.sold), self.bought)


@dataclass(frozen=True, eq=False)
class Turn:
    """What the tasks of one round start from."""

    instance: Instance
    share: Floats
    plan: Cells
    control: Control
    seed: int

    def improve(
        self, window: Cells, start: Cells, effort: int = 0, diving: bool = False
    ) -> Exchange:
        """Look for a cheaper plan that differs only within `window`, from `start` or a dive."""
        columns = self._promising(window, self.plan, start)
        local = self.instance.deciding(columns, self.instance.holding(self.plan))
        best = part = np.intersect1d(self.plan, columns)
        if diving:
            plans = dive(local, columns, min(2 * effort - 1, 9), self.control.expired)
            start = min(plans, key=local.cost, default=part)
            best = min(part, start, key=local.cost)
            log.debug(
                "dive among %d cells: %g to %g", len(columns), *map(local.cost, (part, start))
            )
        swaps = Swaps(local, columns, self.share, (), self.seed)
        patience = 2 ** min(2 * effort, 8)
        for cells in swaps.cheaper(start, local.cost(best), patience, self.control.expired):
            best = cells
        return Exchange(np.setdiff1d(part, best), np.setdiff1d(best, part))

    def settle(self, region: Region, on_bound: Callable[[float], None]) -> Region:
        """Bring a region's bound and its best answer closer together."""
        local = self.instance.deciding(region.cells, np.ones(len(self.share), bool))
        effort, best = region.effort, region.cheapest(self.instance, self.plan)
        if not local.needs:
            return replace(region, best=best[:0], effort=effort + 1)
        region = replace(region, best=best)
        if effort != 1:
            region = self._relax(local, region)
            on_bound(region.bound)
        if effort > 1:  # cells that the relaxation shuns may still belong to the optimum
            most = local.undercut(local.cost(best))
            wider = master.prices(local, region.cuts, self.control).worth_buying(most)
            if len(wider) <= _WIDEST * len(self._promising(region.cells, best)):
                region = replace(region, tried=np.union1d(region.tried, wider))
        region = self._swap(local, region, best, 4 ** min(effort, 6))
        searched = False
        if effort > 1:
            region, searched = self._branch_and_cut(local, region, on_bound)
        if effort and not searched:
            region = self._branch(local, region, on_bound)
        return replace(region, effort=effort + 1)

    def _branch_and_cut(
        self, local: Instance, region: Region, on_bound: Callable[[float], None]
    ) -> tuple[Region, bool]:
        """Rule out ever higher costs. False if the region does not suit our own tree."""
        work, step = _TREE_WORK * 4.0 ** min(region.effort - 2, 20), 0.0
        while work > 0 and not region.is_solved(local, self.plan) and not self.control.expired():
            cost = local.cost(region.cheapest(local, self.plan))
            step = 2 * step or (cost - region.bound) / 8
            most = min(region.bound + (step // 1 if local.whole else step), local.undercut(cost))
            prices = master.prices(local, region.cuts, self.control)
            if len(prices.worth_buying(most)) > _TREE_CELLS:
                return region, False
            tree = Tree(local, prices, self.share, most, self.seed)
            tree.run(work, region.bound, self.control.expired)
            work -= tree.work + _TREE_WORK / 20
            log.debug("tree up to %g of %g: work %.2g, bound %g", most, cost, tree.work, tree.bound)
            # Where prices are not whole, a proof stops a hair short of the cost.
            proven = not local.whole and tree.best is None and tree.bound >= local.undercut(cost)
            region = replace(
                region,
                cuts=tuple(Pool([*region.cuts, *tree.useful_cuts()])),
                bound=cost if proven else max(region.bound, tree.bound),
                best=region.best if tree.best is None else tree.best,
            )
            on_bound(region.bound)
            if tree.stuck:
                return region, False
        return region, True

    def _branch(self, local: Instance, region: Region, on_bound: Callable[[float], None]) -> Region:
        effort = region.effort
        work = _ITERATIONS * 4 ** (effort - 1)
        while work > 0 and not region.is_solved(local, self.plan) and not self.control.expired():
            nodes = 20 * 10 ** min(effort, 7)
            best = region.cheapest(local, self.plan)
            found = master.branch(local, region.cuts, best, nodes, self.control, on_bound)
            log.debug(
                "%d cells, %d cuts, %d nodes: bound %g, best %g",
                *(len(region.cells), len(region.cuts), nodes, found.bound, local.cost(best)),
            )
            work -= found.work + _ITERATIONS // 4
            bound = max(region.bound, local.rounded(found.bound))
            on_bound(bound)
            tried = np.unique(np.concatenate([region.tried, *found.candidates]))
            region = replace(region, bound=bound, tried=tried)
            if not found.candidates:
                break
            region = self._swap(local, region, found.candidates[-1], 2 ** min(effort, 5))
        return region

    def _relax(self, local: Instance, region: Region) -> Region:
        columns = master.columns_of(local, region.cuts)
        found = master.relax(local, columns, region.cuts, self.share, 12, self.control)
        if found is None:
            return region
        return replace(
            region,
            cuts=tuple(Pool([*region.cuts, *found.binding])),
            bound=max(region.bound, local.rounded(found.bound)),
            tried=np.union1d(region.tried, found.support),
        )

    def _swap(self, local: Instance, region: Region, start: Cells, patience: int) -> Region:
        if region.is_solved(local, self.plan):
            return region
        best = region.cheapest(local, self.plan)
        columns = self._promising(region.cells, best, start, region.tried)
        swaps = Swaps(local, columns, self.share, region.cuts, self.seed + len(region.cuts))
        for cells in swaps.cheaper(start, local.cost(best), patience, self.control.expired):
            best = cells
            if region.bound > local.below(local.cost(best)):
                break
        return replace(region, best=best, cuts=tuple(Pool([*region.cuts, *swaps.cuts])))

    def _promising(self, cells: Cells, *also: Cells) -> Cells:
        return cells[(self.share[cells] >= _PROMISING) | np.isin(cells, np.concatenate(also))]
