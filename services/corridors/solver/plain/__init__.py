"""The paper's main problem: least cost under Definition 1."""

import numpy as np

from corridors.model import Cells, Control, Plan, Problem, Progress, Proof, no_cells, relative_gap
from corridors.solver.plain.greedy import complete, prune
from corridors.solver.plain.instance import Instance, forced_cells, needs_of, unmet


def solve(problem: Problem, control: Control) -> Plan:
    from corridors import flow

    land, forced, needs = problem.land, forced_cells(problem), needs_of(problem)
    free = np.flatnonzero(land.for_sale & (land.cost == 0)).astype(np.int32)
    given = land.held(np.union1d(forced, free))
    instance = Instance(given, np.nan_to_num(land.cost), unmet(needs, given))
    start = (
        no_cells() if control.start is None else np.intersect1d(control.start, instance.candidates)
    )
    best = complete(instance, start, np.ones(len(given)))
    base = land.price(forced)
    bound = max(0.0, control.known_bound - base)

    def report() -> None:
        control.report(
            Progress(
                "solving",
                value=base + instance.cost(best),
                lower_bound=base + bound,
                cells=np.union1d(np.union1d(forced, free), best),
            )
        )

    report()
    if instance.needs:
        import cvxpy as cp
        from corridors.solver.highs import Highs
        from corridors.solver.linear import compile_model
        from corridors.solver.plain.cuts import rows_of, violated_cuts

        columns = instance.candidates
        buy = cp.Variable(len(columns), boolean=True)
        model = compile_model(
            cp.Problem(cp.Minimize(instance.price[columns] @ buy), [cp.sum(buy) >= 1])
        )
        lp, mip = Highs(model, relaxed=True), Highs(model)
        share, rounds = given.astype(float), 0
        while (
            not control.expired()
            and relative_gap(base + instance.cost(best), base + bound) > control.gap + 1e-9
        ):
            cuts = [
                c for need in instance.needs for c in violated_cuts(instance, need, share, 3, 1e-3)
            ]
            rounds += 1
            if cuts:
                for solver in (lp, mip):
                    solver.add_rows(*rows_of(cuts, columns))
            else:
                rounds = 100
            outcome = (lp if rounds < 40 else mip).run(control)
            bound = max(bound, outcome.bound)
            if outcome.x is not None:
                share[columns] = outcome.x
                cells = complete(instance, columns[outcome.x > 0.5], 1.01 - share)
                if instance.cost(cells) < instance.cost(best):
                    best = cells
            report()
    spare = np.setdiff1d(free, forced).astype(np.int32)
    paid = np.union1d(forced, best)
    cells = np.union1d(paid, prune(needs, land.held(paid), spare)).astype(np.int32)
    cost, held = land.price(cells), land.held(cells)
    gap = relative_gap(cost, base + bound)
    status = (
        "optimal"
        if gap <= 1e-9
        else "within_gap"
        if gap <= control.gap
        else "interrupted"
        if control.interrupted()
        else "time_limit"
    )
    proofs = []
    for graph in problem.graphs:
        chains = flow.chains_within(
            graph.core, graph.demand.dispersal, land.grid.width, held, int(graph.required)
        )
        proofs.append(Proof(len(chains), chains))
    return Plan(cells, cost, cost if status == "optimal" else base + bound, status, tuple(proofs))
