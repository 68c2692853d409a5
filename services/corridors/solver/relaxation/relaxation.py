"""The master with units bought in shares, which takes in more of each commodity as it must.

A commodity starts as its period cuts. Once the answer violates it, it joins as a network; or, where
dispersal is wide or memory is full, by its minimum cuts.
"""

import math
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np

from corridors.flow.chains.max_flow import no_chains, reroute
from corridors.flow.commodity import Commodity
from corridors.flow.general.max_flow import maximum_flow
from corridors.lp.highs import Highs
from corridors.model import Cells, Control, Floats, Threads
from corridors.solver.benders.cuts import Cut, Pool, period_cuts, violated_cuts
from corridors.solver.benders.master import Master
from corridors.solver.benders.solving import Multipliers, ReducedCosts
from corridors.solver.grounds import Grounds
from corridors.solver.instance import Instance, Solution
from corridors.solver.relaxation import lagrangian, sifting, warm_start
from corridors.solver.relaxation.first_order import FirstOrder
from corridors.solver.relaxation.networks import Joining
from corridors.solver.terms.price import arc_models

STEPS = 50  # between looks at the answer
_MOST_NODES = 3_000_000  # in networks: about 1 GB
_MOST_LISTED = 1_000_000  # arcs of Definition 2, which the master lists
_WIDE = 100  # moves a node, from which a few rounds of minimum cuts are tried first
_CUT_ROUNDS = 4


