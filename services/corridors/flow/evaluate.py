"""What any given plan holds for a demand, under any goal."""

from dataclasses import replace

import numpy as np

from corridors.flow.commodity import Commodity, population_of, requirement_of
from corridors.flow.route import ROUNDING, Route
from corridors.flow.routing import Router
from corridors.model import Goal, Graph, Land, Mask, Proof


def measure(graph: Graph, land: Land, goal: Goal, held: Mask) -> Proof:
    """The chains or flow, up to the requirement, that serve the goal best within `held`."""
    population = None
    if goal.objective == "population":
        population = Router(population_of(graph, land.grid, goal)).route(held)
    return proof_of(requirement_of(graph, land.grid, goal), held, None, population)


def proof_of(
    commodity: Commodity, held: Mask, route: Route | None, population: Route | None
) -> Proof:
    """From its best route, where that is known. Chains with no price are the shortest."""
    if commodity.kind == "per-period" and not commodity.priced:
        still = commodity.core.always_suitable(held)[: int(commodity.limit)]
        route = Route(len(still), 0.0, np.repeat(still[:, None], commodity.core.periods, axis=1))
        if len(still) < commodity.limit:
            route = Router(replace(commodity, per_distance=1.0, reward=np.inf)).route(held)
    return proof_along(commodity, route or Router(commodity).route(held), population)


def proof_along(commodity: Commodity, route: Route, population: Route | None) -> Proof:
    met = route.amount >= commodity.limit * (1 - ROUNDING)
    return Proof(
        commodity.limit if met else route.amount, route.chains, (population or route).flows
    )
