"""Where a sifted relaxation ended, so that a like problem on the same land can go on from it.

It only guides the steps. Every bound is computed afresh on the problem in hand.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from corridors.flow.commodity import Commodity, Places
from corridors.flow.network import Nodes
from corridors.model import Floats, Mask
from corridors.solver.relaxation import sifting
from corridors.solver.relaxation.networks import Joining, NetworkSet, Start

_ALIKE = 0.8  # the least ratio between the values of two problems' first plans


class _Network(NamedTuple):
    species: str
    scenario: str
    reach: Nodes
    places: Places
    start: Start


@dataclass(frozen=True, eq=False)
class WarmStart:
    first_value: float  # of its problem's first plan
    unit: float  # of its multipliers
    share: Floats
    scope: Mask
    networks: Sequence[_Network]

    def joining(
        self, commodities: Sequence[Commodity], scope: Mask, unit: float
    ) -> Iterator[Joining]:
        """Each commodity that it had; or that it had in another scenario, if there is but one."""
        count, kept = Counter(one.demand.species for one in commodities), dict[str, Any]()
        for one in self.networks:
            kept.setdefault(one.species, {})[one.scenario] = one
        for commodity in filter(sifting.allows, commodities):
            demand = commodity.demand
            own = kept.get(demand.species, {})
            lone = count[demand.species] == 1
            was = own.get(demand.scenario) or (lone and next(iter(own.values()), None))
            if (
                was
                and len(was.start.reward) == commodity.core.periods
                and np.array_equal(was.reach, demand.dispersal.reach)
            ):
                scale = np.float32(self.unit / unit)
                nodes = was.start.nodes * np.array([[1], [scale], [scale], [scale]], np.float32)
                start = was.start._replace(nodes=nodes, reward=was.start.reward * scale)
                yield sifting.resumed(commodity, scope, was.places, start)


def networks_of(networks: NetworkSet) -> list[_Network]:
    kept = []
    for member in (member for member in networks.members if sifting.allows(member.commodity)):
        commodity, network = member.commodity, member.network
        demand, places = commodity.demand, commodity.places(network, np.arange(len(network.cell)))
        start = sifting.without_idle_arcs(networks.standing(member))
        kept.append(
            _Network(demand.species, demand.scenario, demand.dispersal.reach, places, start)
        )
    return kept


def nearest(earlier: Iterable[WarmStart], first_value: float) -> WarmStart | None:
    def likeness(one: WarmStart) -> float:
        low, high = sorted((one.first_value, first_value))
        return low / high if high else 0.0

    return max((one for one in earlier if likeness(one) >= _ALIKE), key=likeness, default=None)
