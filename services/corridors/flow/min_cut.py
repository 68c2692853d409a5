"""The minimum cut of a demand: the fewest cells and periods that everything must pass."""

from dataclasses import replace

import numpy as np

from corridors.flow.chains.max_flow import earliest_cut
from corridors.flow.commodity import Commodity
from corridors.flow.general import max_flow
from corridors.flow.general.arc_model import node_model
from corridors.flow.network import Nodes
from corridors.model import Cells, Floats, Mask


def minimum_cut(commodity: Commodity, land: Mask) -> tuple[Nodes, Cells, Floats]:
    """The periods and cells of the earliest minimum cut within `land`, and what each can pass.

    Their sum is the maximum flow of chains under Definition 1, and of individuals. Definition 2 and
    generalised flow have no such equality: there the sum is a ceiling.
    """
    whole = replace(commodity, limit=np.inf, per_distance=0.0, per_risk=0.0)
    network = whole.network(land)
    capacity = whole.capacities(network)
    if whole.kind == "generalised":
        model = node_model(whole, network)
        worth = model.final.astype(float)  # what a unit here can become by the last period
        for arcs in reversed(model.steps()[1:]):
            np.maximum.at(worth, model.tail[arcs], model.gain[arcs] * worth[model.head[arcs]])
        capacity = capacity * worth
    if whole.in_chains:
        cut = earliest_cut(network)
    else:
        amount, residual = max_flow.maximum_flow(network, capacity, np.inf)
        cut = max_flow.minimum_cut(network, residual, amount) & (capacity > 0)
    nodes = np.flatnonzero(cut)
    period = np.searchsorted(network.layer, nodes, "right") - 1
    return period.astype(np.int32), network.cell[nodes], capacity[nodes]
