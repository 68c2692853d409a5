"""Sifting: in a wide range few cells are ever worth buying, so the method works on those alone.

The bound still counts every cell, and the cells that it shows to be worth their cost are let in.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from corridors.flow.commodity import Commodity, Places
from corridors.flow.moves import cost_to_go
from corridors.flow.network import Network, Nodes
from corridors.model import Floats, Mask
from corridors.solver.benders.cuts import Cut
from corridors.solver.relaxation.networks import Joining, Member, Start
from corridors.solver.relaxation.pdhg import Singles

_NODES = 20_000  # in a commodity, from which it pays
FIRST_SCOPE = 2  # times a plan's units, beside those
SPARE_UNITS = 100  # that may be let in, however small the plan is
MOST_WEIGHT = 0.25  # of dual steps: longer ones make many more cells seem worth their cost


def allows(commodity: Commodity) -> bool:
    return commodity.kind == "per-period" and not commodity.priced


def suits(commodity: Commodity) -> bool:
    return allows(commodity) and commodity.size >= _NODES


def worst_of_each_species(short: Sequence[Commodity], got: Mapping[int, float]) -> list[Commodity]:
    """Of those that suit sifting, and all others. To serve its worst scenario often serves all."""
    worst: dict[str, Commodity] = {}
    for commodity in sorted(filter(suits, short), key=lambda one: got[one.key]):
        worst.setdefault(commodity.demand.species, commodity)
    return [one for one in short if not suits(one) or worst[one.demand.species] is one]


def from_cuts(commodity: Commodity, scope: Mask, cuts: Iterable[tuple[Cut, float]]) -> Joining:
    """Its cuts hand their multipliers over to its nodes."""
    whole = commodity.network()
    charge = np.zeros(len(whole.cell))
    for cut, multiplier in cuts:
        charge[commodity.nodes_at(cut.places)] += multiplier
    onward = cost_to_go(whole, commodity.moves(whole), 0.0, charge)
    usual = np.minimum.reduceat(onward, whole.layer[:-1])
    reward = -np.diff(usual, append=0.0).astype(np.float32)
    return _within(commodity, whole, scope, charge, onward, reward)


def widened(member: Member, was: Start, scope: Mask, charge: Floats, onward: Floats) -> Joining:
    """The new nodes start from the charges that the bound gave them."""
    if (before := member.place) is None:
        return Joining(member.commodity, member.network, start=was)
    joining = _within(member.commodity, member.whole, scope, charge, onward, was.reward)
    assert joining.place is not None
    at = np.full(len(member.whole.cell), -1, np.int32)
    at[joining.place] = np.arange(len(joining.place))
    return _overlaid(joining, without_idle_arcs(was), at[before])


def resumed(commodity: Commodity, scope: Mask, places: Places, was: Start) -> Joining:
    """From where the method stood on another network, whose nodes had these places."""
    whole = commodity.network()
    nothing = np.zeros(len(whole.cell))
    joining = _within(commodity, whole, scope, nothing, nothing, was.reward)
    assert joining.start
    joining.start.nodes[:] = 0
    own = commodity.places(joining.network, np.arange(len(joining.network.cell)))
    at = np.searchsorted(own, places).clip(max=len(own) - 1).astype(np.int32)
    return _overlaid(joining, was, np.where(own[at] == places, at, -1))


def without_idle_arcs(was: Start) -> Start:
    """They are priced in again as soon as they could gain."""
    gain = was.nodes[1, was.head] - was.nodes[2, was.tail]
    kept = (was.move > 1e-5) | (gain > 1e-4)
    return Start(was.tail[kept], was.head[kept], was.move[kept], was.nodes, was.reward.copy())


def _overlaid(joining: Joining, was: Start, at: Nodes) -> Joining:
    """`at` is where each of the earlier nodes is now, or -1."""
    new, stays = joining.start, at >= 0
    assert new
    fresh = np.ones(len(joining.network.cell), bool)
    fresh[at[stays]], new.nodes[:, at[stays]] = False, was.nodes[:, stays]
    tail, head, added = at[was.tail], at[was.head], fresh[new.tail]
    kept = (tail >= 0) & (head >= 0)
    tail, head, move = (
        np.r_[old[kept], other[added]]
        for old, other in zip((tail, head, was.move), new[:3], strict=True)
    )
    order = np.argsort(tail, kind="stable")
    return joining._replace(start=Start(tail[order], head[order], move[order], *new[3:]))


def _within(
    commodity: Commodity,
    whole: Network,
    scope: Mask,
    charge: Floats,
    onward: Floats,
    reward: Singles,
) -> Joining:
    network, place = commodity.network(scope), np.flatnonzero(scope.take(whole.cell))
    charge, onward, sizes = charge[place], onward[place], np.diff(network.layer)
    to_come = np.cumsum(reward[::-1])[::-1]
    arrive = np.repeat(to_come, sizes) - onward
    leave = np.repeat(to_come - reward, sizes) - (onward - charge)
    arrive[: network.layer[1]] = leave[network.layer[-2] :] = 0
    nodes = np.array([np.zeros(len(place)), arrive, leave, charge], np.float32)
    tail = np.flatnonzero(network.stay >= 0).astype(np.int32)
    start = Start(tail, network.stay[tail], np.zeros(len(tail), np.float32), nodes, reward)
    return Joining(commodity, network, whole, place, start)
