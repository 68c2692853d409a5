"""Look for cheaper plans by local search, adding each cut that a candidate turns out to miss."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from corridors.model import Cells, Floats, Mask
from corridors.solver.plain.cuts import Cut, violated_cuts
from corridors.solver.plain.instance import Instance
from corridors.solver.plain.weighting import Allowance, Rows, search_rows

_LEAN = 0.3
_WORK_PER_CELL = 200_000  # at a patience of 1: about 50 steps
_FADE = 0.9  # of the weights, after each spell
_MAX_ROWS = 2_500


class Swaps:
    """A search among `columns`, which must hold some plan. Its cuts hold for all cells."""

    def __init__(
        self, instance: Instance, columns: Cells, share: Floats, cuts: Iterable[Cut], seed: int
    ) -> None:
        self._instance, self._columns, self._share = instance, columns, share
        self._column_of = np.full(len(instance.given), -1, np.int32)
        self._column_of[columns] = np.arange(len(columns))
        self._random = np.random.default_rng(seed)
        self.cuts: list[Cut] = []
        self._clear()
        self._add(list(cuts))

    def cheaper(
        self, start: Cells, cost: float, patience: int, stopped: Callable[[], bool]
    ) -> Iterator[Cells]:
        """Ever cheaper plans below `cost`, until `patience` runs out. Any start will do."""
        price, held = self._instance.price[self._columns], np.isin(self._columns, start)
        none = np.zeros(len(held), bool)
        while self._find(
            Allowance(price, self._instance.below(cost), none, 0), held, patience, stopped
        ):
            yield self._columns[held]
            cost = float(price[held].sum())

    def nearer(
        self, start: Cells, earlier: Cells, patience: int, stopped: Callable[[], bool]
    ) -> Iterator[Cells]:
        """Plans that cost no more than `start`, with ever fewer cells outside `earlier`."""
        price, held = self._instance.price[self._columns], np.isin(self._columns, start)
        novel = ~np.isin(self._columns, earlier)
        while novelty := int((held & novel).sum()):
            allowed = Allowance(price, float(price[held].sum()) * (1 + 1e-13), novel, novelty - 1)
            if not self._find(allowed, held, patience, stopped):
                return
            yield self._columns[held]

    def _find(
        self, allowed: Allowance, held: Mask, patience: float, stopped: Callable[[], bool]
    ) -> bool:
        """Effort is counted in work, never in seconds, so that a search repeats exactly."""
        work_left = patience * _WORK_PER_CELL * len(held)
        while work_left > 0 and not stopped():
            met, work = search_rows(self._rows, allowed, held, int(self._random.integers(2**31)))
            work_left -= work
            if not met:
                self._rows.weight[:] = self._rows.weight * _FADE + 1
                continue
            cuts = self._missed_by(self._columns[held])
            if not cuts:
                return True
            self._add(cuts)
            work_left -= sum(need.work_to_cut for need in {cut.need for cut in cuts})
        return False

    def _missed_by(self, cells: Cells) -> list[Cut]:
        instance, held = self._instance, self._instance.holding(cells)
        cuts = []
        for need in instance.needs:
            if not need.is_met(held):
                found = violated_cuts(instance, need, held, self._share, _LEAN)
                cuts += found or violated_cuts(instance, need, held, self._share, 0.0)
        return cuts

    def _clear(self) -> None:
        none = np.empty(0, np.int32)
        self._rows = Rows(
            np.zeros(1, np.uint32), none.astype(np.uint32), none, none, none.astype(int)
        )

    def _add(self, cuts: list[Cut]) -> None:
        weights = np.ones(len(cuts), np.int64)
        if len(self.cuts) > _MAX_ROWS:  # keep those that have stood in the way the most
            kept = np.argsort(-self._rows.weight, kind="stable")[: _MAX_ROWS // 2]
            weights = np.r_[self._rows.weight[kept], weights]
            cuts, self.cuts = [self.cuts[row] for row in kept] + cuts, []
            self._clear()
        self.cuts += cuts
        rows, columns = self._rows, [self._column_of[cut.cells] for cut in cuts]
        ends = rows.first[-1] + np.cumsum([(column >= 0).sum() for column in columns])
        self._rows = Rows(
            np.concatenate([rows.first, ends]).astype(np.uint32),
            np.concatenate([rows.column, *(c[c >= 0].astype(np.uint32) for c in columns)]),
            np.concatenate(
                [rows.counts, *(k.counts[c >= 0] for k, c in zip(cuts, columns, strict=True))]
            ),
            np.concatenate([rows.least, np.array([cut.least for cut in cuts], np.int32)]),
            np.concatenate([rows.weight, weights]),
        )
