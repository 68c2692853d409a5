"""What is left to decide once the reductions are made."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corridors import flow
from corridors.model import Cells, Dispersal, Floats, Habitat, Mask, Problem


@dataclass(frozen=True, eq=False)
class Need:
    """A demand that is not met yet."""

    core: Habitat
    dispersal: Dispersal
    width: int
    required: int

    @cached_property
    def network(self) -> flow.Network:
        return flow.network_of(self.core, self.dispersal, self.width)

    def network_within(self, cells: Mask) -> flow.Network:
        return flow.network_of(self.core.within(cells), self.dispersal, self.width)

    def is_met(self, held: Mask) -> bool:
        return len(flow.most_chains(self.network_within(held), self.required)) == self.required


@dataclass(frozen=True, eq=False)
class Instance:
    """Buy the cheapest cells so that, with those `given`, every need is met."""

    given: Mask
    price: Floats  # of each cell of the grid; positive wherever a need could use the cell
    needs: tuple[Need, ...]  # smallest first

    @cached_property
    def candidates(self) -> Cells:
        wanted = np.zeros(len(self.given), bool)
        for need in self.needs:
            wanted[need.core.nodes()[0]] = True
        return np.flatnonzero(wanted & ~self.given).astype(np.int32)

    def holding(self, cells: Cells) -> Mask:
        held = self.given.copy()
        held[cells] = True
        return held

    def cost(self, cells: Cells) -> float:
        return float(self.price[cells].sum())


def needs_of(problem: Problem) -> list[Need]:
    """Each distinct demand that the reserves do not meet, in an order set by content alone."""
    distinct: dict[tuple[object, ...], Need] = {}
    for graph in problem.graphs:
        if graph.existing < graph.required:
            core, reach = graph.core, graph.demand.dispersal.reach
            content = (core.first_run, core.starts, core.lengths, reach)
            key = (core.size, reach.shape, *(part.tobytes() for part in content))
            if key not in distinct or distinct[key].required < graph.required:
                width, required = problem.land.grid.width, int(graph.required)
                distinct[key] = Need(core, graph.demand.dispersal, width, required)
    return [distinct[key] for key in sorted(distinct)]


def forced_cells(problem: Problem) -> Cells:
    """The new cells that every plan holds."""
    essential = [graph.essential for graph in problem.graphs]
    locked = np.flatnonzero(problem.land.locked_in)
    return np.unique(np.concatenate([locked, *essential])).astype(np.int32)


def unmet(needs: Sequence[Need], held: Mask) -> tuple[Need, ...]:
    return tuple(need for need in needs if not need.is_met(held))
