"""The master problem of every goal, stated in CVXPY.

    minimise    the weighted terms: cost, boundary, price and shortfall
    subject to  each limit on those terms
                each cut:  its bought units + its shortfall + its waiver >= what it lacks
                for commodities with listed arcs, a flow within held cells

Cuts hold for every plan, so a master with only some of them can only be too cheap.
"""

import math
from collections.abc import Iterable, Mapping

import cvxpy as cp
import numpy as np
from scipy import sparse

from corridors.flow.commodity import Commodity
from corridors.flow.general.arc_model import ArcModel
from corridors.lp.model import compile_model
from corridors.model import Cells, Floats
from corridors.solver.benders.cuts import Cut, rows_of
from corridors.solver.instance import Instance, Limit, Solution, Terms, base_of
from corridors.solver.terms import boundary, price, scenario_share, shortfall
from corridors.solver.terms.formulation import Formulation

_RESOLUTION = 4096  # the size of an answer, or of a limit, as HiGHS sees it
_SMALLEST = 1e-6  # share of its largest entry that a limit counts as


class Master:
    """Over `units` alone, and for answers no worse than `best`."""

    def __init__(
        self,
        instance: Instance,
        units: Cells,
        best: Solution,
        cuts: Iterable[Cut] = (),
        arcs: Mapping[int, ArcModel] | None = None,
    ) -> None:
        self.instance, self.units, arcs = instance, units, arcs or {}
        form = Formulation(instance, units, best.value)
        lost, short, self._short = shortfall.state(form)
        ranked, waive, self._waive = scenario_share.state(form)
        paid, others, amounts = price.state(form, arcs)
        counts = form.constraints[-1] if instance.choices and not arcs else None
        edges = boundary.state(form) if instance.weighs("boundary") else 0.0
        sides = form.constraints[-1] if instance.weighs("boundary") else None
        terms = form.total(form.buy, instance.cost[units]), edges, paid, lost + ranked

        def weighted(weights: Terms) -> cp.Expression:
            return sum(weight * term for weight, term in zip(weights, terms, strict=True))

        self._sizes = form.buy.size, short.size, waive.size
        choice = cp.hstack([form.buy, short, waive])
        if amounts is not None:
            flows = [instance.by_key[key] for key in arcs]
            rows, least = self._rows(
                Cut(units[:0], np.empty(0), base_of(c) / c.typical_capacity, c.key) for c in flows
            )
            form.constraints.append(amounts + rows @ choice >= least)
        limits = [weighted(one.weights) <= instance.room(one) for one in instance.limits]
        rows, least = self._rows([*cuts, Cut(units[:0], np.empty(0), 0.0, -1)])
        covered = rows @ choice >= least
        problem = cp.Problem(
            cp.Minimize(weighted(instance.weights)), [*form.constraints, *limits, covered]
        )
        self.model = model = compile_model(problem)

        self.buy, self.others = model.columns(form.buy).start, model.columns(others).start
        self._columns = np.r_[tuple(model.columns(one) for one in (form.buy, short, waive))]
        self.waiver_columns = self._columns[sum(self._sizes[:2]) : -1]
        self.cut_rows = slice(model.rows(covered).start, model.rows(covered).stop - 1)
        self.choice_rows, self.edge_rows = (
            slice(0) if rows is None else model.rows(rows) for rows in (counts, sides)
        )
        self.limit_rows: dict[int, Terms] = {}  # each limit's row, and the weights in it
        for constraint, limit in zip(limits, instance.limits, strict=True):
            self._scale(model.rows(constraint).start, limit)
        size = max(best.size, 1e-200)
        whole = instance.step and size < 1e7 * instance.step
        self.unit = instance.step if whole else 2.0 ** math.floor(math.log2(size / _RESOLUTION))

    def rows(self, cuts: Iterable[Cut]) -> tuple[sparse.csr_array, Floats]:
        """More cuts, to add to the compiled model."""
        rows, least = self._rows(cuts)
        parts = rows.data, self._columns[rows.indices].astype(np.int32), rows.indptr
        return sparse.csr_array(parts, (len(least), len(self.model.cost))), least

    def bought(self, x: Floats) -> Floats:
        return x[self.buy : self.buy + len(self.units)]

    def share(self, x: Floats) -> Floats:
        """How much of each cell of the grid a point of the model holds."""
        share = np.zeros(len(self.instance.given))
        share[self.units] = self.bought(x).clip(0, 1)
        return np.maximum(self.instance.spread(share), self.instance.given)

    def limits_weights(self, duals: Floats) -> Terms:
        """What the limits' multipliers add to the objective's weights."""
        limits = self.limit_rows
        return Terms(*(-duals[list(limits)] @ np.reshape([*limits.values()], (-1, 4))).tolist())

    def short_column(self, commodity: Commodity) -> int | None:
        at = self._short.get(commodity.key)
        return None if at is None else int(self._columns[self._sizes[0] + at])

    def waivers(self, x: Floats) -> dict[int, float]:
        values = x[self.waiver_columns]
        return {key: float(values[at]) for key, at in self._waive.items()}

    def amounts(self, x: Floats) -> dict[int, float]:
        """What a point of the model takes each commodity to get."""
        amounts, waivers = {}, self.waivers(x)
        for c in self.instance.commodities:
            short = 0.0 if (column := self.short_column(c)) is None else x[column]
            amounts[c.key] = base_of(c) * (1 - waivers.get(c.key, 0)) - short * c.typical_capacity
        return amounts

    def _scale(self, row: int, limit: Limit) -> None:
        """HiGHS's tolerances are absolute, so a limit is scaled by what it leaves to decide."""
        matrix, room = self.model.matrix, self.instance.room(limit)
        entries = matrix.data[matrix.indptr[row] : matrix.indptr[row + 1]]
        size = max(abs(room), room - limit.weights.of(self.instance.least))
        factor = _RESOLUTION / (max(size, _SMALLEST * np.abs(entries).max(initial=0.0)) or 1.0)
        entries *= factor
        self.model.row_upper[row] *= factor
        self.limit_rows[row] = Terms(*(factor * weight for weight in limit.weights))

    def _rows(self, cuts: Iterable[Cut]) -> tuple[sparse.csr_array, Floats]:
        cuts = list(cuts)
        bought, least = rows_of(cuts, self.units)
        blocks = [bought, sparse.csr_array((len(cuts), 1))]
        for where, weights in ((self._short, np.ones(len(cuts))), (self._waive, least)):
            rows = [row for row, cut in enumerate(cuts) if cut.key in where]
            entries = weights[rows], (rows, [where[cuts[row].key] for row in rows])
            blocks.append(sparse.csr_array(entries, (len(cuts), len(where) + 1)))
        return sparse.hstack(blocks, format="csr"), least
