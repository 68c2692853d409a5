"""The part of a certificate that shows each requirement, and why each essential unit is so."""

from collections.abc import Iterator

import numpy as np

from corridors.certificate import format
from corridors.flow.chains.max_flow import earliest_cut, most_chains
from corridors.flow.commodity import Commodity, Places
from corridors.flow.general import max_flow
from corridors.model import Cells, Graph, Land, Proof, VerificationError


def requirement_of(
    graph: Graph, proof: Proof, commodity: Commodity, cuts: list[Places]
) -> format.Requirement:
    chains, required, cut = proof.chains, int(graph.required), None
    if len(chains) != required:
        chains = most_chains(commodity.network(), required)
    if required < graph.target:
        network = commodity.network()
        cut = format.runs_of(commodity.places(network, np.flatnonzero(earliest_cut(network))))
    return format.Requirement(
        species=graph.demand.species,
        scenario=graph.demand.scenario,
        chains=chains.tolist(),
        cut=cut,
        essential=[format.runs_of(places) for places in cuts],
    )


def essential_cuts(commodity: Commodity, land: Land, units: Cells) -> list[tuple[Places, Cells]]:
    """Cuts that show these units to be essential, each with the units that it is the first for."""
    if not len(units):
        return []
    network, found = commodity.network(), []
    owner, left = land.units_of(network.cell), np.zeros(land.grid.size, bool)
    left[units] = True

    def shown(nodes: np.ndarray) -> bool:
        owners, counts = np.unique(owner[nodes], return_counts=True)
        owners = owners[(len(nodes) - counts < commodity.limit) & left[owners]]
        if len(owners):
            left[owners] = False
            found.append((commodity.places(network, nodes), owners))
        return bool(len(owners))

    def least_cut(capacity: np.ndarray) -> Iterator[np.ndarray]:
        amount, residual = max_flow.maximum_flow(network, capacity, commodity.limit)
        if amount < commodity.limit:
            yield np.flatnonzero(max_flow.minimum_cut(network, residual, amount))

    for nodes in map(np.arange, network.layer[:-1], network.layer[1:]):
        shown(nodes)
    # Among the cuts with no node to spare, this finds one with the most units that are left.
    while left.any() and any(map(shown, least_cut(1 - left[owner] * 0.5 / (commodity.limit + 1)))):
        pass
    for unit in units.tolist():
        if left[unit] and not any(map(shown, least_cut(1.0 * (owner != unit)))):
            raise VerificationError(f"{commodity.demand.label}: no cut shows an essential cell")
    return found
