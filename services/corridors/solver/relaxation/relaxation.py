"""The master with units bought in shares, which takes in more of each commodity as it must.

A commodity starts as its period cuts. Once the answer violates it, it joins as a network; or, where
dispersal is wide or memory is full, by its minimum cuts.
"""

import math
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from corridors.flow.chains.max_flow import no_chains, reroute
from corridors.flow.commodity import Commodity
from corridors.flow.general.max_flow import maximum_flow
from corridors.model import Cells, Control, Floats, Threads
from corridors.solver.benders.cuts import Cut, Pool, period_cuts, violated_cuts
from corridors.solver.benders.master import Master
from corridors.solver.benders.solving import ReducedCosts
from corridors.solver.instance import Instance, Solution
from corridors.solver.relaxation import lagrangian, pdhg
from corridors.solver.relaxation.networks import NetworkSet
from corridors.solver.relaxation.restarts import Restarts
from corridors.solver.terms.price import arc_models

STEPS = 50  # between looks at the answer
_MOST_NODES = 3_000_000  # in networks: about 1 GB
_MOST_LISTED = 1_000_000  # arcs of Definition 2, which the master lists
_WIDE = 100  # moves a node, from which a few rounds of minimum cuts are tried first
_CUT_ROUNDS = 4
_SHARED = 300_000  # arcs' worth of work, from which a step is worth two threads
_UNWATCHED = 100_000_000  # arcs' worth of work between looks at the clock
_LIMIT_SHARE = 8  # a limit spans all land, so its multiplier would move too slowly
_FAR = 1e30  # stands for no limit


