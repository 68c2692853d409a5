"""The best plan and the best bound so far."""

import threading

from corridors.model import Cells, Control, Progress, VerificationError, relative_gap
from corridors.solver.plain.reduction import Reduction


class Ledger:
    """It takes no plan whose chains it has not counted. Bounds may come from any thread."""

    def __init__(self, reduction: Reduction, control: Control, first: Cells) -> None:
        self._reduction, self._control = reduction, control
        self._instance = instance = reduction.instance
        self._forced = reduction.forced_cost / reduction.unit
        self._lock = threading.Lock()
        if not instance.is_plan(first):
            raise VerificationError("the first plan does not meet every requirement")
        self.cells, self.cost = first, instance.cost(first)
        self.bound = max(0.0, instance.rounded(control.known_bound / reduction.unit - self._forced))
        self._report(new_plan=True)

    @property
    def proven(self) -> bool:
        # Each region may be solved to its own tolerance, so their sum is given a wider one.
        return self.bound > min(self._instance.below(self.cost), self.cost * (1 - 1e-8))

    @property
    def lower_bound(self) -> float:
        """In the study's own costs, for the whole plan."""
        bound = self.cost if self.proven else self.bound
        return self._reduction.forced_cost + bound * self._reduction.unit

    def close_enough(self) -> bool:
        gap = relative_gap(self._forced + self.cost, self._forced + self.bound)
        return self.proven or gap <= self._control.gap * (1 - 1e-9)

    def offer(self, cells: Cells) -> bool:
        """Take a plan if it is cheaper and meets every need."""
        instance = self._instance
        if instance.cost(cells) > instance.below(self.cost):
            return False
        held = instance.holding(cells)
        lost = instance.holding(self.cells) & ~held
        if not all(need.is_met(held) for need in instance.needs if lost[need.cells].any()):
            return False
        with self._lock:
            self.cells, self.cost = cells, instance.cost(cells)
            self._report(new_plan=True)
        return True

    def raise_bound(self, bound: float) -> None:
        bound = self._instance.rounded(bound)
        with self._lock:
            if bound > self.cost + 1e-6 * (1 + self.cost):
                raise VerificationError(f"a bound of {bound} passes a plan that costs {self.cost}")
            if bound > self.bound:
                self.bound = bound
                self._report(new_plan=False)

    def _report(self, new_plan: bool) -> None:
        reduction = self._reduction
        value = reduction.forced_cost + self.cost * reduction.unit
        cells = reduction.plan(self.cells) if new_plan else None
        self._control.report(Progress("solving", 0, 0, value, self.lower_bound, cells))
