"""What is left to decide once some cells are held and only some others may be bought."""

from dataclasses import dataclass, replace

import numpy as np

from corridors.flow.lattice import Lattice, network_within
from corridors.flow.separation import thin_cuts
from corridors.flow.unfolding import lattice_of
from corridors.model import Cells, Control, Floats, Mask, cells_of
from corridors.solver.variations.draft import Draft
from corridors.solver.variations.rules import Rules, reach_of_nodes

MAX_ARCS = 2_000_000  # in one model: about 2.5 GB while CVXPY compiles it


@dataclass(frozen=True, eq=False)
class Cut:
    """Nodes that every route passes: the need's amount is at most the weight of the held ones."""

    need: int
    cells: Cells
    weights: Floats


@dataclass(frozen=True, eq=False)
class Frame:
    """Each need is a flow on a lattice; or, if too large, is held by cuts alone; or is a constant.

    Cuts only relax a need, so the frame's bound holds for every plan within it.
    """

    fixed: Draft
    free: Cells
    lattices: dict[int, Lattice]
    cuts: tuple[Cut, ...]
    scope: Mask  # fixed or free

    @property
    def arcs(self) -> int:
        return sum(len(lattice.head) for lattice in self.lattices.values())

    @property
    def coarse(self) -> list[int]:
        return sorted({cut.need for cut in self.cuts})


def frame_of(fixed: Draft, free: Mask, control: Control, most_arcs: int | None = None) -> Frame:
    """A need is a constant only if no more land could change it, whatever the terms of the goal."""
    rules, most_arcs = fixed.rules, MAX_ARCS if most_arcs is None else most_arcs
    free = free & rules.land.for_sale & ~fixed.held
    scope, open_ = fixed.held | free, ~rules.settled(fixed.amount, fixed.price)
    if not rules.goal.allows_shortfall:
        enough = rules.choices[rules.lacking(fixed.amount) == 0]
        open_[enough[enough >= 0]] = False
    unproven = [index for index, route in fixed.routes.items() if not route.least]
    needs = [i for i in sorted({*rules.touching(cells_of(free)), *unproven}) if open_[i]]

    lattices: dict[int, Lattice] = {}
    sizes = {int(index): _size(rules, index, scope) for index in needs}
    populations = [index for index in sizes if np.isinf(rules.needs[index].limit)]
    # Cuts serve a population nearly as well as its flow does, so it is all of those or none.
    whole = sum(sizes.values()) <= most_arcs
    met = rules.met(fixed.amount)
    for index in sorted(sizes, key=lambda index: (met[index], sizes[index])):
        if (
            control.expired()
            or (index in populations and not whole)
            or sizes[index] > 8 * most_arcs
        ):
            continue
        if sizes[index] <= most_arcs or rules.needs[index].kind == "all-periods":
            lattice = lattice_of(rules.needs[index], scope, "outer")
            if len(lattice.head) <= most_arcs:
                lattices[index] = lattice
                most_arcs -= len(lattice.head)
    cuts = [cut for index in sizes if index not in lattices for cut in _layers(rules, index, scope)]
    if not rules.goal.boundary_penalty:  # which can make a cell worth buying that no chain uses
        wanted = np.zeros(len(free), bool)
        for cells in (*(one.slot_cell for one in lattices.values()), *(cut.cells for cut in cuts)):
            wanted[cells] = True
        free &= wanted
    cells = cells_of(free)
    return Frame(fixed, cells, lattices, tuple(cuts), scope)


def with_tighter_cuts(frame: Frame, guide: Floats, amount: Floats, control: Control) -> Frame:
    """The frame with those minimum cuts added that the relaxation's point breaks."""
    rules, cuts = frame.fixed.rules, list(frame.cuts)
    for index in frame.coarse:
        if control.expired():
            break
        need = rules.needs[index]
        network = network_within(need, frame.scope)
        spans = np.split(network.cell, network.layer[1:-1])
        weights = np.concatenate([reach_of_nodes(need, *span) for span in enumerate(spans)])
        share = np.where(guide > 1e-3, guide, 0.0)[network.cell]
        for nodes in thin_cuts(network, weights * share, 0.999 * amount[index], 1):
            cuts.append(Cut(index, network.cell[nodes], weights[nodes]))
    return replace(frame, cuts=tuple(cuts))


def _size(rules: Rules, index: int, scope: Mask) -> int:
    """At most this many arcs."""
    need = rules.needs[index]
    cells, layer = need.core.nodes()
    moves = np.maximum(2 * need.demand.dispersal.reach + 1, 0).sum(axis=2).max()
    return int(scope[cells[: layer[-2]]].sum() * moves + layer[1])


def _layers(rules: Rules, index: int, scope: Mask) -> list[Cut]:
    need = rules.needs[index]
    layers = [cells[scope[cells]] for cells in map(need.core.cells, range(need.core.periods))]
    return [Cut(index, cells, reach_of_nodes(need, t, cells)) for t, cells in enumerate(layers)]