class Relaxation:
    """The instance may have no choices left. `best` is any plan for it."""

    def __init__(self, instance: Instance, best: Solution) -> None:
        self.instance = instance
        strict = (c for c in instance.commodities if c.kind == "all-periods")
        listed = arc_models(strict, _MOST_LISTED)
        self._master = master = Master(instance, instance.affordable(best.value), best, (), listed)
        self._outside = {c.key: c for c in instance.commodities if c.key not in listed}
        self._unit = _typical_value(instance, best)
        self._networks = NetworkSet(master, self._unit)
        self._model, self._cuts = master.model, Pool()
        self._duals = np.zeros((3, len(master.model.row_lower)), np.float32)
        self._active = np.arange(len(master.model.row_lower))
        self._lower = np.r_[master.model.lower, 1, 0].astype(np.float32)
        self._x = np.tile(self._lower.clip(0), (3, 1))
        self._restarts, self._violations = Restarts(0.5), Counter[int]()
        self._rows: pdhg.Rows | None = None
        self._add_cuts(cut for c in self._outside.values() for cut in period_cuts(instance, c))
        self._lay_out()

    @property
    def size(self) -> int:
        """Of one step, in arcs' worth of work."""
        assert self._rows is not None
        return (
            self._networks.size
            + len(self._rows.entry)
            + 3 * len(self._rows.step)
            + len(self._lower)
        )

    def step(self, steps: int, control: Control, pool: Executor | None = None) -> None:
        """With a `pool`, a large step takes two threads."""
        assert self._rows is not None
        restarts, networks, weight = self._restarts, self._networks, self.instance.weights.price
        setting = np.array(
            [restarts.weight, restarts.age, weight, self._price_weight(0)], np.float32
        )
        chunk = 1 + _UNWATCHED // self.size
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
        if networks.price_in(self._price_weight(2)) | self._activate():
            self._lay_out()

    def take_in(
        self, tolerance: float, control: Control, plan: Solution | None = None, threads: int = 1
    ) -> int:
        """Add what the answer violates by over this share, and return how many commodities.

        Those that pay over their floor in `plan` count as violated.
        """
        instance, share, amounts = self.instance, self.share(), self._master.amounts(self._x[2])
        share[share < 1e-3] = 0.0
        joining, cuts, nodes = [], list[Cut](), len(self._networks.layout.column)
        total, room = (
            abs(instance.weights.of(instance.fixed) + self.value()),
            max(nodes, 200_000),
        )

        def examined(commodity: Commodity) -> list[Cut] | None:
            """Its violated cuts, or None if it should join."""
            amount, unit = amounts[commodity.key], commodity.typical_capacity
            # A small share of a large amount can still be worth much.
            worth = min(self._unit / unit, commodity.reward) or math.inf
            wanted = amount - tolerance * (unit + min(amount, max(35 * unit, 3e-3 * total / worth)))
            route = plan.routes.get(commodity.key) if plan else None
            floor = instance.floors.get(commodity.key, 0.0)
            dear = route is not None and route.price > floor + tolerance * self._unit
            if control.expired() or (not dear and _carries(commodity, share, wanted)):
                return []
            self._violations[commodity.key] += 1
            suits = self._violations[commodity.key] > _CUT_ROUNDS or _suits_network(commodity)
            if suits and nodes + commodity.size < _MOST_NODES:
                return None
            return violated_cuts(instance, commodity, share, share, 0.0, 2, wanted)

        outside = list(self._outside.values())
        for commodity, found in zip(outside, Threads(threads).map(examined, outside), strict=False):
            cuts += found or []
            joining += [commodity] * (found is None)
            if (room := room - commodity.size * (found is None)) < 0:
                break
        if joining:
            self._networks.add(joining)
            lower = self._model.lower.copy()
            for commodity in joining:
                del self._outside[commodity.key]
                lower[self._master.others] -= instance.floors.get(commodity.key, 0.0)
            lower[self._master.others] = max(lower[self._master.others], 0.0)
            self._model = replace(self._model, lower=lower)
            self._lower[self._master.others] = lower[self._master.others]
        count = len(joining) + len({cut.key for cut in self._add_cuts(cuts)})
        if count:
            self._lay_out()
            self._restart()
        return count

    def commit(self, units: Cells) -> None:
        """Hold these units in full from now on. The bound is then for such plans alone."""
        lower, columns = self._model.lower.copy(), np.searchsorted(self._master.units, units)
        self._lower[self._master.buy + columns] = lower[self._master.buy + columns] = 1
        self._model = replace(self._model, lower=lower)
        self._restart()

    def share(self) -> Floats:
        """How much of each cell of the grid is held."""
        return self._master.share(np.nan_to_num(self._x[2]))

    def value(self) -> float:
        """Of the answer, which may be a little infeasible."""
        layout, flows = self._networks.layout, self._networks.flows
        paid = (layout.node_price * flows.stay[2]).sum(dtype=float)
        paid += (layout.price * flows.move[2]).sum(dtype=float) if len(layout.price) else 0.0
        own = (self._model.cost * self._x[2, :-2]).sum() + self._model.offset
        return float(own + self.instance.weights.price * paid * self._unit)

    def bound(self) -> tuple[float, ReducedCosts]:
        duals, charges = self._charges()
        bound, reduced = lagrangian.bound_of(
            self._model, duals, self._networks, self._master, charges
        )
        least = bound + np.maximum(self._master.bought(reduced), 0)
        return bound, ReducedCosts(self._master.units, least)

    def cuts(self, instance: Instance) -> list[Cut]:
        """Those that the multipliers pick out, for an instance with the same commodities."""
        duals, charges = self._charges()
        duals = duals[len(duals) - len(self._cuts) :]
        own = [cut for cut, dual in zip(self._cuts, duals, strict=True) if dual > 1e-4 * self._unit]
        return own * (instance is self.instance) + lagrangian.level_cuts(
            instance, charges, self._unit
        )

    def rate(self) -> float:
        """What one more of the budget would save."""
        duals, limits = self.multipliers()[0], self._master.limit_rows.values()
        own = duals[len(duals) - len(limits) :].clip(max=0)
        return -self._unit * float(own @ [weights.cost for weights in limits])

    def multipliers(self) -> tuple[pdhg.Singles, ...]:
        """As the method holds them. The bound is true whatever they are."""
        assert self._rows is not None
        return self._rows.dual[2], self._networks.flows.charge[2], self._networks.flows.reward[2]

    def _charges(self) -> tuple[Floats, list[lagrangian.Charged]]:
        assert self._rows is not None
        model, duals = self._model, np.zeros(len(self._model.row_lower))
        duals[self._active] = np.nan_to_num(self._rows.dual[2].astype(float), posinf=0, neginf=0)
        weight, limits = self.instance.weights.price, self._master.limit_rows
        duals[list(limits)] = duals[list(limits)].clip(max=0)
        duals *= self._unit
        weight -= sum(duals[row] * weights.price for row, weights in limits.items())
        reduced = (
            model.cost - model.matrix.T @ duals if self.instance.weighs("shortfall") else model.cost
        )
        return duals, lagrangian.charged(self._networks, self._master, reduced, weight, self._unit)

    def _price_weight(self, row: int) -> float:
        assert self._rows is not None
        duals = self._rows.dual[row, self._rows.part[pdhg.PARTS] :]
        return self.instance.weights.price - float((self._rows.per_price * duals).sum())

    def _add_cuts(self, cuts: Iterable[Cut]) -> list[Cut]:
        if new := self._cuts.add(cuts):
            self._keep_duals()
            known = len(self._model.row_lower)
            self._model = self._model.with_rows(*self._master.rows(new))
            self._duals = np.pad(self._duals, ((0, 0), (0, len(new))))
            self._active = np.r_[self._active, known + np.arange(len(new))]
        return new

    def _activate(self) -> bool:
        """Work only on the cuts that bind, or nearly do. Return whether those have changed much."""
        assert self._rows is not None
        model, own = self._model, len(self._master.model.row_lower)
        activity = model.matrix @ self._x[2, :-2]
        wanted = activity - model.row_lower < 0.02 * np.abs(activity) + 0.1
        wanted[:own] = True
        wanted[self._active] |= (np.abs(self._rows.dual) > 1e-6).any(axis=0)
        missed = activity < model.row_lower - 1e-3
        missed[self._active] = False
        if not missed.any() and np.diff(model.matrix.indptr)[wanted].sum() > 0.8 * len(
            self._rows.entry
        ):
            return False
        self._keep_duals()
        self._active = np.flatnonzero(wanted)
        return True

    def _keep_duals(self) -> None:
        if self._rows is not None:
            self._duals[:] = 0
            self._duals[:, self._active], self._rows = self._rows.dual, None

    def _lay_out(self) -> None:
        """Each row is scaled by its mean entry, and then takes Pock and Chambolle's step."""
        self._keep_duals()
        model, layout, limits = self._model, self._networks.layout, self._master.limit_rows
        self._active = active = np.r_[
            self._active[~np.isin(self._active, list(limits))], list(limits)
        ].astype(int)
        matrix, count = sparse.csr_array(model.matrix[active]), len(self._lower)
        sizes, entries = abs(matrix).sum(axis=1), np.diff(matrix.indptr)
        scale, split = entries / np.maximum(sizes, 1e-30), len(active) - len(limits)
        scale[split:] *= _LIMIT_SHARE
        per_price = np.array([weights.price for weights in limits.values()]) * self._unit
        # A shortfall ranges over many units, so it takes longer steps.
        reach = np.r_[((model.upper - model.lower) / 2).clip(1, 100), 0, 0]
        reach[self._master.others] = 0
        stiffness = abs(matrix) @ reach[:-2] / np.maximum(scale, 1e-30)
        periods = np.diff(layout.layer) + reach[layout.short] + 1
        layout.layer_step[:] = (layout.layer_step > 0) / periods
        prices = (layout.price**2).sum() * pdhg.ARC_STEP + (
            layout.node_price**2
        ).sum() * pdhg.NODE_STEP
        stiffness[split:] += 16 * per_price**2 * prices
        work = np.cumsum(entries[:split] + 3)
        part = np.searchsorted(work, np.linspace(0, work[-1], pdhg.PARTS + 1)[:-1])
        indices = np.r_[part, split, len(active)], matrix.indptr, matrix.indices
        numbers = (
            *(
                matrix.data,
                model.row_lower[active].clip(-_FAR),
                model.row_upper[active].clip(max=_FAR),
            ),
            *(1 / np.where(stiffness > 0, stiffness, 1), per_price, self._duals[:, active]),
        )
        parts: list[Any] = [np.ascontiguousarray(part, np.uint32) for part in indices]
        parts += [np.ascontiguousarray(part, np.float32) for part in numbers]
        self._rows = pdhg.Rows(*parts)
        weight = np.r_[scale @ abs(matrix), 0, 0] + np.bincount(layout.short, minlength=count)
        weight += np.bincount(layout.column, layout.capacity**2, count)
        upper = np.r_[model.upper, 1, 0]
        upper[self._master.others] = self._lower[self._master.others]
        cost, step = (
            np.r_[model.cost / self._unit, 0, 0].clip(-1e12, 1e12),
            reach.clip(1) / np.maximum(weight, 1),
        )
        cost, upper, step = (part.astype(np.float32) for part in (cost, upper, step))
        self._columns = pdhg.Columns(
            cost, self._lower, upper, step, self._x, self._x[0].copy(), self._loads()
        )

    def _take_steps(self, steps: int, setting: pdhg.Singles, pool: Executor | None) -> None:
        assert self._rows is not None
        state = self._columns, self._rows, self._networks.layout, self._networks.flows
        if pool is None or self.size <= _SHARED:
            return pdhg.take_steps(*state, setting, steps)
        for _ in range(steps):
            pdhg.step_columns(self._columns, setting)
            other = pool.submit(pdhg.step_part, *state, setting, 1)
            paid = pdhg.step_part(*state, setting, 0) + other.result()
            pdhg.step_limits(self._columns, self._rows, setting, paid)

    def _variables(self) -> list[tuple[pdhg.Singles, Any]]:
        """Each with its step size: three primal, and then the dual."""
        assert self._rows is not None
        layout, flows = self._networks.layout, self._networks.flows
        return [
            (self._x, self._columns.step), (flows.move, pdhg.ARC_STEP),
            (flows.stay, pdhg.NODE_STEP), (self._rows.dual, self._rows.step),
            (flows.charge, pdhg.CHARGE_STEP), (flows.reward, layout.layer_step),
            (flows.arrive, layout.in_step), (flows.leave, layout.out_step),
        ]  # fmt: skip

    def _restart(self) -> None:
        self._restarts = Restarts(self._restarts.weight)
        self._anchor()

    def _anchor(self) -> None:
        assert self._rows is not None
        for variable, _ in self._variables():
            variable[:2] = variable[2]
        self._columns.load[:] = self._loads()

    def _loads(self) -> pdhg.Singles:
        assert self._rows is not None
        layout, flows, rows, count = (
            self._networks.layout,
            self._networks.flows,
            self._rows,
            len(self._lower),
        )
        matrix = sparse.csr_array(
            (rows.entry, rows.column.view(np.int32), rows.first.view(np.int32)),
            (len(rows.step), count),
        )
        load = np.zeros((pdhg.PARTS + 1, count), np.float32)
        load[0] = rows.dual[0] @ matrix + np.bincount(layout.short, flows.reward[0], count)
        load[1] = np.bincount(layout.column, layout.capacity * flows.charge[0], count)
        return load


