"""Look for better plans by local search on cuts, adding each cut that a candidate misses.

A missing chain is one more thing that can be bought, at its penalty.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from corridors.flow.routing import Router
from corridors.model import Cells, Control, Floats, Mask
from corridors.solver.benders.cuts import Cut, Pool, cut_through, rows_of, violated_cuts
from corridors.solver.candidate import Candidate
from corridors.solver.heuristics.row_weighting import Allowance, Index, Rows, search_rows
from corridors.solver.instance import SLACK, Indices, Instance, Solution, Terms, base_of
from corridors.solver.terms import boundary

_LEAN = 0.3
_MANY = 100  # chains, from which a deep cut is not worth a maximum flow of its own
_WORK_PER_UNIT = 200_000  # at an effort of 1: about 50 steps
_FADE = 0.9  # of the weights, after each spell
_MAX_ROWS = 2_500
_NEAR = 6  # chains by which a shortfall may change
_GRAIN = 256  # whole counts in a typical capacity, where amounts are not whole


def suits(instance: Instance) -> bool:
    """Whether cuts, and whole shortfalls, tell all."""
    simple = all(
        not c.priced and c.kind != "all-periods" and (c.in_chains or math.isinf(c.reward))
        for c in instance.commodities
    )
    return simple and not instance.choices and all(w == Terms(cost=1.0) for w, _ in instance.limits)


class LocalSearch:
    """A search among `units`, near the shortfalls of `best`. It may start from a wider
    instance's cuts, and those that it finds hold for all of its own."""

    def __init__(
        self,
        instance: Instance,
        units: Cells,
        best: Solution,
        share: Floats,
        cuts: Iterable[Cut],
        seed: int,
    ) -> None:
        self._instance, self._units, self._best, self._share = instance, units, best, share
        self._routers, scope = [Router(c) for c in instance.commodities], instance.holding(units)
        for router in self._routers:
            router.focus(scope)
        self._routes = dict(best.routes)
        self._grain = 1 if all(c.in_chains for c in instance.commodities) else _GRAIN
        self._random = np.random.default_rng(seed)
        self._missing: dict[int, tuple[int, slice]] = {}  # chains given up, and columns for more
        self._penalties = list[float]()
        for c in (c for c in instance.commodities if math.isfinite(c.reward)):
            short, first = (
                int(c.limit - best.routes[c.key].amount),
                len(units) + len(self._penalties),
            )
            least, most = max(short - _NEAR, 0), min(short + _NEAR, int(c.limit))
            self._missing[c.key] = least, slice(first, first + most - least)
            self._penalties += [c.reward] * (most - least)
        self.cuts: list[Cut] = []
        self._clear()
        cuts = [cut.within(instance) for cut in cuts if cut.key in instance.by_key]
        self._add([cut for cut in cuts if cut.least > 0])

    def better(
        self, start: Cells, effort: int, control: Control, rate: float = 0.0
    ) -> Iterator[Solution]:
        """Ever better plans, until the effort is spent. `rate` is the budget's multiplier."""
        instance, units, best = self._instance, self._units, self._best
        weights, count = instance.weights, len(units) + len(self._penalties)
        own, one, two = boundary.sides(instance, units if weights.boundary else units[:0])
        value = weights.cost * instance.cost[units] + (weights.boundary * own if len(own) else 0)
        uses = np.stack(
            [np.r_[value, self._penalties], np.pad(instance.cost[units], (0, len(self._penalties)))]
        )
        given_up = sum(
            instance.by_key[key].reward * least for key, (least, _) in self._missing.items()
        )
        if not weights.cost:
            rate = max(rate, 1e-3 * best.size / max(instance.budget, 1e-300))
        held = np.pad(np.isin(units, start), (0, len(self._penalties)))
        while best.value > weights.of(instance.least):
            for key, (least, columns) in self._missing.items():
                short = instance.by_key[key].limit - best.routes[key].amount
                held[columns] = least + np.arange(columns.stop - columns.start) < short
            most = best.value - given_up - max(instance.step / 2, 2 * SLACK * best.size)
            limits = np.array([most, min(instance.budget, 1e300)])
            allowed = Allowance(
                uses, limits, rate, 2.0 * weights.boundary, *_adjacent(one, two, count)
            )
            if not self._find(allowed, held, effort, control):
                return
            found = instance.bought(units[held[: len(units)]])
            if not instance.is_covering:
                stale = {key: replace(own, least=False) for key, own in self._routes.items()}
                found = Candidate(instance, found.units, replace(best, routes=stale)).solution()
            if not found.feasible or not found.better_than(best):  # its running sums can drift
                return
            yield (best := found)

    def nearer(self, earlier: Cells, effort: int, control: Control) -> Iterator[Cells]:
        """Covers that cost no more than the best, with ever fewer units outside `earlier`."""
        cost, held = self._instance.cost[self._units], np.isin(self._units, self._best.units)
        uses, none = np.stack([cost, ~np.isin(self._units, earlier)]), np.empty(0, int)
        while (most := uses @ held)[1]:
            most = np.array([most[0] * (1 + 1e-13), most[1] - 1])
            if not self._find(
                Allowance(uses, most, 0.0, 0.0, *_adjacent(none, none, len(held))),
                held,
                effort,
                control,
            ):
                return
            yield self._units[held]

    def _find(self, allowed: Allowance, held: Mask, effort: float, control: Control) -> bool:
        """Effort is counted in work, never in seconds, so that a search repeats exactly."""
        instance, work_left = self._instance, effort * _WORK_PER_UNIT * len(self._units)
        while work_left > 0 and not control.expired():
            met, work = search_rows(self._rows, allowed, held, int(self._random.integers(2**31)))
            work_left -= work
            if not met:
                self._rows.weight[:] = self._rows.weight * _FADE + 1
                continue
            land = instance.holding(self._units[held[: len(self._units)]])
            cuts, missed = list[Cut](), False
            for router in self._routers:
                commodity = router.commodity
                least, columns = self._missing.get(commodity.key, (0, slice(0)))
                wanted = base_of(commodity) - least - int(held[columns].sum())
                if wanted <= 0 or self._holds(router, land, wanted):
                    continue
                missed, amount = True, wanted / commodity.typical_capacity
                if commodity.kind == "generalised" or (commodity.in_chains and amount >= _MANY):
                    found = router.bottlenecks(land)
                    cuts += Pool(c for one in found for c in cut_through(instance, commodity, *one))
                    work_left -= work_to_cut(commodity.size, _MANY)
                    continue
                deep = violated_cuts(instance, commodity, land, self._share, _LEAN, 1, wanted)
                cuts += deep or violated_cuts(
                    instance, commodity, land, self._share, 0.0, 1, wanted
                )
                work_left -= work_to_cut(commodity.size, amount)
            if not cuts:
                return not missed
            self._add(cuts, held)
        return False

    def _holds(self, router: Router, land: Mask, wanted: float) -> bool:
        route = self._routes.get(key := router.commodity.key)
        if route is None or route.amount < wanted or not land.take(route.cells).all():
            route = self._routes[key] = router.route(land)
        return route.amount >= wanted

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
        if self._missing:
            matrix = sparse.hstack([matrix, self._shortfalls(cuts)], format="csr")
            least -= [self._missing.get(cut.key, (0,))[0] for cut in cuts]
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

    def _shortfalls(self, cuts: list[Cut]) -> sparse.csr_array:
        spans = [self._missing.get(cut.key, (0, slice(0, 0)))[1] for cut in cuts]
        columns = np.r_[(slice(0, 0), *spans)].astype(int) - len(self._units)
        first = np.cumsum([0, *(span.stop - span.start for span in spans)])
        return sparse.csr_array(
            (np.ones(len(columns)), columns, first), (len(cuts), len(self._penalties))
        )


def _adjacent(one: Indices, two: Indices, count: int) -> tuple[Index, Index]:
    tails, heads = np.r_[one, two], np.r_[two, one]
    first = np.r_[0, np.cumsum(np.bincount(tails, minlength=count))]
    return first.astype(np.uint32), heads[np.argsort(tails, kind="stable")].astype(np.uint32)


def work_to_cut(nodes: int, amount: float) -> int:
    """Roughly, in entries visited. Large flows take more rounds, and miss the cache."""
    return int(100_000 + 4 * nodes * amount * (1 + min(amount / 100, 3)))
