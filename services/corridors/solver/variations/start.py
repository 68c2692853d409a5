"""Find a first feasible plan, or say why there is none; then search."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from corridors import solver
from corridors.flow.route import route_of_chains
from corridors.model import Control, Goal, InputError, Plan, Problem, Progress
from corridors.model.combinations import check_goal
from corridors.model.goal import most_cost
from corridors.solver.variations.draft import Draft
from corridors.solver.variations.finishing import eager, finished, repaired
from corridors.solver.variations.floors import ideal_draft, raise_floors
from corridors.solver.variations.record import Record, share_of
from corridors.solver.variations.rules import SLACK, Indices, Rules

if TYPE_CHECKING:
    from corridors.solver.variations.search import Search

_MOVES_A_SECOND = 50_000  # of a flow, that are checked and written after the solve
MANY_NODES = 20_000  # from here, the plain solver is worth calling for a share of scenarios


def solve(problem: Problem, control: Control) -> Plan:
    goal = problem.goal
    check_goal(goal)
    if goal.minimises_cost_alone and goal.budget is not None:
        return _cheapest(problem, control, enough=-np.inf)
    return Budgets(problem).solve(goal.budget, control)


class Budgets:
    """One problem under a series of budgets, which share their floors, model and relaxation."""

    def __init__(self, problem: Problem) -> None:
        self._rules = Rules(problem)
        self._search: Search | None = None

    def solve(self, budget: float | None, control: Control) -> Plan:
        rules = self._rules
        rules.budget = np.inf if budget is None else budget
        record = Record(rules, control)
        _first_plan(record)
        assert record.best is not None
        moves = sum(len(route.flows.step) for route in record.best.routes.values() if route.flows)
        record.control = replace(control, deadline=control.deadline - moves / _MOVES_A_SECOND)
        if replace(rules.goal, scenarios_met=None).is_plain:
            _share_of_scenarios(record)
        if not record.done():
            from corridors.solver.variations.search import Search  # CVXPY is slow to load

            self._search = search = self._search or Search(rules)
            search.run(record)
        return record.plan()


def _first_plan(record: Record) -> None:
    rules, control = record.rules, record.control
    land, guide = rules.land, np.zeros(rules.land.grid.size)
    least = float(rules.cost[rules.given].sum())
    if least > most_cost(rules.budget):
        raise _over_budget(rules.budget, least, None)
    record.raise_bound(
        rules.cost_weight * max(least, control.known_bound) + rules.least_flow_value()
    )
    if control.start is not None:
        guide[control.start] = 1.0
    draft = Draft.of(rules, guide > 0)
    record.offer(draft)
    # A cap cannot be judged without the floors, however late it is.
    raise_floors(rules, draft, replace(control, deadline=np.inf) if rules.cap < np.inf else control)
    record.raise_bound(
        rules.cost_weight * max(least, control.known_bound) + rules.least_flow_value()
    )
    if rules.floor[rules.binding].sum() > rules.cap * (1 + SLACK):
        raise _over_cap(rules, rules.floor[rules.binding].sum(), proven=True)
    if not rules.cost_weight and rules.budget == np.inf:
        draft = ideal_draft(draft)
    draft = repaired(draft, guide)
    record.offer(draft)
    if not draft.within_cap:
        proven = all(route.least for route in rules.ideal.values())
        raise _over_cap(rules, float(draft.price.sum()), proven)
    if not record.best or record.done():
        draft = finished(draft, control, guide)
    elif rules.goal.objective != "population":  # which nearly every cell adds to
        draft = finished(draft, share_of(control, 0.15), guide)
    if record.best and draft.feasible and not record.best.better_than(draft):
        record.best = None  # among equals, the one with no idle cell
    record.offer(draft)
    if record.best is None and rules.goal.allows_shortfall:
        record.offer(draft.becoming(rules.given))
    if rules.goal.allows_shortfall and not record.done():
        terms = share_of(control, 0.4)
        record.offer(finished(eager(draft, terms), terms, guide))
    if record.best is None:
        problem = replace(rules.problem, goal=replace(rules.goal, budget=rules.budget))
        cheapest = _cheapest(
            problem, replace(control, gap=0.0, report=lambda _: None), rules.budget
        )
        record.offer(_draft_of(draft, cheapest, np.arange(len(problem.graphs))))
    if record.best is None:
        raise _over_budget(rules.budget, least, land.price(draft.cells))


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

    bare = Goal(
        goal.disjoint,
        goal.flow,
        max_distance=goal.max_distance,
        distance_unit=goal.distance_unit,
        scenarios_met=goal.scenarios_met,
    )
    terms = replace(control, report=watch, interrupted=lambda: answered or control.interrupted())
    plan = solver.solve(replace(problem, goal=bare), terms)
    if plan.cost > budget and plan.status == "within_gap" and plan.lower_bound <= budget:
        plan = solver.solve(replace(problem, goal=bare), replace(terms, gap=0.0, start=plan.cells))
    if plan.cost > budget:
        raise _over_budget(goal.budget, plan.lower_bound, plan.cost)
    return plan


def _share_of_scenarios(record: Record) -> None:
    """With the choice of scenarios made, the problem is plain. Without the choice it is a bound."""
    rules = record.rules
    if len(rules.chosen) and sum(rules.needs[i].core.size for i in rules.live) < MANY_NODES:
        return

    def plain(needs: Indices, share: float, gap: float) -> Plan:
        assert record.best is not None
        graphs = tuple(rules.problem.graphs[index] for index in needs)
        terms = share_of(record.control, share, np.inf if share == 1 else 600)
        quiet = replace(
            terms, gap=gap, start=record.best.cells, known_bound=0, report=lambda _: None
        )
        return solver.solve(Problem(rules.land, Goal(), graphs), quiet)

    binding = np.flatnonzero(rules.binding & ~rules.met_already)
    if not record.done():
        last = not len(rules.chosen)
        plan = plain(binding, 1 if last else 0.2, record.control.gap if last else 0.005)
        record.raise_bound(plan.lower_bound)
        assert record.best is not None
        record.offer(finished(_draft_of(record.best, plan, binding), record.control))
    if not record.done() and record.best:
        met = np.flatnonzero(rules.optional & rules.met(record.best.amount))
        picked = np.union1d(binding, met)
        plan = plain(picked, 0.3, 0.005)
        record.offer(finished(_draft_of(record.best, plan, picked), record.control))


def _draft_of(near: Draft, plan: Plan, needs: Indices) -> Draft:
    rules = near.rules
    known = {
        int(index): route_of_chains(rules.needs[index], proof.chains)
        for index, proof in zip(needs, plan.proofs, strict=True)
        if rules.needs[index].kind == "all-periods" and index in near.routes
    }
    return near.becoming(rules.land.held(plan.cells), known)


def _over_budget(budget: float, bound: float, found: float | None) -> InputError:
    lean = 'set objective = "shortfall" for the best plan within it'
    if bound > most_cost(budget):
        return InputError(
            f"[goal] budget = {budget:.10g} is too small: no plan can meet the goal within it",
            f"every plan costs at least {bound:.10g}, locked-in cells included",
            f"raise the budget, or lock in less, or {lean}",
        )
    return InputError(
        f"no plan within [goal] budget = {budget:.10g} was found in time, though one may exist",
        f"the cheapest found costs {found:.10g}, and none can cost less than {bound:.10g}",
        f"raise the budget or the time limit, or {lean}",
    )


def _over_cap(rules: Rules, least: float, proven: bool) -> InputError:
    cap, distance = (
        f"[goal] max_distance = {rules.cap:.10g}",
        f"{least:.10g} {rules.goal.distance_unit}",
    )
    if proven:
        return InputError(
            f"{cap} is too small: no plan can meet it",
            f"even with all usable land, the total distance is at least {distance}",
            "raise max_distance; `corridors tradeoff` shows what each distance costs",
        )
    return InputError(
        f"no plan within {cap} was found in time, though one may exist",
        f"the shortest total distance found is {distance}",
        "raise max_distance",
    )
