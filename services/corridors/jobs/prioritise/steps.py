"""The order of purchase: at each budget, the least shortfall given the steps before."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from corridors import solver
from corridors.flow.evaluate import measure
from corridors.jobs.sharded.restriction import graph_within, land_within
from corridors.model import Cells, Control, Plan, Problem, Progress, Proof, distinct, no_cells
from corridors.model.ranks import requirements_met
from corridors.results import Table, check_plan
from corridors.results.verify.flows import terms


def purchase_steps(
    problem: Problem, plan: Plan, budgets: Sequence[float], control: Control
) -> tuple[dict[int, int], Table]:
    """Each unit's step, and steps.csv. Step 0 is the reserves alone, and the last buys the rest."""
    held = problem.land.held(plan.cells)
    land = land_within(problem.land, held)
    graphs = tuple(graph_within(graph, land, held) for graph in problem.graphs)
    binding = replace(problem.goal.least_cost, scenarios_met=problem.goal.scenarios_met)
    goal, step_of = replace(binding, objective="shortfall"), dict[int, int]()

    def row(
        step: int, budget: float, cells: Cells, proofs: Sequence[Proof], bound: float | None
    ) -> dict[str, Any]:
        units = distinct(land.units_of(cells)).tolist()
        step_of.update({unit: step for unit in units if unit not in step_of})
        amounts = [proof.achieved for proof in proofs]
        met = requirements_met(Problem(land, binding, graphs), amounts)
        unmet = {g.demand.species for g, fine in zip(graphs, met, strict=True) if not fine}
        shortfall = terms(Problem(land, goal, graphs), cells, proofs)["shortfall"]
        bound = shortfall if bound is None else bound
        return {
            "step": step,
            "budget": budget,
            "cost": land.price(cells),
            "units": len(units),
            "achieved": sum(amounts),
            "species_secured": len({graph.demand.species for graph in graphs} - unmet),
            "shortfall": shortfall,
            "shortfall_bound": bound,
            "proven": int(bound >= shortfall * (1 - 1e-6)),
        }

    def report(step: int, progress: Progress) -> None:
        control.report(replace(progress, stage=f"step {step} of {len(budgets) + 1}", cells=None))

    reserves = [measure(graph, land, binding, land.protected) for graph in graphs]
    rows, cells = [row(0, 0.0, no_cells(), reserves, None)], no_cells()
    for step, budget in enumerate(budgets, 1):
        bought = np.zeros(land.grid.size, bool)
        bought[cells] = True
        own = Problem(replace(land, locked_in=bought), replace(goal, budget=budget), graphs)
        deadline = time.monotonic() + control.remaining() / (len(budgets) + 1 - step)
        found = solver.solve(own, replace(control, deadline=deadline, report=partial(report, step)))
        check_plan(own, found)
        cells = found.cells
        rows.append(row(step, budget, cells, found.proofs, found.lower_bound))
    rows.append(row(len(rows), plan.cost, plan.cells, plan.proofs, None))
    return step_of, Table.from_rows(rows)
