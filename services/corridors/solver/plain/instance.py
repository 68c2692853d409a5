"""What is left to decide once the reductions are made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corridors import flow
from corridors.flow.maxflow import IDLE, augment
from corridors.model import Cells, Dispersal, Floats, Habitat, Mask, cells_of

_SMALL_NODES = 30_000  # a wider range lists its arcs only if some plan fails it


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

    @cached_property
    def cells(self) -> Cells:
        return np.unique(self.core.nodes()[0])

    @cached_property
    def size(self) -> int:
        return self.core.size

    @property
    def work_to_cut(self) -> int:
        """Roughly, in entries visited. Large flows take more rounds, and miss the cache."""
        size = len(self.network.head) * self.required
        return size * (1 + size // 5_000_000) // 4

    def network_within(self, cells: Mask) -> flow.Network:
        return flow.network_of(self.core.within(cells), self.dispersal, self.width)

    def is_met(self, held: Mask) -> bool:
        network = self.network if self.size <= _SMALL_NODES else self.network_within(held)
        before = np.full(len(network.cell), IDLE, np.int32)
        return augment(network, held[network.cell], before, self.required) == self.required


@dataclass(frozen=True, eq=False)
class Instance:
    """Buy the cheapest cells so that, with those `given`, every need is met."""

    given: Mask
    price: Floats  # of each cell of the grid; positive wherever a need could use the cell
    needs: tuple[Need, ...]  # smallest first
    whole: bool  # whether every price is a whole number

    @cached_property
    def candidates(self) -> Cells:
        wanted = np.zeros(len(self.given), bool)
        for need in self.needs:
            wanted[need.cells] = True
        return cells_of(wanted & ~self.given)

    def holding(self, cells: Cells) -> Mask:
        held = self.given.copy()
        held[cells] = True
        return held

    def is_plan(self, cells: Cells) -> bool:
        held = self.holding(cells)
        return all(need.is_met(held) for need in self.needs)

    def cost(self, cells: Cells) -> float:
        return float(self.price[cells].sum())

    def deciding(self, cells: Cells, held: Mask) -> "Instance":
        """The instance in which only `cells` are in question, and the others are as in `held`."""
        given, asked = held.copy(), np.zeros(len(held), bool)
        given[cells], asked[cells] = False, True
        needs = (n for n in self.needs if asked[n.cells].any() and not n.is_met(given))
        return Instance(given, self.price, tuple(needs), self.whole)

    def rounded(self, bound: float) -> float:
        """A bound raised to the next cost that a plan can have. The margin is for rounding."""
        return float(np.ceil(bound - 1e-6 - 1e-9 * bound)) if self.whole else bound

    def below(self, cost: float) -> float:
        """The most that a plan may cost and count as cheaper than `cost`."""
        return cost - (0.5 if self.whole else 1e-9 * cost + 1e-12)

    def undercut(self, cost: float) -> float:
        """If no plan costs this or less, one that costs `cost` is proven the cheapest."""
        return cost - 1 if self.whole else cost * (1 - 5e-7)
