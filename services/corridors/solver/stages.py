"""One solve, stage by stage: presolve, a first plan, the search, ties, and the proofs."""

import math
import time
from dataclasses import replace

import numpy as np

from corridors.flow.evaluate import proof_of
from corridors.flow.route import route_of_chains
from corridors.model import (
    Cells,
    Control,
    InputError,
    Plan,
    Problem,
    Progress,
    Status,
    Threads,
    VerificationError,
    cells_of,
    distinct,
    no_cells,
)
from corridors.model.combinations import check_goal
from corridors.model.goal import most_cost
from corridors.solver.candidate import Candidate
from corridors.solver.heuristics.rounding import greedy, trim
from corridors.solver.incumbent import Incumbent
from corridors.solver.instance import SLACK, Instance, Solution
from corridors.solver.presolve import commodities_of, presolved, whole_instance
from corridors.solver.refusals import over_budget, over_cap

_SECONDS_FOR_TIES = 5.0
_GRACE = 0.3  # seconds past the deadline, to give up the units that nothing needs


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
    start = no_cells() if control.start is None else instance.units_for(distinct(control.start))
    free = bool((instance.given & ~whole.given).any())

    def report(incumbent: Incumbent, new_plan: bool) -> None:
        best, cells = incumbent.best, None
        if new_plan:
            held = (
                _without_idle(whole, instance, best).held if free else instance.holding(best.units)
            )
            cells = cells_of(held & ~whole.land.protected)
        value = incumbent.offset + best.value
        bound = value if incumbent.proven else incumbent.offset + incumbent.bound
        control.report(Progress("solving", 0, 0, value, bound, cells))

    incumbent = Incumbent(
        instance, _first_plan(problem, instance, start, control), control.gap, report
    )
    if control.known_bound > instance.fixed.cost:
        known = instance.least._replace(cost=control.known_bound - instance.fixed.cost)
        incumbent.raise_bound(instance.weights.of(known) - SLACK * control.known_bound)
    report(incumbent, True)
    kept_back = min(_SECONDS_FOR_TIES, control.remaining() / 10) if len(start) else 0.0
    terms = replace(control, deadline=control.deadline - kept_back)
    notes = _search(problem, incumbent, terms)
    status: Status = "interrupted" if control.interrupted() else "time_limit"
    if not control.expired() and (len(start) or not instance.weights.cost):
        from corridors.solver.search.ties import break_ties

        break_ties(incumbent, start, control)
    return replace(_plan_of(problem, whole, incumbent, control, status), notes=notes)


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


def _without_idle(
    whole: Instance, instance: Instance, best: Solution, control: Control | None = None
) -> Candidate:
    """The answer and the free units that routes need. While `control` lasts, its own go too."""
    free = whole.units[instance.given[whole.units]]
    candidate = Candidate(whole, np.r_[best.units, free], best)
    if control:
        trim(candidate, best.units[np.argsort(-whole.cost[best.units], kind="stable")], control)
    trim(candidate, free, Control(threads=1))
    return candidate


def _plan_of(
    problem: Problem, whole: Instance, incumbent: Incumbent, control: Control, status: Status
) -> Plan:
    """`status` is for a plan that is not within the gap."""
    land, count = problem.land, len(problem.graphs)
    late = Control(
        min(max(control.deadline - 1, time.monotonic()), time.monotonic() + 2) + _GRACE, threads=1
    )
    spare = not incumbent.proven or not whole.weights.cost
    final = _without_idle(whole, incumbent.instance, incumbent.best, late if spare else None)
    solution, commodities = final.solution(), commodities_of(problem)
    incumbent.offer(np.intersect1d(solution.units, incumbent.instance.units), solution)
    if not solution.feasible:
        raise VerificationError("the plan does not meet the goal")
    routes = {
        key: route
        for key, route in solution.routes.items()
        if route.least
        or route.amount >= commodities[key].limit
        or np.isfinite(commodities[key].reward)
    }
    proofs = Threads(control.threads).map(
        lambda key: proof_of(
            commodities[key], final.held, routes.get(key), routes.get(key + count)
        ),
        range(count),
    )
    cells = cells_of(final.held & ~land.protected)
    cost, value = land.price(cells), whole.weights.of(whole.fixed.plus(solution.terms))
    objective = None if problem.goal.minimises_cost_alone else value
    bound = (
        (cost if objective is None else value)
        if incumbent.proven
        else incumbent.offset + incumbent.bound
    )
    if incumbent.close_enough():
        status = "optimal" if incumbent.proven else "within_gap"
    return Plan(cells, cost, bound, status, tuple(proofs), objective)


def _first_plan(problem: Problem, instance: Instance, start: Cells, control: Control) -> Solution:
    """Or else an error that says why there is none."""
    goal, fixed = problem.goal, instance.fixed
    if goal.budget is not None and fixed.cost > most_cost(goal.budget):
        raise over_budget(goal.budget, fixed.cost, None)
    if goal.max_distance is not None and (
        least := fixed.price + instance.least.price
    ) > goal.max_distance * (1 + 2 * SLACK):
        raise over_cap(goal, least, proven=True)
    if (
        len(start)
        and (first := Candidate(instance, start).solution()).feasible
        and not instance.is_covering
    ):
        return first
    first = greedy(
        instance,
        start,
        replace(
            control, deadline=time.monotonic() + 1.0 if control.expired() else control.deadline
        ),
    )
    if first.feasible:
        return first
    if goal.max_distance is not None and fixed.price + first.terms.price > goal.max_distance * (
        1 + SLACK
    ):
        exact = all(route.least for route in first.routes.values())
        raise over_cap(goal, fixed.price + first.terms.price, proven=exact)
    if goal.allows_shortfall:
        return Candidate(instance, start[:0]).solution()
    assert goal.budget is not None
    cheapest = _cheapest(problem, replace(control, gap=0.0, report=lambda _: None), goal.budget)
    routes = {
        key: route_of_chains(instance.by_key[key], proof.chains)
        for key, proof in enumerate(cheapest.proofs)
        if key in instance.by_key and goal.disjoint == "all-periods"
    }
    return Candidate(
        instance, instance.units_for(cheapest.cells), replace(first, routes=routes)
    ).solution()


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
