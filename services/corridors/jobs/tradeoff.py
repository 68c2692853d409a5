"""Cost against dispersal distance, from the cheapest plan to the shortest (Figure 7)."""

import math
import time
from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from corridors import solver
from corridors.inputs import Study
from corridors.jobs.context import Context, Limits
from corridors.jobs.single import closing_seconds, source_of
from corridors.model import Cells, Control, Goal, InputError, LimitError, Plan, Problem, Progress
from corridors.model.goal import most_cost
from corridors.results import Result
from corridors.results.kinds.tradeoff import Point, Tradeoff

POINTS = 10
MAX_POINTS = 100
SECONDS_PER_PLAN = 70.0  # ten points take twelve searches, and so under 15 minutes


def tradeoff(
    study: Study,
    limits: Limits,
    context: Context,
    points: int = POINTS,
    budgets: Sequence[float] | None = None,
) -> Tradeoff:
    """The least distance at each of `budgets`, or at `points` budgets from end to end.

    The time limit is for each plan. An interruption keeps the points that are finished.
    """
    check_request(study.goal, limits, points, budgets)
    context.compile()
    began = time.monotonic()
    problem = Problem(study.land, study.goal, context.graphs(study).graphs)

    def control(stage: str, start: Cells | None, spent: float = 0.0) -> Control:
        def report(progress: Progress) -> None:
            context.report(replace(progress, stage=stage, done=0, total=0))

        terms = context.control(limits, start, spent + closing_seconds(problem))
        return replace(terms, report=report)

    def with_goal(**changes: object) -> Problem:
        return replace(problem, goal=replace(problem.goal, **changes))  # type: ignore[arg-type]

    cheapest = solver.solve(
        problem, control("cheapest plan", study.start, time.monotonic() - began)
    )
    ends = [cheapest]
    if budgets:
        amounts = sorted(set(map(float, budgets)))
    else:
        ends.append(solver.solve(with_goal(objective="distance"), control("least distance", None)))
        amounts = _spaced(min(plan.cost for plan in ends), ends[-1].cost, points, problem)

    plans = list[Plan]()
    for number, budget in enumerate(amounts, 1):
        if plans and context.interrupted():
            break
        known = [plan for plan in (*ends[::-1], *plans) if _within(plan, budget)]
        start = ends[-1] if len(ends) > 1 and _within(ends[-1], budget) else (known or ends)[-1]
        terms = control(f"point {number} of {len(amounts)}", start.cells)
        plans.append(solver.solve(with_goal(objective="distance", budget=budget), terms))

    context.report(Progress("verifying"))
    source, found = source_of(study, problem.graphs), []
    options = {"time_limit": min(limits.time_limit, 1e9), "gap": limits.gap}
    source = replace(source, settings={**source.settings, "options": options})
    for index, budget in enumerate(amounts[: len(plans)]):
        plan = _best_at(budget, plans, index, limits.gap)
        found.append(
            Point(budget, Result(with_goal(objective="distance", budget=budget), plan, source))
        )
    return Tradeoff(tuple(found), cheapest.lower_bound, len(amounts), source)


def check_request(goal: Goal, limits: Limits, points: int, budgets: Sequence[float] | None) -> None:
    plain = goal.least_cost
    for name in (field.name for field in fields(Goal)):
        if getattr(goal, name) != getattr(plain, name):
            raise InputError(
                f"[goal] {name} cannot be combined with a trade-off",
                "a trade-off sets the budget itself, and weighs only cost against distance",
                f"leave out {name}, or use `corridors solve` for one plan",
            )
    if limits.method != "auto":
        raise InputError(f"a trade-off cannot use method '{limits.method}'", "leave it out")
    count = len(budgets) if budgets else points
    if count > MAX_POINTS:
        raise LimitError(f"a trade-off of {count:,} points", f"ask for {MAX_POINTS} or fewer")
    if not budgets and points < 2:
        raise InputError(f"points is {points}, but a trade-off has two ends", "ask for 2 or more")
    for budget in budgets or ():
        if not (math.isfinite(budget) and budget >= 0):
            raise InputError(f"a budget is {budget}", "give a finite number, 0 or more")


def _spaced(low: float, high: float, points: int, problem: Problem) -> list[float]:
    """With whole costs, budgets between the same two whole numbers are one budget."""
    budgets = np.linspace(low, high if high > low * (1 + 1e-9) else low, points)
    whole = not (problem.land.cost[problem.land.for_sale] % 1).any()
    return np.unique(budgets.round() if whole else budgets).tolist()


def _within(plan: Plan, budget: float) -> bool:
    return plan.cost <= most_cost(budget)


def _best_at(budget: float, plans: Sequence[Plan], index: int, gap: float) -> Plan:
    """Any plan within a budget counts for it, and so does the bound of any larger budget."""
    own = plans[index]
    best = min((plan for plan in (own, *plans) if _within(plan, budget)), key=lambda p: p.value)
    bound = max(plan.lower_bound for plan in plans[index:])
    if math.isclose(bound, best.value, rel_tol=1e-6):  # further above it, verification refuses
        bound = best.value
    plan = replace(best, lower_bound=bound, status=own.status, notes=own.notes)
    if plan.gap <= gap:
        return replace(plan, status="within_gap" if plan.gap else "optimal")
    return plan
