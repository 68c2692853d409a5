"""A plan in the making: held cells, and the best route through them for each need."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from corridors.flow.route import Route
from corridors.model import Cells, Floats, Mask, cells_of, no_cells
from corridors.model.goal import most_cost
from corridors.model.ranks import reaches
from corridors.solver.variations.rules import SLACK, Rules

PATIENCE = 2.0  # seconds for one integer program of Definition 2


class TooLate(Exception):
    """A draft was abandoned, because `Rules.too_late` said so."""


@dataclass(frozen=True, eq=False)
class Draft:
    rules: Rules
    held: Mask
    routes: Mapping[int, Route]  # of the live needs
    amount: Floats
    price: Floats
    uses: NDArray[np.int32]  # for each cell, the routes that pass through it
    cost: float
    boundary: int  # counted only where it has a penalty

    @staticmethod
    def of(rules: Rules, cells: Mask) -> "Draft":
        """The given cells, and those of `cells` that are for sale."""
        size, zeros = rules.land.grid.size, np.zeros(len(rules.needs))
        nothing = Draft(
            rules, np.zeros(size, bool), {}, rules.limit * rules.met_already, zeros,
            np.zeros(size, np.int32), 0.0, 0,
        )  # fmt: skip
        held = cells_of(rules.given | (cells & rules.land.for_sale))
        return nothing.rerouted(rules.live, held)

    @cached_property
    def value(self) -> float:
        rules = self.rules
        land = rules.cost_weight * self.cost + rules.goal.boundary_penalty * self.boundary
        return land + rules.flow_value(self.amount, self.price)

    @property
    def cells(self) -> Cells:
        return cells_of(self.held & ~self.rules.land.protected)

    @property
    def spare(self) -> Cells:
        """The cells that some other plan could do without."""
        return cells_of(self.held & ~self.rules.given)

    @property
    def within_budget(self) -> bool:
        return self.cost <= most_cost(self.rules.budget)

    @property
    def within_cap(self) -> bool:
        return bool(self.price.sum() <= self.rules.cap * (1 + SLACK))

    @property
    def feasible(self) -> bool:
        return self.within_budget and self.within_cap and self.rules.satisfied(self.amount)

    def better_than(self, other: "Draft") -> bool:
        """By value, and among equals by cost."""
        margin = SLACK * abs(other.value)
        if abs(self.value - other.value) > margin:
            return self.value < other.value
        return self.cost < other.cost * (1 - SLACK)

    def becoming(self, held: Mask, known: Mapping[int, Route] | None = None) -> "Draft":
        """The draft on other land. `known` routes help where routes are hard to find."""
        held = self.rules.given | (held & self.rules.land.for_sale)
        added, dropped = cells_of(held & ~self.held), cells_of(self.held & ~held)
        stirred = {*self._gaining(added), *self._losing(dropped), *(known or ())}
        draft = self._changed(added, dropped, sorted(stirred), known)
        assert draft is not None
        return draft

    def plus(self, cells: Cells) -> "Draft":
        cells = cells[~self.held[cells]]
        return self.rerouted(self._gaining(cells), cells)

    def rerouted(
        self,
        needs: Iterable[int],
        added: Cells | None = None,
        known: Mapping[int, Route] | None = None,
    ) -> "Draft":
        """Routes only these needs afresh. The others' routes stay true, but may not be the best."""
        added = no_cells() if added is None else added[~self.held[added]]
        draft = self._changed(added, no_cells(), needs, known)
        assert draft is not None
        return draft

    def caught_up(self, earlier: "Draft") -> "Draft":
        """With the best routes through the cells that were added since an earlier draft."""
        return self.rerouted(self._gaining(cells_of(self.held & ~earlier.held)))

    def less(self, cells: Cells) -> "Draft | None":
        """The draft without these held cells, or None if that breaks a requirement or the cap."""
        draft = self._changed(no_cells(), cells, self._losing(cells), give_up=True)
        return draft if draft and draft.within_cap and self.rules.satisfied(draft.amount) else None

    def _gaining(self, cells: Cells) -> list[int]:
        needs = self.rules.touching(cells)
        return needs[~self.rules.settled(self.amount, self.price)[needs]].tolist()

    def _losing(self, cells: Cells) -> list[int]:
        cells = cells[self.uses[cells] > 0]
        lost = set(cells.tolist())
        needs = self.rules.touching(cells).tolist() if lost else []
        return [index for index in needs if not lost.isdisjoint(self.routes[index].cell_set)]

    def _changed(
        self,
        added: Cells,
        dropped: Cells,
        stirred: Iterable[int],
        known: Mapping[int, Route] | None = None,
        give_up: bool = False,
    ) -> "Draft | None":
        rules, held, found = self.rules, self.held.copy(), {}
        held[added], held[dropped] = True, False
        for index in map(int, stirred):
            if rules.too_late():
                raise TooLate
            must = bool(rules.binding[index] or rules.optional[index])
            hint = (known or {}).get(index) or self.routes.get(index)
            route = rules.routers[index].route(held, hint, patience=PATIENCE, only_in_full=must)
            if give_up and rules.binding[index] and not reaches(route.amount, rules.limit[index]):
                return None
            found[index] = route
        amount, price, uses = self.amount.copy(), self.price.copy(), self.uses.copy()
        for index, route in found.items():
            amount[index], price[index] = route.amount, route.price
            uses[route.cells] += 1
            if index in self.routes:
                uses[self.routes[index].cells] -= 1
        boundary = self.boundary
        if rules.goal.boundary_penalty:
            kept = held & self.held
            for sign, cells, land in ((1, added, held), (-1, dropped, self.held)):
                # An edge to a kept cell stops being boundary; one among `cells` is met twice.
                inner = rules.shared_edges(kept, cells) + rules.shared_edges(land, cells)
                boundary += sign * int((4 - inner).sum())
        cost = float(rules.cost[held].sum())
        return Draft(rules, held, {**self.routes, **found}, amount, price, uses, cost, boundary)
