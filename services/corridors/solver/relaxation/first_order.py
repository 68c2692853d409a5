"""The state of the first-order method between its steps: step sizes, restarts and active rows."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from corridors.model import Control, Floats
from corridors.solver.benders.master import Master
from corridors.solver.relaxation import pdhg, sifting
from corridors.solver.relaxation.networks import NetworkSet
from corridors.solver.relaxation.restarts import Restarts

_SHARED = 300_000  # arcs' worth of work, from which a step is worth two threads
_UNWATCHED = 100_000_000  # arcs' worth of work between looks at the clock
_LIMIT_SHARE = 8  # a limit spans all land, so its multiplier would move too slowly
_FAR = 1e30  # stands for no limit


class FirstOrder:
    """On the master's model, its added rows and the networks. It counts value in `unit`s."""

    def __init__(self, master: Master, unit: float) -> None:
        self.model, self.networks = master.model, NetworkSet(master, unit)
        self._master, self._unit = master, unit
        self._x = np.tile(_singles(np.r_[master.model.lower.clip(0), 1, 0]), (3, 1))
        self._restarts = Restarts(0.5)
        rows = len(master.model.row_lower)
        self._active = np.arange(rows)
        self._lay_out(self._active, np.zeros((3, rows), np.float32))

    @property
    def x(self) -> Floats:
        return np.nan_to_num(self._x[2, :-2]).astype(float)

    @property
    def duals(self) -> Floats:
        """Of every row of the model, in its own value."""
        duals = np.nan_to_num(self._all_duals()[2].astype(float), posinf=0, neginf=0)
        limits = list(self._master.limit_rows)
        duals[limits] = duals[limits].clip(max=0)
        return duals * self._unit

    @property
    def size(self) -> int:
        """Of one step, in arcs' worth of work."""
        rows = len(self.rows.entry) + 3 * len(self.rows.step)
        return self.networks.size + rows + len(self.model.cost)

    def move_to(self, columns: slice, values: Floats) -> None:
        self._x[:, columns] = values

    def step(self, steps: int, control: Control, pool: Executor | None) -> None:
        restarts, chunk = self._restarts, 1 + _UNWATCHED // self.size
        weight = self._master.instance.weights.price
        setting = _singles([restarts.weight, restarts.age, weight, self._price_weight(0)])
        for done in range(1, steps, chunk):
            if control.expired():
                return
            self._take_steps(min(chunk, steps - done), setting, pool)
        variables = self._variables()
        for variable, _ in variables:
            variable[2] = variable[0]
        self._take_steps(1, setting, pool)
        age = restarts.age + steps - 1
        moved = [_length(pdhg.answer_from(variable, age), size) for variable, size in variables]
        primal, dual = sum(moved[:3]) * restarts.weight, sum(moved[3:]) / restarts.weight
        if restarts.due(steps, math.sqrt(primal + dual)):
            moved = [_length(variable[2] - variable[1], size) for variable, size in variables]
            restarts.restart(math.sqrt(sum(moved[:3])), math.sqrt(sum(moved[3:])))
            self._anchor()
        added, active = self.networks.price_in(self._price_weight(2)), self._nearly_binding()
        if added or active is not None:
            self._lay_out(self._active if active is None else active, self._all_duals())

    def change(
        self,
        lower: Floats,
        rows: tuple[sparse.csr_array, Floats] | None = None,
        retired: Sequence[int] = (),
    ) -> None:
        """Go on from the answer, with these lower limits, other rows, and any new networks."""
        duals, least = self._all_duals(), self.model.row_lower.copy()
        duals[:, list(retired)], least[list(retired)] = 0, -np.inf
        model = replace(self.model, lower=lower, row_lower=least)
        self._active = np.setdiff1d(self._active, list(retired)).astype(np.intp)
        self.model = model.with_rows(*rows) if rows else model
        new = np.arange(len(model.row_lower), len(self.model.row_lower))
        self._lay_out(np.r_[self._active, new], np.pad(duals, ((0, 0), (0, len(new)))))
        most = sifting.MOST_WEIGHT if self.networks.sifted else 1e3
        self._restarts = Restarts(self._restarts.weight, most)
        self._anchor()

    def _take_steps(self, steps: int, setting: pdhg.Singles, pool: Executor | None) -> None:
        state = self._columns, self.rows, self.networks.layout, self.networks.flows
        if pool is None or self.size <= _SHARED:
            return pdhg.take_steps(*state, setting, steps)
        for _ in range(steps):
            pdhg.step_columns(self._columns, setting)
            other = pool.submit(pdhg.step_part, *state, setting, 1)
            paid = pdhg.step_part(*state, setting, 0) + other.result()
            pdhg.step_limits(self._columns, self.rows, setting, paid)

    def _nearly_binding(self) -> NDArray[np.intp] | None:
        """The rows worth working on; None if they are much the same as now."""
        model, activity = self.model, self.model.matrix @ self._x[2, :-2]
        wanted = activity - model.row_lower < 0.02 * np.abs(activity) + 0.1
        wanted[: len(self._master.model.row_lower)] = True
        wanted[self._active] |= (np.abs(self.rows.dual) > 1e-6).any(axis=0)
        missed = activity < model.row_lower - 1e-3
        missed[self._active] = False
        far_fewer = np.diff(model.matrix.indptr)[wanted].sum() < 0.8 * len(self.rows.entry)
        return np.flatnonzero(wanted) if missed.any() or far_fewer else None

    def _lay_out(self, active: NDArray[np.intp], duals: pdhg.Singles) -> None:
        """Each row is scaled by its mean entry, and then takes Pock and Chambolle's step."""
        model, layout, limits = self.model, self.networks.layout, self._master.limit_rows
        self._active = active = np.r_[np.setdiff1d(active, list(limits)), np.array([*limits], int)]
        self._matrix = matrix = sparse.csr_array(model.matrix[active])
        sizes, entries, split = abs(matrix), np.diff(matrix.indptr), len(active) - len(limits)
        scale = entries / sizes.sum(axis=1).clip(1e-30)
        scale[split:] *= _LIMIT_SHARE
        upper = np.r_[model.upper, 1, 0]
        upper[self._master.others] = model.lower[self._master.others]
        lower = np.r_[model.lower, 1, 0]
        # A shortfall ranges over many units, so it takes longer steps.
        reach = np.where(upper > lower, ((upper - lower) / 2).clip(1, 100), 0)

        stiffness = sizes @ reach[:-2] / scale.clip(1e-30)
        per_price = np.array([weights.price for weights in limits.values()]) * self._unit
        prices = pdhg.ARC_STEP * (layout.price**2).sum()
        prices += pdhg.NODE_STEP * (layout.node_price**2).sum()
        stiffness[split:] += 16 * per_price**2 * prices
        periods = np.diff(layout.layer) + reach[layout.short] + 1
        layout.layer_step[:] = (layout.layer_step > 0) / periods
        work = np.cumsum(entries[:split] + 3)
        part = np.searchsorted(work, np.linspace(0, work[-1], pdhg.PARTS + 1)[:-1])
        self.rows = pdhg.Rows(
            part=np.r_[part, split, len(active)].astype(np.uint32),
            first=matrix.indptr.astype(np.uint32),
            column=matrix.indices.astype(np.uint32),
            entry=_singles(matrix.data),
            lower=_singles(model.row_lower[active].clip(-_FAR)),
            upper=_singles(model.row_upper[active].clip(max=_FAR)),
            step=_singles(1 / np.where(stiffness > 0, stiffness, 1)),
            per_price=_singles(per_price),
            dual=_singles(duals[:, active]),
        )

        weight = np.r_[scale @ sizes, 0, 0] + np.bincount(layout.short, minlength=len(reach))
        weight += np.bincount(layout.column, layout.capacity**2, len(reach))
        self._columns = pdhg.Columns(
            cost=_singles(np.r_[model.cost / self._unit, 0, 0].clip(-1e12, 1e12)),
            lower=_singles(lower),
            upper=_singles(upper),
            step=_singles(reach.clip(1) / weight.clip(1)),
            value=self._x,
            reflected=self._x[0].copy(),
            load=self._loads(),
        )

    def _variables(self) -> list[tuple[pdhg.Singles, Any]]:
        """Each with its step size: three primal, and then the dual."""
        layout, flows = self.networks.layout, self.networks.flows
        return [
            (self._x, self._columns.step), (flows.move, pdhg.ARC_STEP),
            (flows.stay, pdhg.NODE_STEP), (self.rows.dual, self.rows.step),
            (flows.charge, pdhg.CHARGE_STEP), (flows.reward, layout.layer_step),
            (flows.arrive, layout.in_step), (flows.leave, layout.out_step),
        ]  # fmt: skip

    def _anchor(self) -> None:
        for variable, _ in self._variables():
            variable[:2] = variable[2]
        self._columns.load[:] = self._loads()

    def _loads(self) -> pdhg.Singles:
        layout, flows, count = self.networks.layout, self.networks.flows, self._x.shape[1]
        load = np.zeros((pdhg.PARTS + 1, count), np.float32)
        load[0, :-2] = self.rows.dual[0] @ self._matrix
        load[0] += np.bincount(layout.short, flows.reward[0], count)
        load[0] += np.bincount(layout.column, layout.capacity * flows.charge[0], count)
        return load

    def _all_duals(self) -> pdhg.Singles:
        duals = np.zeros((3, len(self.model.row_lower)), np.float32)
        duals[:, self._active] = self.rows.dual
        return duals

    def _price_weight(self, row: int) -> float:
        duals = self.rows.dual[row, self.rows.part[pdhg.PARTS] :]
        return self._master.instance.weights.price - float((self.rows.per_price * duals).sum())


def _singles(values: Any) -> pdhg.Singles:
    return np.ascontiguousarray(values, np.float32)


def _length(step: pdhg.Singles, size: Any) -> float:
    """Squared, in the norm that the step sizes give."""
    size = np.where(size > 0, size, np.float32(np.inf)).clip(1e-20)
    return float((step * step / size).sum(dtype=float))
