"""When the first-order method restarts."""

import math


class Restarts:
    """When to restart the Halpern average, and how to weigh primal against dual steps."""

    def __init__(self, weight: float, most: float = 1e3) -> None:
        """An infeasible model drives the weight up to the `most`."""
        self.weight, self._most = min(weight, most), most
        self.age = 0  # iterations since the last restart
        self.total = 0
        self._first = self._previous = math.inf

    def due(self, steps: int, residual: float) -> bool:
        self.age += steps
        self.total += steps
        if self._first == math.inf:
            self._first = residual
        stalled = self._previous < residual <= 0.8 * self._first
        self._previous = residual
        return residual <= 0.2 * self._first or stalled or self.age >= 0.36 * self.total

    def restart(self, primal_moved: float, dual_moved: float) -> None:
        if primal_moved > 1e-9 and dual_moved > 1e-9:
            balanced = math.sqrt(self.weight * dual_moved / primal_moved)
            self.weight = min(max(balanced, self.weight / 4), self.weight * 4)
            self.weight = min(max(self.weight, 1e-3), self._most)
        self.age, self._first = 0, self._previous
