"""Look for cheaper covers by local search, adding each cut that a candidate turns out to miss."""

from collections.abc import Iterable, Iterator

import numpy as np

from corridors.flow.routing import Router
from corridors.model import Cells, Control, Floats, Mask
from corridors.solver.benders.cuts import Cut, rows_of, violated_cuts
from corridors.solver.heuristics.row_weighting import Allowance, Rows, search_rows
from corridors.solver.instance import SLACK, Instance
from corridors.solver.terms.scenario_share import is_met

_LEAN = 0.3
_WORK_PER_UNIT = 200_000  # at an effort of 1: about 50 steps
_FADE = 0.9  # of the weights, after each spell
_MAX_ROWS = 2_500
_GRAIN = 256  # whole counts in a typical capacity, where amounts are not whole


class LocalSearch:
    """A search among `units`, which must hold some plan. Its cuts hold for the whole instance."""

    def __init__(
        self, instance: Instance, units: Cells, share: Floats, cuts: Iterable[Cut], seed: int
    ) -> None:
        self._instance, self._units, self._share = instance, units, share
        self._routers, scope = [Router(c) for c in instance.commodities], instance.holding(units)
        for router in self._routers:
            router.focus(scope)
        self._grain = 1 if all(c.in_chains for c in instance.commodities) else _GRAIN
        self._random = np.random.default_rng(seed)
        self.cuts: list[Cut] = []
        self._clear()
        self._add(list(cuts))

    def cheaper(self, start: Cells, cost: float, effort: int, control: Control) -> Iterator[Cells]:
        """Ever cheaper plans below `cost`, until the effort is spent. Any start will do."""
        price, held = self._instance.cost[self._units], np.isin(self._units, start)
        none, step = np.zeros(len(held), bool), self._instance.step
        while cost > 0:
            allowed = Allowance(price, cost - max(step / 2, 2 * SLACK * cost), none, 0)
            if not self._find(allowed, held, effort, control):
                return
            yield self._units[held]
            cost = float(price[held].sum())

    def nearer(
        self, start: Cells, earlier: Cells, effort: int, control: Control
    ) -> Iterator[Cells]:
        """Plans that cost no more than `start`, with ever fewer units outside `earlier`."""
        price, held = self._instance.cost[self._units], np.isin(self._units, start)
        novel = ~np.isin(self._units, earlier)
        while novelty := int((held & novel).sum()):
            allowed = Allowance(price, float(price[held].sum()) * (1 + 1e-13), novel, novelty - 1)
            if not self._find(allowed, held, effort, control):
                return
            yield self._units[held]

    def _find(self, allowed: Allowance, held: Mask, effort: float, control: Control) -> bool:
        """Effort is counted in work, never in seconds, so that a search repeats exactly."""
        work_left = effort * _WORK_PER_UNIT * len(held)
        while work_left > 0 and not control.expired():
            met, work = search_rows(self._rows, allowed, held, int(self._random.integers(2**31)))
            work_left -= work
            if not met or allowed.price[held].sum() > allowed.cost:  # its own sum can drift
                self._rows.weight[:] = self._rows.weight * _FADE + 1
                continue
            instance, land, cuts = self._instance, self._instance.holding(self._units[held]), []
            missed = [r.commodity for r in self._routers if not is_met(r.commodity, r.route(land))]
            if not missed:
                return True
            for commodity in missed:
                found = violated_cuts(instance, commodity, land, self._share, _LEAN)
                cuts += found or violated_cuts(instance, commodity, land, self._share, 0.0)
                work_left -= work_to_cut(
                    commodity.size, commodity.limit / commodity.typical_capacity
                )
            if not cuts:
                break
            self._add(cuts, held)
        return False

    def _clear(self) -> None:
        none = np.empty(0, np.int32)
        self._rows = Rows(
            np.zeros(1, np.uint32), none.astype(np.uint32), none, none, none.astype(int)
        )

    def _add(self, cuts: list[Cut], missing: Mask | None = None) -> None:
        """However their weights are rounded, `missing` still misses the new cuts."""
        weights, new = np.ones(len(cuts), np.int64), len(cuts)
        if len(self.cuts) > _MAX_ROWS:  # keep those that have stood in the way the most
            kept = np.argsort(-self._rows.weight, kind="stable")[: _MAX_ROWS // 2]
            weights = np.r_[self._rows.weight[kept], weights]
            cuts, self.cuts = [self.cuts[row] for row in kept] + cuts, []
            self._clear()
        self.cuts += cuts
        rows, (matrix, least) = self._rows, rows_of(cuts, self._units)
        matrix.data, least = np.ceil(matrix.data * self._grain), np.ceil(least * self._grain)
        if missing is not None and self._grain > 1:
            least[-new:] = np.maximum(least, matrix @ missing + 1)[-new:]
        self._rows = Rows(
            np.r_[rows.first, rows.first[-1] + matrix.indptr[1:]].astype(np.uint32),
            np.r_[rows.column, matrix.indices.astype(np.uint32)],
            np.r_[rows.counts, matrix.data.astype(np.int32)],
            np.r_[rows.least, least.astype(np.int32)],
            np.r_[rows.weight, weights],
        )


def work_to_cut(nodes: int, amount: float) -> int:
    """Roughly, in entries visited. Large flows take more rounds, and miss the cache."""
    size = int(10 * nodes * amount)
    return size * (1 + min(size // 5_000_000, 3)) // 4
