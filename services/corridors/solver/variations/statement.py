"""The one model of every variation, in CVXPY.

minimise    cost @ buy + penalty * boundary + price @ sent - reward @ amount
subject to  balance @ sent == 0                     flow is conserved
            usage @ sent <= capacity * held         and keeps to held cells
            amount <= arrival @ sent                or, for a need held by cuts, <= their weight
            amount == required                      where the requirement binds
            amount >= required * pick               k of n, with `pick` summing to k
            cost @ buy <= budget,  distance @ sent <= cap
"""

from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from corridors.model import Floats
from corridors.model.goal import most_cost
from corridors.solver.linear import LinearModel, compile_model
from corridors.solver.variations.frame import Frame
from corridors.solver.variations.rules import SLACK, Indices


@dataclass(frozen=True, eq=False)
class Statement:
    frame: Frame
    model: LinearModel
    buy: slice  # of the model's columns
    amount: slice
    units: Floats  # what each need's amount is counted in
    budget_row: int | None
    cut_rows: slice

    def guide(self, x: Floats) -> Floats:
        """The share of each cell of the grid that a point of the model holds."""
        guide = self.frame.fixed.held.astype(float)
        guide[self.frame.free] = x[self.buy][: len(self.frame.free)].clip(0, 1)
        return guide

    def amounts(self, x: Floats) -> Floats:
        return x[self.amount] * self.units

    def with_budget(self, budget: float) -> "Statement":
        assert self.budget_row is not None
        limits = self.model.row_upper.copy()
        limits[self.budget_row] = most_cost(budget) - self.frame.fixed.cost
        return replace(self, model=replace(self.model, row_upper=limits))


def state(frame: Frame) -> Statement:
    return _Builder(frame).statement()


