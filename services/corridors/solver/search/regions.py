"""Regions: disjoint sets of units, each bounded alone.

The bound. Let a region's instance be the whole instance with every unit outside the region given
for nothing. The part of any plan that lies in the region solves that instance, so it costs at
least the region's optimum; and as regions share no unit, their bounds add up.

Branching on small regions costs the sum of their trees instead of the product, and each bound is
rounded up alone. Where a region's answer leans on free units outside, the region grows.

This holds for covering alone. Any other goal ties all land together, into one region.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from corridors.model import Cells, Floats, cells_of, distinct, no_cells
from corridors.solver.benders.cuts import Cut, missed_cuts, rows_of
from corridors.solver.grounds import Grounds
from corridors.solver.instance import Instance, Solution

_NOBODY = -1


@dataclass(frozen=True, eq=False)
class Region:
    units: Cells
    cuts: tuple[Cut, ...]  # on its own units only
    bound: float = 0.0
    best: Solution | None = None  # the best known answer to its instance
    tried: Cells = field(default_factory=no_cells)  # units that some master has chosen
    effort: int = 0  # how many rounds it has had since it last grew
    excluded: tuple[Cut, ...] = ()  # no-good cuts, of answers that the master misjudged
    stalled: bool = False  # branching can prove no more
    grounds: Grounds = ()

    def part_of(self, instance: Instance, plan: Solution) -> Solution:
        if not instance.is_covering:
            return plan
        return instance.bought(np.intersect1d(plan.units, self.units, assume_unique=True))

    def answer(self, instance: Instance, plan: Solution) -> Solution:
        """Its best answer, which among equals is the plan's own part."""
        part = self.part_of(instance, plan)
        return self.best if self.best and self.best.better_than(part) else part

    def joined(self, other: "Region") -> "Region":
        """With the bound and the answer of another search of the same units, where better."""
        better = other.best and self.best and other.best.better_than(self.best)
        best = other.best if better else self.best
        return replace(self, bound=max(self.bound, other.bound), best=best)

    def is_solved(self, instance: Instance, plan: Solution) -> bool:
        return instance.proves(self.bound, self.answer(instance, plan))


def regions_of(instance: Instance, cuts: Sequence[Cut]) -> list[Region]:
    """A region for each group of cuts that share units, with what else their commodities use."""
    if not cuts:
        return []
    rows, _ = rows_of(cuts, instance.units)
    _, group = connected_components(sparse.block_array([[None, rows], [rows.T, None]]))
    owner = np.full(len(instance.given), _NOBODY)
    for cut, number in zip(cuts, group, strict=False):
        owner[cut.units] = number
    by_size = sorted(
        zip(cuts, group, strict=False), key=lambda pair: instance.by_key[pair[0].key].size
    )
    for key, number in dict.fromkeys((cut.key, number) for cut, number in by_size):
        units = instance.units_for(instance.by_key[key].cells)
        owner[units[owner[units] == _NOBODY]] = number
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

    Such a cut has unbought units of no region, which one then claims; or of several, two of which
    then merge. So the regions change, and in the end they cannot all be met by less than a plan.
    """
    owner = np.full(len(instance.given), _NOBODY)
    for number, region in enumerate(regions):
        owner[region.units] = number
    grown: list[Region | None] = list(regions)
    held = instance.holding(answers)
    votes: Counter[tuple[int, int]] = Counter()
    changed = set()
    for cut in sorted(
        missed_cuts(instance, held, share, 0.0, depth=1), key=lambda cut: len(cut.units)
    ):
        owners = Counter(owner[cut.units[~held[cut.units]]].tolist())
        unclaimed = cut.units[owner[cut.units] == _NOBODY]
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
        distinct(*(region.units for region in regions)),
        tuple(cut for region in regions for cut in region.cuts),
        sum(region.bound for region in regions),
        tried=distinct(*(region.tried for region in regions)),
        grounds=tuple(part for region in regions for part in region.grounds),
    )
