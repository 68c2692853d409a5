"""A small instance of the plain solver, with every one of its plans."""

import numpy as np
from hypothesis import assume

from corridors.solver.plain.cuts import violated_cuts
from corridors.solver.plain.reduction import reduce
from corridors.solver.plain.relaxation import Relaxation
from tests.support.landscapes import feasible_plans, random_problem


class Case:
    def __init__(self, seed, problem=None):
        problem = problem or random_problem(seed, species=5, most=2)
        self.rng = np.random.default_rng(seed)
        self.reduction = reduce(problem)
        self.instance = self.reduction.instance
        assume(self.instance.needs)
        self.plans = feasible_plans(problem) & ~self.instance.given
        self.costs = self.plans @ self.instance.price
        self.optimum = self.costs.min()
        self.share = self.rng.random(len(self.instance.given))

    def relaxation(self, steps):
        relaxation = Relaxation(self.instance, self.instance.needs, 1.0)
        relaxation.step(steps)
        return relaxation

    def some_cuts(self):
        points = self.rng.random((6, len(self.share))) * np.linspace(0, 0.6, 6)[:, None]
        instance = self.instance
        return [
            c
            for p in points
            for n in instance.needs
            for c in violated_cuts(instance, n, p, p, 0, 2)
        ]

    def is_plan(self, cells):
        return all(need.is_met(self.instance.holding(cells)) for need in self.instance.needs)
