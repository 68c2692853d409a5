"""One solve, stage by stage: presolve, a first plan, the search, ties, and the proofs."""

import math
import time
from dataclasses import replace

from corridors.model import (
    Cells,
    Control,
    InputError,
    Plan,
    Problem,
    Progress,
    Status,
    distinct,
    no_cells,
)
from corridors.model.combinations import check_goal
from corridors.model.goal import most_cost
from corridors.solver.closing import new_cells, plan_of
from corridors.solver.first_plan import first_plan, over_budget, solution_of
from corridors.solver.incumbent import Incumbent
from corridors.solver.instance import SLACK, Instance, Solution
from corridors.solver.presolve import presolved, whole_instance

_SECONDS_FOR_TIES = 5.0
_SECONDS_TO_CERTIFY = 30.0


def solve(problem: Problem, control: Control) -> Plan:
    check_goal(goal := problem.goal)
    if control.method == "paper" and (goal != goal.least_cost or goal.flow != "chains"):
        raise InputError(
            "--method paper finds only the least cost, under Definition 1 or 2",
            "leave out --method, or the other settings under [goal]",
        )
    if goal.minimises_cost_alone and goal.budget is not None:
        return _cheapest(problem, control, enough=-math.inf)
    whole = whole_instance(problem, control)
    instance = presolved(whole)
    start = _start(instance, control)
    first = feasible_plan(problem, instance, control)

    def report(incumbent: Incumbent, new_plan: bool) -> None:
        value = incumbent.offset + incumbent.best.value
        cells = new_cells(whole, incumbent) if new_plan else None
        control.report(Progress("solving", 0, 0, value, incumbent.whole_bound, cells))

    incumbent = Incumbent(instance, first, control.gap, report)
    if control.known_bound > instance.fixed.cost:
        known = instance.least._replace(cost=control.known_bound - instance.fixed.cost)
        incumbent.raise_bound(instance.weights.of(known) - SLACK * control.known_bound)
    report(incumbent, True)
    kept_back = min(_SECONDS_FOR_TIES, control.remaining() / 10) if len(start) else 0.0
    kept_back += min(_SECONDS_TO_CERTIFY, control.remaining() / 10) * control.certify
    terms = replace(control, deadline=control.deadline - kept_back)
    notes = _search(problem, incumbent, terms)
    status: Status = "interrupted" if control.interrupted() else "time_limit"
    if not control.expired() and (len(start) or not instance.weights.cost):
        from corridors.solver.search.ties import break_ties

        break_ties(incumbent, start, replace(control, certify=False))
    plan = replace(plan_of(problem, whole, incumbent, control, status), notes=notes)
    if control.certify:
        from corridors.solver.certify.writer import certificate_of

        control.report(Progress("certifying", 0, 0, plan.value, plan.lower_bound))
        late = Control(max(control.deadline, time.monotonic() + 1), threads=1)
        plan = replace(plan, certificate=certificate_of(problem, whole, incumbent, plan, late))
    return plan


def feasible_plan(problem: Problem, instance: Instance, control: Control) -> Solution:
    goal = problem.goal
    first = first_plan(goal, instance, _start(instance, control), control)
    if first.feasible or goal.budget is None:
        return first
    quiet = replace(control, gap=0.0, certify=False, report=lambda _: None)
    return solution_of(_cheapest(problem, quiet, goal.budget), instance, first)


def _start(instance: Instance, control: Control) -> Cells:
    return no_cells() if control.start is None else instance.units_for(distinct(control.start))


def _search(problem: Problem, incumbent: Incumbent, control: Control) -> tuple[str, ...]:
    """Return any warnings. Each method is imported on use, because CVXPY is slow to load."""
    if incumbent.close_enough():
        return ()
    if control.method == "paper":
        from corridors.solver import reference_mip

        if not reference_mip.search(problem, incumbent, control):
            return ("HiGHS found no plan in time; this one was built species by species",)
    elif not control.expired():
        from corridors.solver.search.search import search

        search(incumbent, control)
    if incumbent.close_enough() or control.expired():
        return ()
    return ("The search ended early: this model could not be solved exactly.",)


def _cheapest(problem: Problem, control: Control, enough: float) -> Plan:
    """The least land that meets the goal's requirements, stopping at a cost of `enough`."""
    goal, answered = problem.goal, False
    assert goal.budget is not None
    budget = most_cost(goal.budget)

    def watch(progress: Progress) -> None:
        nonlocal answered
        affordable = progress.value is not None and progress.value <= budget
        answered |= affordable and (progress.value or 0.0) <= most_cost(enough)
        answered |= (progress.lower_bound or 0.0) > budget
        control.report(progress if affordable else replace(progress, value=None, cells=None))

    bare = replace(
        goal.least_cost, max_distance=goal.max_distance, scenarios_met=goal.scenarios_met
    )
    terms = replace(control, report=watch, interrupted=lambda: answered or control.interrupted())
    plan = solve(replace(problem, goal=bare), terms)
    if plan.cost > budget and plan.status == "within_gap" and plan.lower_bound <= budget:
        plan = solve(replace(problem, goal=bare), replace(terms, gap=0.0, start=plan.cells))
    if plan.cost > budget:
        raise over_budget(goal.budget, plan.lower_bound, plan.cost)
    return plan
