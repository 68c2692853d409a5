"""A first plan, or an error that says why there is none."""

import math
import time
from dataclasses import replace

from corridors.flow.route import route_of_chains
from corridors.model import (
    Cells,
    Control,
    Goal,
    InputError,
    Plan,
)
from corridors.model.goal import most_cost
from corridors.solver.candidate import Candidate
from corridors.solver.heuristics.rounding import greedy
from corridors.solver.instance import SLACK, Instance, Solution
from corridors.solver.terms.price import ideal_route


class NoPlan(InputError):
    """No plan keeps within the budget or the cap; or, unless that is `proven`, none was found."""

    proven = True


class NoPlanFound(NoPlan):
    proven = False


def first_plan(goal: Goal, instance: Instance, start: Cells, control: Control) -> Solution:
    """It is infeasible only where it breaks the budget, which a cheaper plan may meet."""
    fixed, cap = instance.fixed, math.inf if goal.max_distance is None else goal.max_distance
    if goal.budget is not None and fixed.cost > most_cost(goal.budget):
        raise over_budget(goal.budget, fixed.cost, None)
    if fixed.price + instance.least.price > cap * (1 + 2 * SLACK):
        raise _over_cap(goal, fixed.price + instance.least.price, proven=True)
    if len(start) and not instance.is_covering:
        first = Candidate(instance, start).solution()
        if first.feasible:
            return first
    # However late it is, a first plan gets a moment to give up its idle units.
    first = greedy(
        instance, start, replace(control, deadline=max(control.deadline, time.monotonic() + 1))
    )
    if fixed.price + first.terms.price > cap * (1 + SLACK):
        ideals = (ideal_route(c, instance.cost, instance.land.usable) for c in instance.commodities)
        raise _over_cap(goal, fixed.price + first.terms.price, all(one.least for one in ideals))
    if not first.feasible and goal.allows_shortfall:
        return Candidate(instance, start[:0]).solution()
    return first


def solution_of(plan: Plan, instance: Instance, near: Solution) -> Solution:
    """With the plan's own chains, which under Definition 2 can be hard to find again."""
    strict = (c for c in instance.commodities if c.kind == "all-periods")
    routes = {c.key: route_of_chains(c, plan.proofs[c.key].chains) for c in strict}
    return Candidate(
        instance, instance.units_for(plan.cells), replace(near, routes=routes)
    ).solution()


def over_budget(budget: float, bound: float, found: float | None) -> NoPlan:
    lean = 'set objective = "shortfall" for the best plan within it'
    if bound > most_cost(budget):
        return NoPlan(
            f"[goal] budget = {budget:.10g} is too small: no plan can meet the goal within it",
            f"every plan costs at least {bound:.10g}, locked-in cells included",
            f"raise the budget, or lock in less, or {lean}",
        )
    return NoPlanFound(
        f"no plan within [goal] budget = {budget:.10g} was found in time, though one may exist",
        f"the cheapest found costs {found:.10g}, and none can cost less than {bound:.10g}",
        f"raise the budget or the time limit, or {lean}",
    )


def _over_cap(goal: Goal, least: float, proven: bool) -> NoPlan:
    cap, distance = (
        f"[goal] max_distance = {goal.max_distance:.10g}",
        f"{least:.10g} {goal.distance_unit}",
    )
    if proven:
        return NoPlan(
            f"{cap} is too small: no plan can meet it",
            f"even with all usable land, the total distance is at least {distance}",
            "raise max_distance; `corridors tradeoff` shows what each distance costs",
        )
    return NoPlanFound(
        f"no plan within {cap} was found in time, though one may exist",
        f"the shortest total distance found is {distance}",
        "raise max_distance",
    )
