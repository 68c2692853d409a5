"""Other plans that cost little more than the robust one.

Each comes from a solve at altered prices, and is then judged at the true ones. First the cells of
the plans found so far are made a little dearer, which gives plans that differ widely. When that
stops paying, one cell at a time is priced out, which finds the nearest neighbours.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from corridors import solver
from corridors.jobs.context import Context, Limits
from corridors.jobs.sharded.restriction import graph_within, land_within
from corridors.model import Cells, Floats, Plan, Problem, Progress, Status, relative_gap

_ROUNDING = 1e-9
_WIDE_MISSES = 3  # in a row, before the search turns to neighbours


def alternatives(
    problem: Problem,
    found: Sequence[Cells],
    bound: float,
    count: int,
    margin: float,
    limits: Limits,
    context: Context,
) -> Iterator[Plan]:
    """More plans, until `count` follow the first of those `found`. `bound` is on the true cost."""
    land, rng = problem.land, np.random.default_rng(len(found))
    ceiling = land.price(found[0]) * (1 + margin) * (1 + _ROUNDING)
    ceiling = min(ceiling, np.inf if problem.goal.budget is None else problem.goal.budget)
    search = _Search(problem, ceiling, limits, context, count)
    forced = land.locked_in.copy()
    for graph in problem.graphs:
        forced[graph.essential] = True
    uses, neighbours = np.zeros(land.grid.size), list[tuple[int, Cells]]()

    def take(cells: Cells) -> None:
        search.found.add(cells.tobytes())
        uses[cells] += 1
        neighbours.extend((cell, cells) for cell in rng.permutation(cells[~forced[cells]]))

    for cells in found:
        take(cells)
    strength, misses = max(4 * margin, 0.01), 0
    for _ in range(8 * count + 16):
        if len(search.found) > count or not neighbours or search.over():
            return
        price = land.cost.copy()
        if misses < _WIDE_MISSES:
            worn = uses / len(search.found) * rng.uniform(0.5, 1, len(uses))
            plan = search.attempt(price * (1 + strength * worn), 1 + strength, None)
        else:
            cell, start = neighbours.pop(0)
            price[cell] += 2 * ceiling + 1
            plan = search.attempt(price, 1, start[start != cell])
        if search.wants(plan.cells) and not problem.goal.is_plain:
            plan = search.pruned(plan)
        if not search.wants(plan.cells):
            misses += 1
            strength *= 0.3 if land.price(plan.cells) > ceiling else 2
            continue
        misses = 0 if misses < _WIDE_MISSES else misses
        take(plan.cells)
        cost = land.price(plan.cells)
        status: Status = "optimal" if relative_gap(cost, bound) <= _ROUNDING else "within_gap"
        yield Plan(plan.cells, cost, bound, status, plan.proofs)


class _Search:
    def __init__(
        self,
        problem: Problem,
        ceiling: float,
        limits: Limits,
        context: Context,
        count: int,
    ) -> None:
        self.problem, self.ceiling, self.limits, self.context = problem, ceiling, limits, context
        self.found: set[bytes] = set()
        self._deadline = time.monotonic() + count * limits.time_limit

    def over(self) -> bool:
        return self.context.interrupted() or time.monotonic() > self._deadline

    def wants(self, cells: Cells) -> bool:
        new = np.sort(cells).astype(np.int32).tobytes() not in self.found
        return new and self.problem.land.price(cells) <= self.ceiling

    def pruned(self, plan: Plan) -> Plan:
        """The cheapest plan among its cells. A search that was cut short can leave idle ones."""
        land, goal = self.problem.land, replace(self.problem.goal, budget=None)
        held = land.held(plan.cells)
        graphs = []
        for graph, proof in zip(self.problem.graphs, plan.proofs, strict=True):
            met = graph.witness is not None and len(proof.chains) == graph.required
            graphs.append(
                replace(graph_within(graph, land, held), witness=proof.chains if met else None)
            )
        control = self.context.control(self.limits, plan.cells)
        control = replace(control, gap=0.0, report=lambda progress: None)
        return solver.solve(Problem(land_within(land, held), goal, tuple(graphs)), control)

    def attempt(self, price: Floats, markup: float, start: Cells | None) -> Plan:
        """`markup` is the most by which `price` inflates the cost of a plan that is wanted."""
        settled = False

        def watch(progress: Progress) -> None:
            nonlocal settled
            settled |= progress.cells is not None and self.wants(progress.cells)
            settled |= (progress.lower_bound or 0.0) > self.ceiling * markup

        land, goal = replace(self.problem.land, cost=price), replace(self.problem.goal, budget=None)
        control = replace(
            self.context.control(self.limits, start),
            gap=self.limits.gap / 4,  # the altered optimum is seldom the true one, so go closer
            report=watch,
            interrupted=lambda: settled or self.over(),
        )
        return solver.solve(Problem(land, goal, self.problem.graphs), control)
