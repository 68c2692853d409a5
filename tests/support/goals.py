"""Every goal, alone and combined, and small random studies under each."""

from copy import copy
from dataclasses import replace

import numpy as np

from corridors.graph_builder import build_graph
from corridors.model import Goal
from tests.support.variations import BruteForce, random_study

STRICT = {"disjoint": "all-periods"}
LIMITED = 1.0  # stands for a budget or a cap, which `study` draws to suit each landscape

GOALS = {
    "definition 2": Goal(**STRICT),
    "cost under a budget": Goal(budget=LIMITED),
    "least distance": Goal(objective="distance"),
    "distance under a budget": Goal(objective="distance", budget=LIMITED),
    "cost under a cap": Goal(max_distance=LIMITED),
    "weighted distance": Goal(distance_weight=0.8),
    "risk under a budget": Goal(objective="risk", budget=LIMITED),
    "weighted risk and distance": Goal(risk_weight=1.5, distance_weight=0.3),
    "boundary": Goal(boundary_penalty=0.6),
    "whole boundary": Goal(boundary_penalty=1),
    "shortfall penalty": Goal(shortfall_penalty=2.0),
    "shortfall under a budget": Goal(objective="shortfall", budget=LIMITED),
    "shortfall and distance": Goal(shortfall_penalty=3.3, distance_weight=0.7),
    "cap, budget and boundary": Goal(max_distance=LIMITED, budget=LIMITED, boundary_penalty=0.4),
    "two of three": Goal(scenarios_met=2),
    "one of three": Goal(scenarios_met=1),
    "two of three, short": Goal(scenarios_met=2, shortfall_penalty=1.7),
    "definition 2, two of three": Goal(**STRICT, scenarios_met=2, boundary_penalty=0.2),
    "definition 2, distance": Goal(**STRICT, objective="distance", budget=LIMITED),
    "definition 2, cap": Goal(**STRICT, max_distance=LIMITED),
    "definition 2, risk": Goal(**STRICT, risk_weight=2.0),
    "definition 2, short": Goal(**STRICT, shortfall_penalty=4.0, risk_weight=0.5),
    "individuals": Goal(flow="individuals"),
    "individuals, risk": Goal(flow="individuals", risk_weight=1.0),
    "individuals, cap": Goal(flow="individuals", max_distance=LIMITED),
    "individuals, short": Goal(flow="individuals", objective="shortfall", budget=LIMITED),
    "individuals, one of three": Goal(flow="individuals", scenarios_met=1),
    "population": Goal(objective="population", budget=LIMITED),
    "population, definition 2": Goal(
        **STRICT, objective="population", budget=LIMITED, distance_weight=0.2
    ),
    "generalised": Goal(flow="generalised"),
    "generalised, distance": Goal(flow="generalised", distance_weight=0.5),
    "generalised, short": Goal(flow="generalised", shortfall_penalty=2.5, boundary_penalty=0.1),
    "generalised population": Goal(flow="generalised", objective="population", budget=LIMITED),
}


def study(seed, goal):
    """A random problem, with any budget or cap near where it bites, and its brute force."""
    slow = goal.flow != "chains" or goal.objective == "population"  # a program for each plan
    shape, scenarios = (2, 3) if slow else (2, 4), 3 if goal.scenarios_met else 1
    problem = random_study(seed, goal, shape, 1 if slow and scenarios > 1 else 2, scenarios)
    rng, limits = np.random.default_rng(seed), {}
    if goal.budget or goal.max_distance:
        plain = Goal(goal.disjoint, goal.flow, max_distance=goal.max_distance and 1e6)
        truth = BruteForce(replace(problem, goal=plain))
        if goal.budget:
            lowest = 0.3 if goal.allows_shortfall else 0.9
            limits["budget"] = max(
                0.0, truth.best * rng.choice([lowest, 1, 1.2, 1.5]) + rng.integers(2)
            )
        if goal.max_distance:
            distances = truth.distances.sum(axis=0)
            ends = distances[-1], distances[truth.values.argmin()]
            limits["max_distance"] = max(
                0.0, ends[0] + rng.choice([-0.2, 0, 0.5]) * (ends[1] - ends[0])
            )
    problem = replace(problem, goal=replace(goal, **limits))
    return problem, BruteForce(problem)


def in_units(problem, truth, seed):
    """The same with cells grouped at random into units, and its brute force."""
    land, cells = problem.land, np.arange(problem.land.grid.size, dtype=np.int32)
    parcel = np.random.default_rng(seed).integers(4, size=len(cells))
    parcel = np.where(land.for_sale & ~land.locked_in, parcel, ~cells)
    land = replace(land, unit=np.array([cells[parcel == own][0] for own in parcel]))
    graphs = tuple(build_graph(graph.demand, land, problem.goal) for graph in problem.graphs)
    truth, whole = copy(truth), (truth.held == truth.held[:, land.unit]).all(axis=1)
    truth.held, truth.values, truth.cost = (
        own[whole] for own in (truth.held, truth.values, truth.cost)
    )
    truth.amounts, truth.best = truth.amounts[:, whole], float(truth.values.min())
    return replace(problem, land=land, graphs=graphs), truth
