"""The bound that any multipliers give, and the cuts that they imply.

Charge a commodity t >= 0 for each unit that passes each of its nodes, and weigh its price by m.
If every unit that arrives has paid at least d, then in any plan

    m x price  +  the sum over held nodes of t x capacity   >=   d x amount,

since no node carries more than its capacity. That is one more row that holds for every plan. Taken
from the master's objective, beside its own rows under their multipliers, it leaves a sum of
independent columns, each at least its value at one of its limits. All of this is computed afresh in
double precision, so nothing rests on the convergence of the method that suggests the multipliers.
"""

from dataclasses import dataclass, replace

import numpy as np

from corridors.flow.moves import charge_the_rest, cost_to_go
from corridors.flow.network import Network, minimal_cut
from corridors.lp.model import LinearModel
from corridors.model import Floats
from corridors.solver.benders.cuts import Cut, cut_through
from corridors.solver.benders.master import Master
from corridors.solver.benders.solving import Multipliers
from corridors.solver.instance import Instance, base_of
from corridors.solver.relaxation.networks import Member, NetworkSet
from corridors.solver.relaxation.pdhg import Singles

_LEVELS = 20  # cuts for each typical cost in what a unit pays


@dataclass(frozen=True, eq=False)
class Charged:
    """On the member's whole network."""

    member: Member
    charge: Floats  # t
    onward: Floats  # the least that a unit pays from each node on
    paid: float  # d


@dataclass(frozen=True, eq=False)
class Lagrangian(Multipliers):
    charges: list[Charged]


def charged(
    networks: NetworkSet, master: Master, reduced: Floats, weight: float, unit: float
) -> list[Charged]:
    """`reduced` is what the master's own rows leave of its costs, and `weight` is m."""
    found = []
    for member in networks.members:
        commodity, network, short = (
            member.commodity,
            member.network,
            master.short_column(member.commodity),
        )
        charge = np.nan_to_num(networks.flows.charge[2, member.nodes].astype(float), posinf=0)
        charge, first = charge.clip(0) * unit, slice(network.layer[1])
        scale = weight * commodity.typical_capacity
        worth = np.inf if short is None else max(reduced[short], 0.0)
        if commodity.kind == "generalised":  # what a unit is worth depends on how much arrives
            paid = float(np.nan_to_num(networks.flows.reward[2, member.periods][-1])) * unit
            paid = worth if np.isinf(commodity.limit) else min(max(paid, 0.0), worth)
            prize = paid * (np.arange(len(charge)) >= network.layer[-2])
            onward = cost_to_go(network, member.moves, scale, charge - prize) + paid
        else:  # a few cheap routes are better charged more than taken as the measure of all
            onward = cost_to_go(network, member.moves, scale, charge)
            order = np.argsort(onward[first], kind="stable")
            enough = (
                np.cumsum(member.capacity[order]) >= commodity.most / commodity.typical_capacity
            )
            paid = min(onward[order[enough.argmax()]] if enough.any() else np.inf, worth)
            paid = float(paid if np.isfinite(paid) else onward[first].min(initial=0.0))
        charge[first] += np.maximum(paid - onward[first], 0)
        onward[first] = np.maximum(onward[first], paid)
        if member.place is not None:
            flow = networks.flows.stay[2, member.nodes]
            charge, onward = _on_the_whole(member, charge, _usual(network, flow, onward, paid))
        found.append(Charged(member, charge, onward, paid))
    return found


def _usual(network: Network, flow: Singles, onward: Floats, paid: float) -> Floats:
    """What the flow still has to pay in each period, on average."""
    usual = np.zeros(len(network.layer) - 1)
    for period, nodes in enumerate(map(slice, network.layer[:-1], network.layer[1:])):
        usual[period] = np.minimum(onward[nodes], paid) @ flow[nodes] / (flow[nodes].sum() + 1e-30)
    usual[0] = paid
    return np.nan_to_num(usual, posinf=0, neginf=0)


def _on_the_whole(member: Member, own: Floats, usual: Floats) -> tuple[Floats, Floats]:
    known, charge = np.zeros(len(member.whole.cell), bool), np.zeros(len(member.whole.cell))
    known[member.place], charge[member.place] = True, own
    return charge, charge_the_rest(member.whole, known, charge, usual)


def bound_of(
    model: LinearModel, duals: Floats, networks: NetworkSet, master: Master, charges: list[Charged]
) -> tuple[float, Floats]:
    """The bound, and each column's reduced cost."""
    count, earned = len(model.cost), 0.0
    load = np.zeros(count + 2)  # and then that of the given cells, and of those that are ruled out
    for one in charges:
        member, commodity = one.member, one.member.commodity
        capacity = member.capacity if member.place is None else 1.0
        np.add.at(load, networks.column.take(member.whole.cell), one.charge * capacity)
        earned += one.paid * base_of(commodity) / commodity.typical_capacity
        if (short := master.short_column(commodity)) is not None:
            load[short] += one.paid
    offset = model.offset + earned * (1 - 1e-10) - load[count] * (1 + 1e-10)
    return replace(model, cost=model.cost - load[:count], offset=offset).dual_bound(duals)


def level_cuts(instance: Instance, charges: list[Charged], unit: float) -> list[Cut]:
    """For any level up to d, every route has a last node from which it still pays that much.

    Those nodes form a cut. With no prices or gains, the cuts of all levels imply the bound.
    """
    cuts = []
    for one in charges:
        commodity, network = instance.by_key[one.member.commodity.key], one.member.whole
        if one.paid > 1e-3 * unit and not commodity.priced and commodity.kind != "generalised":
            count = int(np.clip(_LEVELS * one.paid / unit, 3, 4 * _LEVELS))
            count = count if one.member.place is None else min(count, 2 * _LEVELS)
            most = commodity.capacities(network)
            for level in (np.arange(count) + 0.5) / count * one.paid:
                at = np.flatnonzero(minimal_cut(network, one.onward >= level, late=True))
                cuts += cut_through(instance, commodity, commodity.places(network, at), most[at])
    return cuts