def _length(step: pdhg.Singles, size: Any) -> float:
    """Squared, in the norm that the step sizes give."""
    return float(
        (step * step / np.where(size > 0, size, np.float32(np.inf)).clip(1e-20)).sum(dtype=float)
    )


def _suits_network(commodity: Commodity) -> bool:
    """Unless moves are many, and minimum cuts tell all."""
    reach = commodity.demand.dispersal.reach
    narrow = np.maximum(2 * reach + 1, 0).sum(axis=2).max() < _WIDE or commodity.size < 300
    return bool(narrow) or commodity.priced or commodity.kind == "generalised"


def _carries(commodity: Commodity, share: Floats, amount: float) -> bool:
    """Whether cells held in these shares pass the amount, as far as cuts can tell."""
    if amount <= 0 or commodity.kind == "generalised":
        return amount <= 0
    network = commodity.network(share > 0)
    if commodity.in_chains:  # whole flows are far quicker, and most often settle it
        flow, count = no_chains(network), math.ceil(amount)
        if reroute(network, flow, share.take(network.cell) > 0.99, count) == count:
            return True
        if reroute(network, flow, np.ones(len(network.cell), bool), count) < count:
            return False
    capacity = commodity.capacities(network) * share.take(network.cell)
    return maximum_flow(network, capacity, amount)[0] >= amount


def _typical_value(instance: Instance, best: Solution) -> float:
    """What one unit of land is worth to the objective, roughly."""
    units = best.units if len(best.units) else instance.affordable(best.value)
    costs = instance.cost[units]
    cost = float(np.median(costs[costs > 0])) if costs.any() else 1.0
    if instance.weights.cost:
        return instance.weights.cost * cost + instance.weights.boundary
    span = best.value - instance.weights.of(instance.least)
    return (
        (min(span, best.size) or span or 1.0)
        * cost
        / max(min(instance.budget, instance.cost[instance.units].sum()), cost)
    )
