"""The best plan and the best bound so far."""

import threading
from collections.abc import Callable

from corridors.model import Cells, VerificationError, relative_gap
from corridors.solver.candidate import Candidate
from corridors.solver.grounds import Grounds, stronger
from corridors.solver.instance import Instance, Solution


class Incumbent:
    """It takes no plan that it has not routed. Plans and bounds may come from any thread."""

    def __init__(
        self,
        instance: Instance,
        first: Solution,
        gap: float = 0.0,
        on_change: Callable[["Incumbent", bool], object] = lambda incumbent, new_plan: None,
    ) -> None:
        if not first.feasible:
            raise VerificationError("the first plan does not meet the goal")
        self.instance, self.best, self.gap, self._on_change = instance, first, gap, on_change
        self.offset = instance.weights.of(instance.fixed)
        self.bound = instance.weights.of(instance.least)
        self.grounds: Grounds = ()  # of the best bound that has any
        self._lock = threading.RLock()

    @property
    def whole_bound(self) -> float:
        """With the part that is fixed."""
        return self.offset + (self.best.value if self.proven else self.bound)

    @property
    def proven(self) -> bool:
        return self.instance.proves(self.bound, self.best)

    def close_enough(self, value: float | None = None) -> bool:
        """Whether the best plan, or one of this value, would end the search."""
        value = self.best.value if value is None else value
        gap = relative_gap(self.offset + value, self.offset + self.bound)
        return self.proven or (self.gap > 0 and gap <= self.gap * (1 - 1e-9))

    def offer(self, units: Cells, known: Solution | None = None) -> bool:
        """Take a plan if it is feasible and better. `known` routes may be of any instance."""
        instance, best = self.instance, self.best
        if instance.is_covering and not instance.bought(units).better_than(best):
            return False
        return self.take(Candidate(instance, units, merged(best, known)).solution())

    def take(self, solution: Solution, ties: bool = False) -> bool:
        """The same, for a solution of this instance. With `ties`, it need only be as good."""
        with self._lock:
            wins = not self.best.better_than(solution) if ties else solution.better_than(self.best)
            if not solution.feasible or not wins:
                return False
            self.best = solution
            self._check(self.bound)
            self._on_change(self, True)
        return True

    def raise_bound(self, bound: float, grounds: Grounds = ()) -> None:
        bound = self.instance.rounded(bound)
        with self._lock:
            self._check(bound)
            self.grounds = stronger(self.grounds, grounds)
            if bound > self.bound:
                self.bound = bound
                self._on_change(self, False)

    def _check(self, bound: float) -> None:
        best = self.best
        if bound > best.value + 1e-6 * best.size + 1e-12 * abs(self.offset):
            raise VerificationError(
                f"a bound of {self.offset + bound} passes a plan of {self.offset + best.value}"
            )


def merged(best: Solution, known: Solution | None) -> Solution:
    """Routes from both. Each is taken as the best only on land that both plans hold."""
    if known is None or known.held is None or best.held is None:
        return best
    routes = {**best.routes, **known.routes}
    return Solution(
        best.units, best.terms, best.value, best.size, held=best.held & known.held, routes=routes
    )
