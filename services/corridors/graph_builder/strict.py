"""The graph under Definition 2, where no two chains ever share a cell."""

from dataclasses import replace

from corridors import flow
from corridors.flow.commodity import bare_commodity
from corridors.flow.routing import Router, most_chains_possible
from corridors.graph_builder.needed import with_essential_cells
from corridors.model import Demand, Goal, Graph, Land, no_cells


def build_graph(demand: Demand, land: Land, goal: Goal) -> Graph:
    target, width = demand.target, land.grid.width
    core = flow.on_some_chain(demand.habitat.within(land.usable), demand.dispersal, width)
    commodity = bare_commodity(demand, core, land.grid, goal, target)
    existing = Router(commodity).route(land.protected)
    if existing.amount == target:
        return Graph(demand, core, target, target, target, no_cells(), witness=existing.chains)

    # A cell serves one chain, so with a chain to spare for each of its cells no unit is essential.
    plenty = target + land.largest_unit
    most = Router(replace(commodity, limit=plenty, witness=existing.chains)).route(land.usable)
    required = min(int(most.amount), target)
    witness = existing.chains if existing.amount == required else most.chains[:required]
    graph = Graph(demand, core, target, required, existing.amount, no_cells(), witness=witness)
    if required < min(most.ceiling, target):
        ceiling = min(most.ceiling, most_chains_possible(commodity))
        graph = replace(graph, ceiling=ceiling if ceiling > required else None)
    if most.amount == plenty or existing.amount == required:
        return graph
    return with_essential_cells(graph, land, Router(replace(commodity, limit=required)), most)
