"""What any given plan holds for a demand, under any goal."""

from dataclasses import replace

from corridors.flow.mincost import shortest_chains
from corridors.flow.need import Need, population_of, requirement_of
from corridors.flow.route import Route
from corridors.flow.routing import Router
from corridors.model import Goal, Graph, Land, Mask, Proof


def measure(graph: Graph, land: Land, goal: Goal, held: Mask) -> Proof:
    """The chains or flow, up to the requirement, that serve the goal best within `held`."""
    need = requirement_of(graph, land.grid, goal)
    population = None
    if goal.objective == "population":
        population = Router(population_of(graph, land.grid, goal)).route(held)
    return proof_of(need, Router(need).route(held), population, held)


def proof_of(need: Need, route: Route, population: Route | None, held: Mask) -> Proof:
    if need.kind == "per-period" and not need.priced:
        dispersal, count = need.demand.dispersal, int(route.amount)
        chains = shortest_chains(need.core, dispersal, need.grid, held, count, need.unit)
        route = replace(route, chains=chains)
    # Rounding must not leave a requirement that is met looking short.
    achieved = need.limit if route.amount >= need.limit * (1 - 1e-9) else route.amount
    return Proof(achieved, route.chains, (population or route).flows)
