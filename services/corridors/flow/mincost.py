"""The shortest chains that a plan allows under Definition 1."""

import numpy as np

from corridors.flow.need import Need
from corridors.flow.routing import Router
from corridors.model import Cells, Demand, Dispersal, Grid, Habitat, Mask
from corridors.model.land import DistanceUnit


def shortest_chains(
    habitat: Habitat, dispersal: Dispersal, grid: Grid, held: Mask, count: int, unit: DistanceUnit
) -> Cells:
    """`count` chains within the `held` cells, or as many as fit, of the least total length."""
    still = habitat.always_suitable(held)[:count]
    if len(still) == count:
        return np.repeat(still[:, None], habitat.periods, axis=1)
    demand = Demand("", "", (), habitat, dispersal, count)
    need = Need(demand, habitat.within(held), grid, "per-period", count, np.inf, unit, 1.0)
    return Router(need).route(held).chains
