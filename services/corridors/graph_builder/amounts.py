"""The graph where the target is an amount that arrives: individuals, or a generalised flow."""

from dataclasses import replace

from corridors import flow
from corridors.flow.commodity import bare_commodity
from corridors.flow.routing import Router
from corridors.graph_builder.needed import with_essential_cells
from corridors.model import Demand, Goal, Graph, InputError, Land, no_cells
from corridors.model.ranks import reaches


def build_graph(demand: Demand, land: Land, goal: Goal) -> Graph:
    if goal.flow == "individuals" and demand.individuals is None:
        raise InputError(
            f'flow = "individuals", but {demand.species} has no target in individuals',
            "set individuals under [goal], or in the species table",
        )
    target = float(demand.target if demand.individuals is None else demand.individuals)
    core = flow.on_some_chain(demand.habitat.within(land.usable), demand.dispersal, land.grid.width)
    commodity = bare_commodity(demand, core, land.grid, goal, target)
    existing = Router(commodity).route(land.protected).amount
    if reaches(existing, target):
        return Graph(demand, core, target, target, target, no_cells())
    router = Router(commodity)
    most = router.route(land.usable)
    required = target if reaches(most.amount, target) else most.amount
    if reaches(existing, required):
        return Graph(demand, core, target, required, required, no_cells())
    if required < target:
        router = Router(replace(commodity, limit=required))
    graph = Graph(demand, core, target, required, existing, no_cells())
    return with_essential_cells(graph, land, router, most)
