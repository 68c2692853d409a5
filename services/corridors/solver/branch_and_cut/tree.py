"""The depth-first search. It drops a branch only on the word of `Sums.bound`."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from corridors.flow.network import Offsets
from corridors.model import Cells, Floats
from corridors.solver.benders.cuts import Cut, Pool, missed_cuts, rows_of
from corridors.solver.benders.solving import ReducedCosts
from corridors.solver.branch_and_cut.dual_simplex import (
    Tableau,
    bound_of,
    nothing_bought,
    pivot,
    rebuilt,
)
from corridors.solver.branch_and_cut.record import Branching, Step
from corridors.solver.branch_and_cut.safe_bounds import Box, Sums, groups_of
from corridors.solver.branch_and_cut.strong_branching import StrongBranching, take_side
from corridors.solver.candidate import Candidate
from corridors.solver.grounds import Grounds
from corridors.solver.heuristics.local_search import work_to_cut
from corridors.solver.instance import Instance, Solution

_ROWS_AT_ONCE, _ROUNDS, _STEPS = 12, 500, 2_000
_ROUND_WORK = 300_000  # what Python adds, in entries visited
_MISSED = 0.02  # by which a sum must be out to enter the table
_LEAN, _DEEP = 0.1, 0.05  # of cuts at a point in shares
_CUTTING = 0.5  # of the other work, that may go to finding such cuts
_MOST_CUTS, _KEPT_CUTS = 5_000, 400
_MOST_BYTES = 300_000_000  # of tables that wait


class Branch(NamedTuple):
    tableau: Tableau
    box: Box
    bound: float
    step: Step


class Tree:
    """A search for the cheapest plan that costs at most `most`, which is whole if prices are."""

    def __init__(
        self,
        instance: Instance,
        prices: ReducedCosts,
        share: Floats,
        most: float,
        seed: int,
        recorded: bool = False,
    ) -> None:
        self._instance, self._share, self._asked = instance, share, most
        self._columns = columns = prices.worth_buying(most)
        self._unit = float(np.median(instance.cost[columns])) if len(columns) else 1.0
        self._most = self._limit(most)
        self._sums = sums = Sums(instance.cost[columns] / self._unit)
        self._waiting: list[Branch] = []
        self._cuts, self._uses = Pool(), Counter[int]()
        self._solving = self._cutting = 0
        self._proven = np.inf  # unless an earlier bound ends the search
        self.best: Solution | None = None
        self.stuck = False  # on rounding or for want of memory, with nothing proven
        self._root, self._groups = Step(recorded), list[Cells]()
        assert prices.duals is not None
        # The duals that chose the columns come first in the record, so every cut must be a sum.
        self._cuts.add(prices.cuts)
        first_cut = max(2 * len(columns) - 1, 0)
        used = np.flatnonzero(prices.duals)
        step = self._root.bounded(first_cut + used, prices.duals[used] / self._unit)
        if len(columns):
            groups = groups_of(rows_of(prices.cuts, columns)[0], prices.duals)
            sums.add(groups, np.zeros(groups.shape[0]))
            self._groups = np.split(columns[groups.indices], groups.indptr[1:])[:-1]
            # Among equal prices the simplex method stalls.
            noise = min(1e-6, 0.1 * instance.step / most) if instance.step else 1e-8
            price = sums.price * (1 + noise * np.random.default_rng(seed).random(len(columns)))
            self._waiting.append(Branch(nothing_bought(price), sums.widest, 0.0, step))
        self._first_cut, self._branching = len(sums), StrongBranching(sums)
        if len(columns):
            sums.add(*rows_of(prices.cuts, columns))

    @property
    def work(self) -> int:
        return self._solving + self._cutting + self._branching.work

    @property
    def bound(self) -> float:
        """The least that any plan costs. Nothing is known until the search has ended."""
        if self._waiting or self.stuck:
            return 0.0
        if self.best is not None:
            return self._instance.undercut(self.best)
        return self._asked + self._instance.step

    def grounds(self) -> Grounds:
        if not self._root.kept or self._waiting or self.stuck:
            return ()
        sums = self._columns, self._groups, list(self._cuts)
        bound = self._instance.rounded(min(self.bound, self._proven))
        return (Branching(bound, self._instance.units, *sums, self._root, self._unit),)

    def useful_cuts(self) -> list[Cut]:
        cuts = list(self._cuts)
        return [cuts[which - self._first_cut] for which, _ in self._uses.most_common(_KEPT_CUTS)]

    def run(self, work: float, known_bound: float, stopped: Callable[[], bool]) -> None:
        """`known_bound` ends the search as soon as a plan meets it."""
        instance = self._instance
        while self._waiting and self.work < work and not self.stuck and not stopped():
            if branch := self._relaxed(self._waiting.pop(), stopped):
                self._waiting += [branch] if stopped() else self._divided(branch)
            if self.best is not None and instance.undercut(self.best) < known_bound:
                self._proven = 0.0 if self._waiting else np.inf
                self._waiting.clear()
            tables = {id(branch.tableau): branch.tableau.table.nbytes for branch in self._waiting}
            self.stuck |= sum(tables.values()) > _MOST_BYTES

    def _relaxed(self, branch: Branch, stopped: Callable[[], bool]) -> Branch | None:
        """Solved with cells in shares and every known cut; None if it holds no plan."""
        sums, tableau, cost = self._sums, branch.tableau, branch.bound
        box = sums.extended(branch.box)
        if (box.low > box.high).any():
            return None
        missed = self._missed(tableau, box)
        for _ in range(_ROUNDS):
            tableau = rebuilt(tableau, box, sums, missed)
            pivoted = pivot(tableau, box, self._most - cost, _STEPS)
            self._solving += pivoted.work + 4 * sums.matrix.nnz + _ROUND_WORK
            cost += pivoted.rise
            if pivoted.blocked >= 0 or not len(missed := self._missed(tableau, box)) or stopped():
                break
        bound = bound_of(tableau, pivoted, box, sums)
        binding = tableau.nonbasic[(tableau.nonbasic >= self._first_cut) & (tableau.dual > 1e-4)]
        self._uses.update(binding.tolist())
        step = bound.noted(branch.step, sums.cells)
        if bound.value > self._most:
            return None
        if pivoted.blocked >= 0 or not np.isfinite(bound.value):
            self.stuck = True
            return None
        bound.tighten(box, self._most)
        return Branch(tableau, box, bound.value, step)

    def _missed(self, tableau: Tableau, box: Box) -> Offsets:
        values = self._sums.matrix @ tableau.shares(box, self._sums.cells)
        out = np.maximum(box.low - values, values - box.high)
        missed = np.flatnonzero(out > _MISSED)
        return missed[np.argsort(-out[missed], kind="stable")[:_ROWS_AT_ONCE]]

    def _divided(self, branch: Branch) -> list[Branch]:
        """The branches that take its place: itself with more known, or its two sides."""
        tableau, box, bound, step = branch
        shares = tableau.shares(box, self._sums.cells)
        if np.abs(shares - shares.round()).max() < 1e-5:
            self._examine(self._columns[shares > 0.5])
            return [branch]
        if self._cut_off(shares):
            return [branch]
        values = self._sums.matrix @ shares
        split, step = self._branching.split(tableau, box, values, bound, self._most, step)
        if split is None:
            return [branch._replace(step=step)]
        steps, order = step.sides(split.which, split.value), (not split.up_first, split.up_first)
        sides = [Branch(tableau, box.copy(), bound, steps[up]) for up in order]
        for side, up in zip(sides, order, strict=True):
            take_side(side.box, split.which, split.value, up)
        return sides

    def _examine(self, cells: Cells) -> None:
        """Whole cells are a plan, and lower the cost to beat, or else they miss some cut."""
        instance = self._instance
        if (found := Candidate(instance, cells).solution()).feasible:
            most = self._limit(instance.undercut(found))
            self.stuck = most >= self._most
            if not self.stuck:
                self.best, self._most = found, most
        else:
            point = instance.holding(cells).astype(float)
            self.stuck = not (self._separate(point, _LEAN) or self._separate(point, 0.0))

    def _cut_off(self, shares: Floats) -> bool:
        if len(self._cuts) > _MOST_CUTS or self._cutting > _CUTTING * (self.work - self._cutting):
            return False
        point = np.zeros(len(self._instance.given))
        point[self._columns] = shares
        return self._separate(np.maximum(self._instance.spread(point), self._instance.given), _LEAN)

    def _limit(self, most: float) -> float:
        return most / self._unit * (1 + 1e-12)

    def _separate(self, point: Floats, lean: float) -> bool:
        self._cutting += 32 * sum(work_to_cut(c.size, c.limit) for c in self._instance.commodities)
        found = missed_cuts(self._instance, point, self._share, lean)
        return self._add([cut for cut in found if cut.missing(point) > _DEEP])

    def _add(self, cuts: Sequence[Cut]) -> bool:
        if new := self._cuts.add(cuts):
            self._sums.add(*rows_of(new, self._columns))
        return bool(new)
