"""The best plan so far, and the best bound."""

import math
import time
from dataclasses import replace

import numpy as np

from corridors.flow.measure import proof_of
from corridors.flow.route import Route
from corridors.flow.routing import Router
from corridors.model import Control, Plan, Progress, Status, VerificationError, relative_gap
from corridors.solver.variations.draft import Draft
from corridors.solver.variations.rules import Rules

_PROOF = 5e-7  # a bound this near, relatively, meets the value: HiGHS's tolerances allow no nearer


def share_of(control: Control, share: float, most: float = 600.0) -> Control:
    """The same terms for a share of the time that is left, and at most `most` seconds."""
    return replace(control, deadline=time.monotonic() + min(share * control.remaining(), most))


class Record:
    def __init__(self, rules: Rules, control: Control) -> None:
        self.rules, self.control = rules, control
        self.best: Draft | None = None
        self.bound = -math.inf
        self.notes: list[str] = []
        self._whole = rules.has_whole_values()

    def offer(self, draft: Draft) -> bool:
        """Keep a draft if it is feasible and better. Ties go to the earlier one."""
        if not draft.feasible or (self.best and not draft.better_than(self.best)):
            return False
        self.best = draft
        self._report()
        return True

    def raise_bound(self, bound: float) -> None:
        if not math.isfinite(bound):
            return
        if self._whole:
            bound = math.ceil(bound - 1e-4 - 1e-9 * abs(bound))
        if bound > self.bound:
            self.bound = float(bound)
            self._report()

    @property
    def gap(self) -> float:
        return self._gap(self.best.value) if self.best else math.inf

    def done(self) -> bool:
        return self.gap <= self.control.gap or self.control.expired()

    def plan(self) -> Plan:
        assert self.best is not None
        rules, draft, count = self.rules, self.best, len(self.rules.problem.graphs)
        routes = [self._final_route(draft, index) for index in range(len(rules.needs))]
        populations: list[Route | None] = [*routes[count:]] or [None] * count
        proofs = tuple(
            proof_of(need, route, population, draft.held)
            for need, route, population in zip(rules.needs, routes, populations, strict=False)
        )
        amount = np.array(
            [*(p.achieved for p in proofs), *(r.amount for r in routes[count:])], float
        )
        cost = rules.land.price(draft.cells)
        value = rules.cost_weight * cost + rules.goal.boundary_penalty * draft.boundary
        value += rules.flow_value(amount, np.array([route.price for route in routes], float))
        status: Status = "interrupted" if self.control.interrupted() else "time_limit"
        if (gap := self._gap(value)) <= self.control.gap:
            status = "within_gap" if gap else "optimal"
        objective = None if rules.goal.minimises_cost_alone else value
        bound = self.bound if gap else value
        return Plan(draft.cells, cost, bound, status, proofs, objective, tuple(self.notes))

    def _final_route(self, draft: Draft, index: int) -> Route:
        need, route = self.rules.needs[index], draft.routes.get(index)
        if route and (route.least or need.priced or route.amount >= need.limit):
            return route
        if need.kind == "per-period" and self.rules.met_already[index]:
            return Route(need.limit, 0.0, np.empty((0, 0), np.int32))  # proof_of finds the chains
        return Router(need).route(draft.held, route, patience=0.2)

    def _gap(self, value: float) -> float:
        if value - self.bound <= _PROOF * abs(value) + self._rounding():
            return 0.0
        return relative_gap(value, self.bound)

    def _rounding(self) -> float:
        """What is left in a bound when requirements and amounts cancel."""
        return 1e-14 * self.rules.constant

    def _report(self) -> None:
        value, cells = (self.best.value, self.best.cells) if self.best else (None, None)
        if value is not None and self.bound > value + 2 * _PROOF * abs(value) + self._rounding():
            raise VerificationError(f"a bound of {self.bound} passes a plan of value {value}")
        bound = min(self.bound, math.inf if value is None else value)
        known = bound if math.isfinite(bound) else None
        self.control.report(Progress("solving", value=value, lower_bound=known, cells=cells))
