"""The minimum cut of a demand: the fewest cells and periods that everything must pass."""

from dataclasses import replace

import numpy as np

from corridors.flow.engines import node_split
from corridors.flow.lattice import network_within, plain_lattice
from corridors.flow.need import Need
from corridors.flow.network import Nodes
from corridors.model import Cells, Floats, Mask


def minimum_cut(need: Need, land: Mask) -> tuple[Nodes, Cells, Floats]:
    """The periods and cells of the earliest minimum cut within `land`, and what each can pass.

    Their sum is the maximum flow of chains under Definition 1, and of individuals. Definition 2 and
    generalised flow have no such equality: there the sum is a ceiling.
    """
    kind = "per-period" if need.in_chains else need.kind
    whole = replace(need, kind=kind, limit=np.inf, per_distance=0.0, per_risk=0.0)
    lattice = plain_lattice(whole, network_within(whole, land))
    worth = lattice.final.astype(float)  # what a unit here can become by the last period
    for arcs in reversed(lattice.steps()[1:]):
        np.maximum.at(worth, lattice.tail[arcs], lattice.gain[arcs] * worth[lattice.head[arcs]])
    capacity = lattice.capacity * worth
    _, cut = node_split(lattice).maximum(capacity, capacity[lattice.final].sum())
    return lattice.period[cut], lattice.cell[cut], capacity[cut]
