"""A problem cut down to the cells of one feasible plan, to find which of them can go."""

from dataclasses import replace

import numpy as np

from corridors import flow
from corridors.model import Graph, Land, Mask


def land_within(land: Land, held: Mask) -> Land:
    return replace(land, cost=np.where(held, land.cost, np.nan))


def graph_within(graph: Graph, land: Land, held: Mask) -> Graph:
    core = flow.on_some_chain(graph.core.within(held), graph.demand.dispersal, land.grid.width)
    return replace(graph, core=core)
