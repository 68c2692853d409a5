"""A small instance of least cost, with every one of its plans."""

from dataclasses import replace

import numpy as np
from hypothesis import assume

from corridors.model import Control
from corridors.solver.benders.cuts import violated_cuts
from corridors.solver.candidate import Candidate
from corridors.solver.presolve import presolved, whole_instance
from corridors.solver.relaxation.relaxation import Relaxation
from corridors.solver.search.bounding import Bounding, instance_of
from tests.support.landscapes import feasible_plans, random_problem


def instance_for(problem):
    return presolved(whole_instance(problem, Control(threads=1)))


def everything(instance):
    return Candidate(instance, instance.units).solution()


def relaxed(instance, steps):
    """With every commodity as a network, unless nothing is asked of it."""
    relaxation = Relaxation(instance, everything(instance))
    relaxation.take_in(0.0, Control())
    relaxation.step(steps, Control())
    return relaxation


def settled(instance, region, share, seed=0):
    """The region after one round, from the plan that buys everything."""
    plan = everything(instance)
    bounding = Bounding(instance_of(region, instance, plan), share, Control(), seed)
    return bounding.settle(replace(region, best=region.answer(instance, plan)))


class Case:
    def __init__(self, seed, problem=None):
        self.problem = problem or random_problem(seed, species=5, most=2)
        self.rng = np.random.default_rng(seed)
        self.instance = instance_for(self.problem)
        assume(self.instance.commodities)
        self.plans = feasible_plans(self.problem) & ~self.instance.given
        self.costs = self.plans @ self.instance.cost
        self.optimum = self.costs.min()
        self.share = self.rng.random(len(self.instance.given))
        self.everything = everything(self.instance)

    def some_cuts(self):
        points = self.rng.random((6, len(self.share))) * np.linspace(0, 0.6, 6)[:, None]
        instance = self.instance
        return [
            cut
            for p in points
            for commodity in instance.commodities
            for cut in violated_cuts(instance, commodity, p, p, 0, 2)
        ]

    def is_plan(self, units):
        return (self.plans[:, np.setdiff1d(self.instance.units, units)].sum(axis=1) == 0).any()

    def meet(self, cuts):
        return all((self.plans[:, cut.units] @ cut.weights >= cut.least).all() for cut in cuts)
