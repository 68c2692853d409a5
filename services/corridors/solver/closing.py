"""From the incumbent to a plan, with no idle unit and a proof for each demand."""

import math
import time

import numpy as np

from corridors.flow.evaluate import proof_of
from corridors.model import (
    Cells,
    Control,
    Plan,
    Problem,
    Proof,
    Status,
    Threads,
    VerificationError,
    cells_of,
)
from corridors.solver.candidate import Candidate
from corridors.solver.heuristics.descent import trim
from corridors.solver.incumbent import Incumbent
from corridors.solver.instance import Instance
from corridors.solver.presolve import commodities_of
from corridors.solver.terms.scenario_share import is_met

_SECONDS = 2.0  # to give up the units that nothing needs
_GRACE = 0.3  # for that, however late it is


def new_cells(whole: Instance, incumbent: Incumbent) -> Cells:
    instance, best = incumbent.instance, incumbent.best
    held = instance.holding(best.units)
    if (instance.given[whole.units] & (whole.cost[whole.units] == 0)).any():
        held = _without_idle(whole, incumbent, None).held
    return cells_of(held & ~whole.land.protected)


def plan_of(
    problem: Problem, whole: Instance, incumbent: Incumbent, control: Control, status: Status
) -> Plan:
    """`status` is for a plan that is not within the gap."""
    seconds = max(min(control.remaining(), _SECONDS), _GRACE)
    minimal = incumbent.proven and whole.weights.cost
    late = None if minimal else Control(time.monotonic() + seconds, threads=1)
    final = _without_idle(whole, incumbent, late)
    solution, commodities, count = final.solution(), commodities_of(problem), len(problem.graphs)
    if not solution.feasible:
        raise VerificationError("the plan does not meet the goal")
    incumbent.offer(np.intersect1d(solution.units, incumbent.instance.units), solution)

    def proof(key: int) -> Proof:
        commodity, route = commodities[key], solution.routes.get(key)
        # The route of a waived scenario was not searched to the end.
        if route and math.isinf(commodity.reward) and not (route.least or is_met(commodity, route)):
            route = None
        return proof_of(commodity, final.held, route, solution.routes.get(key + count))

    proofs = tuple(Threads(control.threads).map(proof, range(count)))
    cells = cells_of(final.held & ~problem.land.protected)
    value = cost = problem.land.price(cells)
    objective = None
    if not problem.goal.minimises_cost_alone:
        value = objective = whole.weights.of(whole.fixed.plus(solution.terms))
    bound = value if incumbent.proven else incumbent.whole_bound
    if incumbent.close_enough():
        status = "optimal" if incumbent.proven else "within_gap"
    return Plan(cells, cost, bound, status, proofs, objective)


def _without_idle(whole: Instance, incumbent: Incumbent, control: Control | None) -> Candidate:
    """The answer and the free units that routes need. While `control` lasts, its own go too."""
    best, given = incumbent.best, whole.units[incumbent.instance.given[whole.units]]
    candidate = Candidate(whole, np.r_[best.units, given], best)
    if control:
        trim(candidate, best.units[np.argsort(-whole.cost[best.units], kind="stable")], control)
    trim(candidate, given[whole.cost[given] == 0], Control(threads=1))
    return candidate
