"""What is left to decide, and what makes one answer better than another.

The thing bought is a planning *unit*, which goes by the number of its first cell. Values and bounds
here count only what the answer adds to `Instance.fixed`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from corridors.flow.commodity import Commodity
from corridors.flow.route import Route
from corridors.model import Cells, Floats, Land, Mask, cells_of
from corridors.model.ranks import TOLERANCE

Indices = NDArray[np.intp]
SLACK = 1e-9  # relative, on caps and comparisons of value
_PROOF = 5e-7  # relative: a bound this near meets the value, as HiGHS's tolerances allow no nearer


class Terms(NamedTuple):
    """A plan's amount of each term, or a weight for each."""

    cost: float = 0.0
    boundary: float = 0.0
    price: float = 0.0  # of every route: its weighted distance and risk
    shortfall: float = 0.0  # weighted, and less any population

    def of(self, terms: "Terms") -> float:
        return math.fsum(weight * term for weight, term in zip(self, terms, strict=True))

    def plus(self, other: "Terms") -> "Terms":
        return Terms(*(one + two for one, two in zip(self, other, strict=True)))


class Limit(NamedTuple):
    """A budget, a cap on distance, or an objective that may not rise."""

    weights: Terms
    most: float


class Choice(NamedTuple):
    """Scenarios of one species, of which so many are waived."""

    keys: tuple[int, ...]
    waivers: int
    essential: tuple[Cells, ...]  # to each scenario that is not waived


@dataclass(frozen=True, eq=False)
class Solution:
    units: Cells
    terms: Terms
    value: float
    size: float  # of the value's parts, on which its rounding depends
    feasible: bool = True
    held: Mask | None = None
    routes: Mapping[int, Route] = field(default_factory=dict)  # by commodity's key, where known

    def better_than(self, other: "Solution") -> bool:
        """By value, and among equals by cost."""
        if abs(self.value - other.value) > SLACK * other.size:
            return self.value < other.value
        return self.terms.cost < other.terms.cost * (1 - SLACK)


