"""For any valid plan: the order of purchase, the deadlines, and the replacement costs."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from corridors.flow.evaluate import measure
from corridors.inputs import Study
from corridors.jobs.context import Context, Limits
from corridors.jobs.prioritise.replacing import replacement_costs
from corridors.jobs.prioritise.schedule import schedule
from corridors.jobs.prioritise.steps import purchase_steps
from corridors.jobs.single import closing_seconds, source_of
from corridors.model import Cells, InputError, LimitError, Plan, Problem, Progress, Status, Threads
from corridors.model.formatting import number
from corridors.results.kinds.priorities import Priorities, Priority
from corridors.results.verify.flows import goal_faults, value_of

STEPS, MOST_STEPS = 10, 100
_SHARE_FOR_STEPS = 0.25  # of the time


def prioritise(
    study: Study,
    cells: Cells,
    limits: Limits,
    context: Context,
    steps: int = STEPS,
    budgets: Sequence[float] | None = None,
    spent: float = 0.0,
    notes: Sequence[str] = (),
) -> Priorities:
    """The time limit is for the whole job, of which `spent` is gone already."""
    check_request(limits, steps, budgets)
    context.compile()
    ends, land, goal = time.monotonic() + limits.time_limit - spent, study.land, study.goal
    problem = Problem(land, goal, context.graphs(study).graphs)
    context.report(Progress("verifying the plan"))
    held, threads = land.held(cells), Threads(context.threads)
    proofs = tuple(threads.map(lambda graph: measure(graph, land, goal, held), problem.graphs))
    if faults := goal_faults(problem, cells, proofs):
        raise InputError(
            "the plan misses the study's goal, so it cannot be put in order",
            *faults[:10],
            "give a plan that `corridors verify` passes, such as the plan.tif of `corridors solve`",
        )
    cost = land.price(cells)
    objective = None if goal.minimises_cost_alone else value_of(problem, cells, proofs)
    plan = Plan(cells, cost, -math.inf, "time_limit", proofs, objective)

    timing = schedule(problem, plan, context.report)
    control = replace(context.control(limits), deadline=ends - 2 * closing_seconds(problem))
    amounts = sorted(set(budgets)) if budgets else [cost * n / steps for n in range(1, steps)]
    early = replace(control, deadline=time.monotonic() + _SHARE_FOR_STEPS * control.remaining())
    step_of, curve = purchase_steps(problem, plan, [b for b in amounts if b < cost], early)
    costs, best = replacement_costs(problem, plan, control)

    context.report(Progress("writing"))
    proven = all(one.proven for one in costs.values()) and all(curve["proven"])
    status: Status = (
        "optimal" if proven else "interrupted" if control.interrupted() else "time_limit"
    )
    if status == "time_limit" and not control.expired() and limits.gap:
        status = "within_gap"
    if time.monotonic() > ends:
        notes = [
            *notes,
            f"The time limit of {number(limits.time_limit)} s was too short, and was overrun.",
        ]
    by_unit = {
        unit: Priority(step_of[unit], *own, timing.buy_by[unit]) for unit, own in costs.items()
    }
    source, options = source_of(study, problem.graphs), {"time_limit": min(limits.time_limit, 1e9)}
    source = replace(source, settings=source.settings | {"options": options | {"gap": limits.gap}})
    plan = replace(plan, status=status, proofs=timing.proofs, notes=tuple(notes))
    return Priorities(problem, plan, by_unit, curve, timing.periods, best, source)


def check_request(limits: Limits, steps: int, budgets: Sequence[float] | None) -> None:
    if limits.method != "auto":
        raise InputError(f"priorities cannot use method '{limits.method}'", "leave it out")
    if (count := len(budgets) if budgets else steps) > MOST_STEPS:
        raise LimitError(f"a purchase in {count:,} steps", f"ask for {MOST_STEPS} or fewer")
    if count < 1:
        raise InputError(f"the number of steps is {steps}", "ask for 1 or more")
    for budget in budgets or ():
        if not (math.isfinite(budget) and budget >= 0):
            raise InputError(f"a budget is {budget}", "give a finite number, 0 or more")
