"""The graph where the target is an amount that arrives: individuals, or a generalised flow."""

from dataclasses import replace

from corridors import flow
from corridors.flow.need import bare_need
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
    need = bare_need(demand, core, land.grid, goal, target)
    existing = Router(need).route(land.protected).amount
    if reaches(existing, target):
        return Graph(demand, core, target, target, target, no_cells())
    router = Router(need)
    most = router.route(land.usable)
    required = target if reaches(most.amount, target) else most.amount
    if reaches(existing, required):
        return Graph(demand, core, target, required, required, no_cells())
    if required < target:
        router = Router(replace(need, limit=required))
    graph = Graph(demand, core, target, required, existing, no_cells())
    return with_essential_cells(graph, land, router, most)
