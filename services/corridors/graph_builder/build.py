"""Reduce one demand to its graph."""

from corridors import flow
from corridors.model import Demand, Goal, Graph, Land, no_cells


def build_graph(demand: Demand, land: Land, goal: Goal) -> Graph:
    if goal.flow != "chains":
        from corridors.graph_builder import amounts

        return amounts.build_graph(demand, land, goal)
    if goal.disjoint == "all-periods":
        from corridors.graph_builder import strict

        return strict.build_graph(demand, land, goal)
    return per_period_graph(demand, land)


def per_period_graph(demand: Demand, land: Land) -> Graph:
    """The graph under Definition 1."""
    dispersal, width, target = demand.dispersal, land.grid.width, demand.target
    core = flow.on_some_chain(demand.habitat.within(land.usable), dispersal, width)
    existing = len(flow.chains_within(core, dispersal, width, land.protected, target))
    # A chain can stay in a cell that always suits it, so a unit of such cells to spare settles it.
    if existing == target or len(core.always_suitable(land.usable)) >= target + land.largest_unit:
        required, essential = target, no_cells()
    else:
        network = flow.network_of(core, dispersal, width)
        required, essential = flow.essential_cells(network, target, land)
    return Graph(demand, core, target, required, existing, essential)
