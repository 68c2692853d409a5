"""The paper's main problem: least cost under Definition 1. docs/method.md tells the whole story."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib import import_module

import numpy as np

from corridors.flow.mincost import shortest_chains
from corridors.model import Cells, Control, Graph, Plan, Problem, Proof, Status, no_cells
from corridors.solver.plain.greedy import complete, prune
from corridors.solver.plain.guide import converge
from corridors.solver.plain.instance import Instance
from corridors.solver.plain.ledger import Ledger
from corridors.solver.plain.reduction import reduce
from corridors.solver.plain.ties import nearest_to

_SECONDS_FOR_TIES = 5.0


def solve(problem: Problem, control: Control) -> Plan:
    reduction = reduce(problem)
    instance = reduction.instance
    earlier = no_cells() if control.start is None else control.start
    earlier = np.intersect1d(earlier, instance.candidates).astype(np.int32)
    doubt = np.where(instance.holding(earlier), 0.999, 1.0)
    ledger = Ledger(reduction, control, complete(instance, earlier, doubt))
    kept_back = min(_SECONDS_FOR_TIES, control.remaining() / 10) if len(earlier) else 0.0
    _improve(instance, ledger, replace(control, deadline=control.deadline - kept_back))

    status = _status(ledger, control)
    bought = prune(instance.needs, instance.given, ledger.cells)
    cells = reduction.plan(nearest_to(earlier, bought, instance, control))
    cost = problem.land.price(cells)
    bound = cost if ledger.proven else min(ledger.lower_bound, cost)
    return Plan(cells, cost, bound, "optimal" if bound == cost else status, _proofs(problem, cells))


def _improve(instance: Instance, ledger: Ledger, control: Control) -> None:
    over = threading.Event()
    until_done = replace(
        control, interrupted=lambda: over.is_set() or ledger.close_enough() or control.interrupted()
    )
    if until_done.expired():
        return
    with ThreadPoolExecutor(control.threads) as pool:
        try:
            # CVXPY takes a second or two to load, which the relaxation hides.
            loading = pool.submit(import_module, "corridors.solver.plain.search")
            if relaxation := converge(instance, ledger, until_done):
                search = loading.result().Search(instance, relaxation, ledger, until_done, pool)
                del relaxation  # the largest thing in memory
                search.run()
        finally:
            over.set()


def _status(ledger: Ledger, control: Control) -> Status:
    if ledger.close_enough():
        return "optimal" if ledger.proven else "within_gap"
    return "interrupted" if control.interrupted() else "time_limit"


def _proofs(problem: Problem, cells: Cells) -> tuple[Proof, ...]:
    land, held = problem.land, problem.land.held(cells)

    def proof(graph: Graph) -> Proof:
        dispersal, unit = graph.demand.dispersal, problem.goal.distance_unit
        chains = shortest_chains(graph.core, dispersal, land.grid, held, int(graph.required), unit)
        return Proof(len(chains), chains)

    return tuple(map(proof, problem.graphs))