@dataclass(frozen=True, eq=False)
class Instance:
    land: Land
    cost: Floats  # of each unit
    given: Mask  # cells that are held in any case
    for_sale: Mask  # cells that are in question
    commodities: tuple[Commodity, ...]  # smallest first
    weights: Terms
    limits: tuple[Limit, ...] = ()
    choices: tuple[Choice, ...] = ()
    fixed: Terms = field(default_factory=Terms)
    floors: Mapping[int, float] = field(default_factory=dict)  # no land gives a lower price
    step: float = 0.0  # if not 0, every value is a multiple of this

    @cached_property
    def units(self) -> Cells:
        cells = cells_of(self.for_sale)
        return cells[self.land.units_of(cells) == cells]

    @cached_property
    def by_key(self) -> dict[int, Commodity]:
        return {commodity.key: commodity for commodity in self.commodities}

    @cached_property
    def binding(self) -> set[int]:
        """The keys of the commodities that every plan must meet."""
        waivable = {key for choice in self.choices for key in choice.keys}
        return {c.key for c in self.commodities if math.isinf(c.reward)} - waivable

    @cached_property
    def cuts_tell_all(self) -> bool:
        return not any(needs_arcs(commodity) for commodity in self.commodities)

    @cached_property
    def is_covering(self) -> bool:
        """Whether this is a minimum-set problem, least cost alone, whose cuts tell all."""
        return (
            self.weights == Terms(cost=1.0)
            and not self.limits
            and len(self.binding) == len(self.commodities)
            and self.cuts_tell_all
        )

    @cached_property
    def budget(self) -> float:
        rooms = [self.room(limit) for limit in self.limits if limit.weights == Terms(cost=1.0)]
        return min(rooms, default=math.inf)

    @cached_property
    def least(self) -> Terms:
        """No answer has less of any term."""
        populations = (c for c in self.commodities if np.isinf(c.limit))
        return Terms(
            boundary=-self.fixed.boundary,
            price=math.fsum(self.floors.get(c.key, 0.0) for c in self.commodities),
            shortfall=-math.fsum(c.reward * c.most for c in populations),
        )

    @cached_property
    def requirements(self) -> "Instance":
        """The least cost of what every plan must meet, which is far quicker to route."""
        if self.is_covering:
            return self
        hard = (c for c in self.commodities if math.isinf(c.reward))
        commodities = tuple(
            replace(c, per_distance=0.0, per_risk=0.0) if c.priced else c for c in hard
        )
        choices = tuple(one for one in self.choices if math.isinf(self.by_key[one.keys[0]].reward))
        return replace(
            self, commodities=commodities, choices=choices, weights=Terms(1.0), limits=(), step=0.0
        )

    def weighs(self, term: str) -> bool:
        """Whether the objective or a limit counts this term."""
        return any(getattr(one, term) for one in (self.weights, *(w for w, _ in self.limits)))

    def room(self, limit: Limit) -> float:
        return limit.most - limit.weights.of(self.fixed)

    def allows(self, terms: Terms) -> bool:
        return all(limit.weights.of(self.fixed.plus(terms)) <= limit.most for limit in self.limits)

    def headroom(self, term: str, value: float) -> float:
        """How far one term can rise above its least, in any answer of at most this value."""
        limits = [(self.weights, value), *((one.weights, self.room(one)) for one in self.limits)]
        headroom = math.inf
        for weights, most in limits:
            if weight := getattr(weights, term):
                least = weights.of(self.least)
                headroom = min(headroom, (most - least + SLACK * (abs(most) + abs(least))) / weight)
        return headroom

    def affordable(self, value: float) -> Cells:
        return self.units[self.cost[self.units] <= self.headroom("cost", value)]

    def spread(self, per_unit: NDArray) -> NDArray:
        """From a value at each unit's first cell to one at each of its cells."""
        return per_unit if self.land.unit is None else per_unit[self.land.unit]

    def cells_in(self, units: Cells) -> Mask:
        cells = np.zeros(len(self.given), bool)
        cells[units] = True
        return self.spread(cells)

    def holding(self, units: Cells) -> Mask:
        return self.cells_in(units) | self.given

    def units_for(self, cells: Cells) -> Cells:
        """The units in question that own any of these cells, which must be distinct."""
        units = self.land.units_of(cells[self.for_sale[cells]])
        return units if self.land.unit is None else np.unique(units)

    def touching(self, units: Cells) -> Indices:
        """The positions of the commodities that could use any of these units."""
        first, users = self._users.indptr, self._users.indices
        if len(units) == 1:
            return users[first[units[0]] : first[units[0] + 1]]
        return np.unique(self._users[units].indices)

    @cached_property
    def _users(self) -> sparse.csr_array:
        units = [self.units_for(commodity.cells) for commodity in self.commodities]
        first, flat = np.cumsum([0, *map(len, units)]), np.concatenate([self.units[:0], *units])
        shape = len(self.given), len(units)
        return sparse.csc_array((np.ones(len(flat), bool), flat, first), shape).tocsr()

    def bought(self, units: Cells) -> Solution:
        """An answer to a covering instance, which is known to meet it."""
        cost = float(self.cost[units].sum())
        return Solution(units, Terms(cost), cost, cost)

    def rounded(self, bound: float) -> float:
        """A bound raised to the next value that a plan can have. The margin is for rounding."""
        if not self.step or not math.isfinite(bound):
            return bound
        steps = bound / self.step
        return math.ceil(steps - 1e-4 - 1e-9 * abs(steps)) * self.step

    def undercut(self, best: Solution) -> float:
        """If no answer has this value or less, `best` is proven the best."""
        return best.value - max(0.99 * self.step, 0.4 * _PROOF * best.size)

    def proves(self, bound: float, best: Solution) -> bool:
        return bound >= best.value - max(self.step / 2, _PROOF * best.size)

    def one_step_from_proof(self, bound: float, best: Solution) -> bool:
        return self.proves(bound + self.step, best)


def needs_arcs(commodity: Commodity) -> bool:
    """Whether cuts alone cannot tell what given land does for it."""
    return commodity.priced or commodity.kind in ("all-periods", "generalised")


def base_of(commodity: Commodity) -> float:
    """The amount that its shortfall is counted from. A population's shortfall is negative."""
    if math.isinf(commodity.limit):
        return 0.0
    exact = commodity.in_chains or math.isfinite(commodity.reward)
    return commodity.limit if exact else commodity.limit * (1 - TOLERANCE)