class _Builder:
    def __init__(self, frame: Frame) -> None:
        self.frame, self.fixed, self.rules = frame, frame.fixed, frame.fixed.rules
        rules, fixed = self.rules, self.fixed
        self.constraints: list[cp.Constraint] = []
        # CVXPY has no empty variable, so a frame with nothing to buy gets an idle one.
        self.count = max(len(frame.free), 1)
        self.buy = cp.Variable(self.count, integer=True, bounds=[0, 1])
        self.column = np.full(len(fixed.held), -1)
        self.column[frame.free] = np.arange(len(frame.free))

        self.units = np.zeros(len(rules.needs))
        for cut in frame.cuts:
            self.units[cut.need] = max(self.units[cut.need], cut.weights.max(initial=0.0))
        for index, lattice in frame.lattices.items():
            self.units[index] = lattice.unit(rules.limit[index])
        self.units[self.units == 0] = 1.0
        open_ = np.zeros(len(rules.needs), bool)
        open_[[*frame.lattices, *frame.coarse]] = True
        most = np.where(open_ | rules.met(fixed.amount), rules.limit, fixed.amount) / self.units
        self.amount = cp.Variable(
            len(most), bounds=[np.where(rules.binding & open_, most, 0), most]
        )
        # A need that is held by cuts pays the least that any route could.
        least = np.where(rules.binding, rules.floor, 0.0)
        prices = np.where(open_, least, fixed.price)
        prices[list(frame.lattices)] = 0.0
        self.price: cp.Expression = cp.Constant(prices.sum())
        self.picked = rules.choices[rules.choices >= 0]
        self.pick = cp.Variable(max(len(self.picked), 1), integer=True, bounds=[0, 1])

    def statement(self) -> Statement:
        rules, fixed = self.rules, self.fixed
        for whole in (False, True):
            needs = [
                i for i in self.frame.lattices if (rules.needs[i].kind == "all-periods") == whole
            ]
            self._flows(np.array(needs, np.intp), whole)
        cuts = self._cuts()
        self._choices()
        cost = self._per_cell(rules.cost[self.frame.free]) @ self.buy
        objective = rules.cost_weight * (cost + fixed.cost) + rules.constant
        objective += rules.price_weight * self.price - (rules.reward * self.units) @ self.amount
        if rules.goal.boundary_penalty:
            objective += rules.goal.boundary_penalty * self._boundary()
        if rules.cap < np.inf and not self.price.is_constant():
            self.constraints.append(self.price <= rules.cap * (1 + SLACK))
        # Without a budget, this row says only that the model has one.
        spend = cost <= min(most_cost(rules.budget), rules.cost.sum() + 1) - fixed.cost
        rows = [*self.constraints, spend] if rules.budget < np.inf else self.constraints or [spend]
        model = compile_model(cp.Problem(cp.Minimize(objective), rows))
        budget_row = model.rows(spend).start if rules.budget < np.inf else None
        columns = model.columns(self.buy), model.columns(self.amount)
        cut_rows = slice(0, 0) if cuts is None else model.rows(cuts)
        return Statement(self.frame, model, *columns, self.units, budget_row, cut_rows)

    def _flows(self, needs: Indices, whole: bool) -> None:
        rules, lattices = self.rules, [self.frame.lattices[index] for index in needs]
        empty = np.array([not len(lattice.head) for lattice in lattices], bool)
        if empty.any():
            self.constraints.append(self.amount[needs[empty]] <= 0)
        needs, lattices = needs[~empty], [lattice for lattice in lattices if len(lattice.head)]
        if not lattices:
            return
        pairs = list(zip(lattices, self.units[needs], strict=True))
        most = np.concatenate([lattice.most_sent() / unit for lattice, unit in pairs])
        sent = cp.Variable(len(most), integer=whole, bounds=[np.zeros(len(most)), most])
        balance = sparse.block_diag([lattice.balance() for lattice in lattices], "csr")
        if balance.shape[0]:
            self.constraints.append(balance @ sent == 0)
        arrival = [sparse.csr_array(lattice.arrival()[None]) for lattice in lattices]
        self.constraints.append(self.amount[needs] <= sparse.block_diag(arrival, "csr") @ sent)

        usage = sparse.block_diag([lattice.usage() for lattice in lattices], "csr")
        cells = np.concatenate([lattice.slot_cell for lattice in lattices])
        room = np.concatenate([lattice.slot_capacity / unit for lattice, unit in pairs])
        slots = np.arange(len(cells))
        self.constraints.append(usage @ sent <= self._held(slots, cells, room, len(slots)))
        # A need that is not picked may as well carry nothing, which tightens the relaxation.
        owner = np.repeat(needs, [len(lattice.slot_cell) for lattice in lattices])
        if (optional := np.flatnonzero(rules.optional[owner] & self.fixed.held[cells])).size:
            pick = np.full(len(rules.needs), -1)
            pick[self.picked] = np.arange(len(self.picked))
            where = np.arange(len(optional)), pick[owner[optional]]
            share = sparse.csr_array((room[optional], where), (len(optional), self.pick.size))
            self.constraints.append(usage[optional] @ sent <= share @ self.pick)
        price = np.concatenate([lattice.price * unit for lattice, unit in pairs])
        if price.any():
            self.price += sparse.csr_array(price[None])[[0]] @ sent

    def _cuts(self) -> cp.Constraint | None:
        if not (cuts := self.frame.cuts):
            return None
        needs = np.array([cut.need for cut in cuts])
        rows = np.repeat(np.arange(len(cuts)), [len(cut.cells) for cut in cuts])
        cells = np.concatenate([cut.cells for cut in cuts])
        weights = np.concatenate([cut.weights / self.units[cut.need] for cut in cuts])
        self.constraints.append(self.amount[needs] <= self._held(rows, cells, weights, len(cuts)))
        return self.constraints[-1]

    def _choices(self) -> None:
        rules, picked = self.rules, self.picked
        if not len(picked):
            return
        rows = np.nonzero(rules.choices >= 0)[0]
        per_choice = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
        full = cp.multiply((rules.limit / self.units)[picked], self.pick)
        amount = self.amount[picked]
        self.constraints.append(amount <= full if rules.goal.allows_shortfall else amount >= full)
        self.constraints.append(per_choice @ self.pick == rules.chosen)

    def _boundary(self) -> cp.Expression:
        """Each held cell has four edges, and two held neighbours hide two."""
        rules, free = self.rules, self.frame.free
        exposed = 4 - 2 * rules.shared_edges(self.fixed.held, free)
        boundary = self.fixed.boundary + self._per_cell(exposed) @ self.buy
        around = rules.neighbours(free)
        one, side = np.nonzero((around > free[:, None]) & (self.column[around] >= 0))
        if not len(one):
            return boundary
        both = cp.Variable(len(one), bounds=[0, 1])
        self.constraints += [
            both <= self.buy[one],
            both <= self.buy[self.column[around[one, side]]],
        ]
        return boundary - 2 * cp.sum(both)

    def _held(self, rows: Indices, cells: Indices, weights: Floats, count: int) -> cp.Expression:
        """For each of `count` rows, the weight of its held cells."""
        free = self.column[cells] >= 0
        where = rows[free], self.column[cells[free]]
        bought = sparse.csr_array((weights[free], where), (count, self.count)) @ self.buy
        return bought + np.bincount(rows, weights * self.fixed.held[cells], count)

    def _per_cell(self, values: Floats | Indices) -> Floats:
        return np.pad(values.astype(float), (0, self.count - len(values)))