class Relaxation:
    """The instance may have no choices left. `best` is any plan for it."""

    def __init__(self, instance: Instance, best: Solution) -> None:
        self.instance, self._unit = instance, _typical_value(instance, best)
        strict = (c for c in instance.commodities if c.kind == "all-periods")
        listed = arc_models(strict, _MOST_LISTED)
        self._master = Master(instance, instance.affordable(best.value), best, (), listed)
        self._outside = {c.key: c for c in instance.commodities if c.key not in listed}
        self._violations = Counter[int]()
        self._first_value = instance.weights.of(instance.fixed) + best.value
        self._plan, self._scope = best.units, instance.holding(best.units)  # see `sifting`
        self._binding: list[Cut] = []  # in the last `cut_bound`
        self._charged: list[lagrangian.Charged] | None = None  # by the answer's multipliers
        self._cuts = Pool(cut for c in self._outside.values() for cut in period_cuts(instance, c))
        self.method = FirstOrder(self._master, self._unit)
        self.method.change(self._master.model.lower, self._master.rows(self._cuts))

    def resume(self, earlier: Iterable[warm_start.WarmStart]) -> None:
        """Before the first step: go on from the likest of these, if any is alike."""
        if not (was := warm_start.nearest(earlier, self._first_value)):
            return
        master, method, scope = self._master, self.method, self._scope | was.scope
        if not (joining := list(was.joining(list(self._outside.values()), scope, self._unit))):
            return
        self._scope, keys = scope, {one.commodity.key for one in joining}
        self._outside = {key: one for key, one in self._outside.items() if key not in keys}
        method.move_to(slice(master.buy, master.buy + len(master.units)), was.share[master.units])
        method.networks.add(joining)
        rows = enumerate(self._cuts, len(master.model.row_lower))
        method.change(method.model.lower, None, [row for row, cut in rows if cut.key in keys])

    def standing(self) -> warm_start.WarmStart:
        """Its scope is cut back to the units that are of use, or it would grow at each start."""
        master, share = self._master, self.share()
        useful = self.instance.cells_in(master.units[master.bought(self._bound()[1]) < 0])
        scope, networks = (share > 1e-3) | (useful & self._scope), self.method.networks
        kept = warm_start.networks_of(networks)
        return warm_start.WarmStart(self._first_value, self._unit, share, scope, kept)

    def step(self, steps: int, control: Control, pool: Executor | None = None) -> None:
        """With a `pool`, a large step takes two threads."""
        self.method.step(steps, control, pool)
        self._charged = None

    def take_in(
        self, tolerance: float, control: Control, plan: Solution | None = None, threads: int = 1
    ) -> int:
        """Add what the answer violates by over this share, and return how many commodities.

        Those that pay over their floor in `plan` count as violated.
        """
        instance, method, share = self.instance, self.method, self.share()
        share[share < 1e-3] = 0.0
        amounts = self._master.amounts(method.x)
        nodes = sum(map(_held_nodes, (member.commodity for member in method.networks.members)))
        total = abs(instance.weights.of(instance.fixed) + self.value())

        def examined(commodity: Commodity) -> list[Cut] | float:
            """Its violated cuts; or, if it should join, the share of its amount that it gets."""
            amount, unit = amounts[commodity.key], commodity.typical_capacity
            # A small share of a large amount can still be worth much.
            worth = min(self._unit / unit, commodity.reward) or math.inf
            wanted = amount - tolerance * (unit + min(amount, max(35 * unit, 3e-3 * total / worth)))
            route = plan.routes.get(commodity.key) if plan else None
            floor = instance.floors.get(commodity.key, 0.0)
            dear = route is not None and route.price > floor + tolerance * self._unit
            if control.expired() or (
                (carried := _carried(commodity, share, wanted)) >= wanted and not dear
            ):
                return []
            suits = self._violations[commodity.key] >= _CUT_ROUNDS or _suits_network(commodity)
            if suits and nodes + _held_nodes(commodity) < _MOST_NODES:
                return carried / (amount or 1.0)
            return violated_cuts(instance, commodity, share, share, 0.0, 2, wanted)

        outside, room = list(self._outside.values()), max(nodes, 200_000)
        found = dict(zip(self._outside, Threads(threads).map(examined, outside), strict=True))
        cuts = self._cuts.add(cut for own in found.values() if isinstance(own, list) for cut in own)
        self._violations.update(keys := {cut.key for cut in cuts})
        short = {key: own for key, own in found.items() if not isinstance(own, list)}
        joining, lower = [], method.model.lower.copy()
        for commodity in sifting.worst_of_each_species(
            [self._outside[key] for key in short], short
        ):
            joining.append(self._outside.pop(commodity.key))
            lower[self._master.others] -= instance.floors.get(commodity.key, 0.0)
            if (room := room - _held_nodes(commodity)) < 0:
                break
        widened = self._widen(tolerance) if self.sifted or any(map(sifting.suits, joining)) else 0
        retired = list[int]()
        if joining:
            method.networks.add([self._joining(commodity, retired) for commodity in joining])
        if joining or cuts or self.sifted:
            method.change(lower, self._master.rows(cuts), retired)
            self._charged = None
        return len(joining) + len(keys) + widened

    @property
    def sifted(self) -> bool:
        return self.method.networks.sifted

    def _joining(self, commodity: Commodity, retired: list[int]) -> Joining:
        """A sifted commodity's rows are longer than its network, so they are retired."""
        if not sifting.suits(commodity):
            return Joining(commodity, commodity.network())
        rows = enumerate(self._cuts, len(self._master.model.row_lower))
        duals = self.method.duals / self._unit
        own = {row: cut for row, cut in rows if cut.key == commodity.key and row < len(duals)}
        retired += own
        cuts = ((cut, duals[row]) for row, cut in own.items() if duals[row] > 0)
        return sifting.from_cuts(commodity, self._scope, cuts)

    def _widen(self, tolerance: float) -> bool:
        """Let in the units that are cheapest for their worth. True if they mattered much."""
        instance, master, networks = self.instance, self._master, self.method.networks
        reduced, units = master.bought(self._bound()[1]), master.units
        cost = master.bought(self.method.model.cost) + self.rate() * instance.cost[units]
        order = np.argsort(reduced / np.maximum(cost, 1e-9 * self._unit), kind="stable")
        order = order[~self._scope[units[order]]]
        if self.sifted:
            order = order[reduced[order] < 0][: self._scope[units].sum() // 2 + sifting.SPARE_UNITS]
        else:
            order = order[: sifting.FIRST_SCOPE * len(self._plan) + sifting.SPARE_UNITS]
        self._scope = self._scope | instance.cells_in(units[order]) | (self.share() > 1e-3)
        if self.sifted:
            members = [
                sifting.widened(
                    *(one.member, networks.standing(one.member), self._scope),
                    *(one.charge / self._unit, one.onward / self._unit),
                )
                for one in self._charges()
            ]
            networks.clear()
            networks.add(members)
        return bool(-reduced[order].clip(max=0).sum() > tolerance / 20 * abs(self.value()))

    def commit(self, units: Cells) -> None:
        """Hold these units in full from now on. The bound is then for such plans alone."""
        lower = self.method.model.lower.copy()
        lower[self._master.buy + np.searchsorted(self._master.units, units)] = 1
        self.method.change(lower)
        self._charged = None

    def share(self) -> Floats:
        """How much of each cell of the grid is held."""
        return self._master.share(self.method.x)

    def value(self) -> float:
        """Of the answer, which may be a little infeasible."""
        model, paid = self.method.model, self.method.networks.paid()
        own = (model.cost * self.method.x).sum() + model.offset
        return float(own + self.instance.weights.price * paid)

    def rate(self) -> float:
        """What one more of the budget would save."""
        return self._master.limits_weights(self.method.duals).cost

    def bound(self) -> tuple[float, ReducedCosts]:
        bound, reduced = self._bound()
        least = bound + np.maximum(self._master.bought(reduced), 0)
        return bound, ReducedCosts(self._master.units, least)

    def cut_bound(self, control: Control) -> tuple[float, Grounds]:
        """For a covering instance. HiGHS weighs the cuts afresh, which clears the steps' noise.

        It sees only the sifted units, but the bound from its multipliers counts them all.
        """
        master, instance = self._master, self.instance
        cuts = list(Pool([*self._binding, *self.cuts(instance)]))
        units = master.units[self._scope[master.units]]
        small = Master(instance, units, instance.bought(self._plan))
        model = small.model.with_rows(*small.rows(cuts))
        duals = Highs(model, small.unit, relaxed=True, presolve="off").run(control).duals
        if duals is None:
            return -math.inf, ()
        duals = duals[len(small.model.row_lower) :]
        self._binding = [cut for cut, dual in zip(cuts, duals, strict=True) if dual > 0]
        duals = np.r_[np.zeros(len(master.model.row_lower)), duals[duals > 0]]
        bound = master.model.with_rows(*master.rows(self._binding)).dual_bound(duals)[0]
        argument = Multipliers(instance.rounded(bound), master, self._binding, duals)
        return bound, (argument,) if control.certify else ()

    def grounds(self, bound: float) -> Grounds:
        """Of that `bound`."""
        own = self._master, list(self._cuts), self.method.duals, self._charges()
        return (lagrangian.Lagrangian(self.instance.rounded(bound), *own),)

    def cuts(self, instance: Instance) -> list[Cut]:
        """Those that the multipliers pick out, for an instance with the same commodities."""
        duals = self.method.duals
        cuts = lagrangian.level_cuts(instance, self._charges(), self._unit)
        own = zip(self._cuts, duals[len(self._master.model.row_lower) :], strict=True)
        binding = [cut for cut, dual in own if dual > 1e-4 * self._unit]
        return binding + cuts if instance is self.instance else cuts

    def _bound(self) -> tuple[float, Floats]:
        model, duals, networks = self.method.model, self.method.duals, self.method.networks
        return lagrangian.bound_of(model, duals, networks, self._master, self._charges())

    def _charges(self) -> list[lagrangian.Charged]:
        if self._charged is None:
            model, duals, networks = self.method.model, self.method.duals, self.method.networks
            weight = self._master.limits_weights(duals).price + self.instance.weights.price
            reduced = model.cost - model.matrix.T @ duals
            self._charged = lagrangian.charged(networks, self._master, reduced, weight, self._unit)
        return self._charged


def _held_nodes(commodity: Commodity) -> int:
    """As memory goes."""
    return commodity.size // 3 if sifting.suits(commodity) else commodity.size


def _suits_network(commodity: Commodity) -> bool:
    """Unless moves are many, and minimum cuts tell all."""
    reach = commodity.demand.dispersal.reach
    narrow = np.maximum(2 * reach + 1, 0).sum(axis=2).max() < _WIDE or commodity.size < 300
    return bool(narrow) or commodity.priced or commodity.kind == "generalised"


def _carried(commodity: Commodity, share: Floats, amount: float) -> float:
    """The amount, if cells held in these shares pass it as far as cuts can tell; else less."""
    if amount <= 0 or commodity.kind == "generalised":
        return 0.0
    network = commodity.network(share > 0)
    if commodity.in_chains:  # whole flows are far quicker, and most often settle it
        flow, count = no_chains(network), math.ceil(amount)
        if (sure := reroute(network, flow, share.take(network.cell) > 0.99, count)) == count:
            return count
        if reroute(network, flow, np.ones(len(network.cell), bool), count) < count:
            return sure
    capacity = commodity.capacities(network) * share.take(network.cell)
    return maximum_flow(network, capacity, amount)[0]


def _typical_value(instance: Instance, best: Solution) -> float:
    """What one unit of land is worth to the objective, roughly."""
    units = best.units if len(best.units) else instance.affordable(best.value)
    costs = instance.cost[units]
    cost = float(np.median(costs[costs > 0])) if costs.any() else 1.0
    if instance.weights.cost:
        return instance.weights.cost * cost + instance.weights.boundary
    span = best.value - instance.weights.of(instance.least)
    spent = max(min(instance.budget, instance.cost[instance.units].sum()), cost)
    return (min(span, best.size) or span or 1.0) * cost / spent
