"""A share of the scenarios: each species may have some of its scenarios waived."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from corridors.flow.commodity import Commodity
from corridors.flow.route import Route
from corridors.model import Problem
from corridors.model.ranks import reaches, scenario_groups
from corridors.solver.instance import Choice, Instance
from corridors.solver.terms.formulation import Formulation

if TYPE_CHECKING:
    import cvxpy as cp


def choices_of(problem: Problem) -> tuple[list[Choice], set[int]]:
    """The choices, and the demands that no plan need serve. `model.ranks` gives the rule."""
    wanted, graphs = problem.goal.scenarios_met, problem.graphs
    choices, idle = [], set()
    for group in scenario_groups(problem) if wanted else []:
        assert wanted is not None
        if len(group) <= wanted:
            continue
        if not problem.goal.allows_shortfall:
            level = graphs[group[wanted - 1]].required
            idle |= {key for key in group if not reaches(graphs[key].required, level)}
            group = [key for key in group if key not in idle]
        waivers = len(group) - wanted
        if not problem.goal.allows_shortfall:
            group = [key for key in group if reaches(level, graphs[key].required)]
        essential = tuple(graphs[key].essential for key in group)
        choices.append(Choice(tuple(group), waivers, essential))
    return choices, idle


def among(choices: Sequence[Choice], open_: set[int]) -> tuple[list[Choice], set[int]]:
    """Binding choices, less the scenarios that are met already; and those that then drop out."""
    left, idle = [], set[int]()
    for keys, waivers, essential in choices:
        kept = [at for at, key in enumerate(keys) if key in open_]
        if len(kept) <= waivers:
            idle.update(keys)
        elif waivers:
            left.append(
                Choice(tuple(keys[i] for i in kept), waivers, tuple(essential[i] for i in kept))
            )
    return left, idle


def waived(instance: Instance, routes: Mapping[int, Route]) -> set[int]:
    """The scenarios that a plan serves worst."""
    return {
        key
        for keys, waivers, _ in instance.choices
        for key in sorted(keys, key=lambda key: routes[key].amount)[:waivers]
    }


def without(instance: Instance, keys: Collection[int]) -> Instance:
    """The instance that is left once these scenarios are waived."""
    if not instance.choices:
        return instance
    kept = tuple(c for c in instance.commodities if c.key not in keys)
    return replace(instance, commodities=kept, choices=())


def is_met(commodity: Commodity, route: Route) -> bool:
    return reaches(route.amount, commodity.limit)


def state(form: Formulation) -> tuple["cp.Expression", "cp.Variable", dict[int, int]]:
    """What waivers add to the shortfall; and a variable for each, with their positions by key.

    Waiving a scenario of a high requirement leaves one of a lower requirement to stand against it.
    """
    instance, weights, constant = form.instance, list[float](), 0.0
    keys = [key for choice in instance.choices for key in choice.keys]
    for members, waivers, _ in instance.choices:
        group = [instance.by_key[key] for key in members]
        reward = group[0].reward if math.isfinite(group[0].reward) else 0.0
        limits = np.array([commodity.limit for commodity in group])
        above = reward * (limits - np.sort(limits)[waivers])
        weights += above.tolist()
        constant -= float(np.sort(above)[:waivers].sum())
    waive = form.variable(np.zeros(len(keys)), np.ones(len(keys)), whole=True)
    if keys:
        sizes = [len(choice.keys) for choice in instance.choices]
        rows, columns = np.repeat(np.arange(len(sizes)), sizes), np.arange(len(keys))
        counts = form.sums(waive, rows, columns, np.ones(len(keys)), len(sizes))
        form.constraints.append(counts == [choice.waivers for choice in instance.choices])
    total = form.total(waive, np.array(weights)) + constant
    return total, waive, {key: at for at, key in enumerate(keys)}
