"""Regions: disjoint sets of cells, each bounded alone.

The bound. Let a region's instance be the whole instance with every cell outside the region given
for nothing. The part of any plan that lies in the region solves that instance, so it costs at
least the region's optimum; and as regions share no cell, their bounds add up.

Branching on small regions costs the sum of their trees instead of the product, and each bound is
rounded up alone. Where a region's answer leans on free cells outside, the region grows.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from corridors.model import Cells, Floats, cells_of, no_cells
from corridors.solver.plain.cuts import Cut, rows_of, violated_cuts
from corridors.solver.plain.instance import Instance

_NOBODY = -1


@dataclass(frozen=True, eq=False)
class Region:
    cells: Cells
    cuts: tuple[Cut, ...]  # on its own cells only
    bound: float = 0.0
    best: Cells | None = None  # the cheapest known answer to its instance
    tried: Cells = field(default_factory=no_cells)  # cells that some master has chosen
    effort: int = 0  # how many turns it has had since it last grew

    def part_of(self, plan: Cells) -> Cells:
        return plan[np.isin(plan, self.cells, assume_unique=True)]

    def cheapest(self, instance: Instance, plan: Cells) -> Cells:
        """Its best answer, which among equals is the plan's own part."""
        part = self.part_of(plan)
        if self.best is None or instance.cost(self.best) > instance.below(instance.cost(part)):
            return part
        return self.best

    def is_solved(self, instance: Instance, plan: Cells) -> bool:
        return self.bound > instance.below(instance.cost(self.cheapest(instance, plan)))

    def undercuts(self, instance: Instance, plan: Cells) -> bool:
        return self.cheapest(instance, plan) is self.best


def regions_of(instance: Instance, cuts: Sequence[Cut]) -> list[Region]:
    """A region for each group of cuts that share cells, with what else their needs could use."""
    if not cuts:
        return []
    rows, _ = rows_of(cuts, instance.candidates)
    _, group = connected_components(sparse.block_array([[None, rows], [rows.T, None]]))
    owner = np.full(len(instance.given), _NOBODY)
    for cut, number in zip(cuts, group, strict=False):
        owner[cut.cells] = number
    by_size = sorted(zip(cuts, group, strict=False), key=lambda pair: pair[0].need.size)
    for need, number in dict.fromkeys((cut.need, number) for cut, number in by_size):
        spare = (owner[need.cells] == _NOBODY) & ~instance.given[need.cells]
        owner[need.cells[spare]] = number
    return [
        Region(
            cells_of(owner == number),
            tuple(cuts[row] for row in np.flatnonzero(group[: len(cuts)] == number).tolist()),
        )
        for number in np.unique(group[: len(cuts)])
    ]


def grow(
    instance: Instance, regions: Sequence[Region], answers: Cells, share: Floats
) -> list[Region]:
    """Grow the regions along the cuts that their `answers`, put together, miss.

    Such a cut has unbought cells of no region, which one then claims; or of several, two of which
    then merge. So the regions change, and in the end they cannot all be met by less than a plan.
    """
    owner = np.full(len(instance.given), _NOBODY)
    for number, region in enumerate(regions):
        owner[region.cells] = number
    grown: list[Region | None] = list(regions)
    held = instance.holding(answers)
    unmet = (need for need in instance.needs if not need.is_met(held))
    missed = [cut for need in unmet for cut in violated_cuts(instance, need, held, share, 0.0)]
    votes: Counter[tuple[int, int]] = Counter()
    changed = set()
    for cut in sorted(missed, key=lambda cut: len(cut.cells)):
        owners = Counter(owner[cut.cells[~held[cut.cells]]].tolist())
        unclaimed = cut.cells[owner[cut.cells] == _NOBODY]
        del owners[_NOBODY]
        leaders = [number for number, _ in owners.most_common(2)]
        if len(unclaimed):
            owner[unclaimed] = number = leaders[0] if leaders else len(grown)
            claim = Region(unclaimed, ())
            grown[number : number + 1] = [_merged(grown[number], claim) if leaders else claim]
            changed.add(number)
        elif len(leaders) == 2:
            votes[min(leaders), max(leaders)] += 1
    for (one, other), _ in votes.most_common():
        if not changed & {one, other}:
            grown[one], grown[other] = _merged(grown[one], grown[other]), None
            changed |= {one, other}
    return [region for region in grown if region]


def _merged(*parts: Region | None) -> Region:
    regions = [part for part in parts if part]
    # A region's instance only gets harder as it grows, so its cuts and its bound still hold.
    return Region(
        np.unique(np.concatenate([region.cells for region in regions])),
        tuple(cut for region in regions for cut in region.cuts),
        sum(region.bound for region in regions),
        tried=np.concatenate([region.tried for region in regions]),
    )
