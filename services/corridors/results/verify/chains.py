"""Verification: a plan is reported only if its own proof holds.

This walks the proof against the model's plain values. It uses nothing of the flow kernels or the
solver, so that a fault in them cannot vouch for itself.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import get_args

import numpy as np

from corridors.model import (
    Cells,
    Demand,
    Goal,
    Land,
    Mask,
    Plan,
    Problem,
    Status,
    VerificationError,
)
from corridors.results.verify.flows import check_goal_met

TOLERANCE = 1e-6  # relative, between a value and its bound
_FAULTS_SHOWN = 10


def check_plan(problem: Problem, plan: Plan) -> None:
    """Raise VerificationError unless the plan is all that it claims."""
    faults = list(_cell_faults(problem.land, plan.cells))
    if len(plan.proofs) != len(problem.graphs):
        faults.append(f"it has {len(plan.proofs)} proofs for {len(problem.graphs)} demands")
    if not faults:
        faults += _value_faults(problem, plan)
        faults += islice(_proof_faults(problem, plan), _FAULTS_SHOWN)
    if faults:
        raise VerificationError(
            "\n  ".join(["the plan failed its own check, so it is not reported", *faults])
        )
    if not problem.goal.is_plain:
        check_goal_met(problem, plan)


def requirements_bind(problem: Problem) -> bool:
    """Whether every feasible plan meets every demand's requirement."""
    goal = problem.goal
    scenarios = {graph.demand.scenario for graph in problem.graphs}
    return not goal.allows_shortfall and (goal.scenarios_met or math.inf) >= len(scenarios)


def _cell_faults(land: Land, cells: Cells) -> Iterator[str]:
    if (np.diff(cells) <= 0).any():
        yield "its cells repeat or are out of order"
    elif len(cells) and (cells[0] < 0 or cells[-1] >= land.grid.size):
        yield "a new cell is off the grid"
    elif not land.for_sale[cells].all():
        yield "a new cell is not for sale"
    elif (land.locked_in & ~land.held(cells)).any():
        yield "it leaves out a locked-in cell"
    elif len(land.split_units(cells)):
        yield "it buys only part of a planning unit"


def _value_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    price = problem.land.price(plan.cells)
    if not math.isclose(plan.cost, price, rel_tol=1e-9):
        yield f"it reports a cost of {plan.cost}, but its cells cost {price}"
    if plan.objective is None and not problem.goal.minimises_cost_alone:
        yield "it reports no objective"
    if not math.isfinite(plan.value) or not math.isfinite(plan.lower_bound):
        yield f"its value {plan.value} or its bound {plan.lower_bound} is not a number"
    slack = TOLERANCE * abs(plan.value) + 1e-12
    if plan.lower_bound > plan.value + slack:
        yield f"its lower bound {plan.lower_bound} is above its value {plan.value}"
    if plan.status not in get_args(Status):
        yield f"its status {plan.status!r} is unknown"
    if plan.status == "optimal" and plan.lower_bound < plan.value - slack:
        yield f"it is called optimal at {plan.value}, with a bound of only {plan.lower_bound}"


def _proof_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    land, goal = problem.land, problem.goal
    held = land.held(plan.cells) & ~land.transformed
    binding = requirements_bind(problem)
    for graph, proof in zip(problem.graphs, plan.proofs, strict=True):
        faults = list(_chain_faults(graph.demand, proof.chains, held, land.grid.width, goal))
        if goal.flow == "chains":
            count = len(proof.chains)
            if binding and count < graph.required:
                faults.append(f"{count} chains of the {graph.required:g} required")
            if proof.achieved != count:
                faults.append(f"{proof.achieved:g} chains are claimed, and {count} shown")
            if (graph.ceiling or graph.required) < min(count, graph.target):
                faults.append(f"{count} chains, where {graph.required:g} was called the most")
        if binding and not held[graph.essential].all():
            faults.append("a cell that was called essential is left out")
        yield from (f"{graph.demand.label}: {fault}" for fault in faults)


def _chain_faults(
    demand: Demand, chains: Cells, held: Mask, width: int, goal: Goal
) -> Iterator[str]:
    if not len(chains):
        return
    periods = demand.habitat.periods
    if chains.ndim != 2 or chains.shape[1] != periods:
        yield "a chain does not have one cell for each period"
        return
    if chains.min() < 0 or chains.max() >= len(held):
        yield "a chain leaves the grid"
        return
    if not held[chains].all():
        yield "a chain uses a cell that the plan does not protect"
    if not _suitable(demand, chains, len(held)).all():
        yield "a chain uses a cell in a period when it is unsuitable"
    steps = [slice(step, step + 1) for step in range(periods - 1)]
    if len(demand.dispersal.reach) == 1:  # every step has the same reach, so one call does
        steps = [slice(0, periods - 1)]
    moves = ((s.start, chains[:, :-1][:, s].ravel(), chains[:, 1:][:, s].ravel()) for s in steps)
    if not all(demand.dispersal.allows(*move, width).all() for move in moves):
        yield "a chain disperses too far"
    if (np.diff(np.sort(chains, axis=0), axis=0) == 0).any():
        yield "two chains share a cell in one period"
    elif goal.disjoint == "all-periods":
        owner = np.arange(len(chains), dtype=np.int64)[:, None]
        if len(np.unique(chains + owner * len(held))) != len(np.unique(chains)):
            yield "two chains share a cell"


def _suitable(demand: Demand, chains: Cells, size: int) -> Mask:
    """All periods in one search, by laying their grids end to end."""
    habitat = demand.habitat
    if not len(habitat.starts):
        return np.zeros(chains.shape, bool)
    offsets = np.arange(habitat.periods, dtype=np.int64) * size
    starts = habitat.starts + np.repeat(offsets, np.diff(habitat.first_run))
    nodes = chains + offsets
    run = np.searchsorted(starts, nodes, "right") - 1
    return (run >= 0) & (nodes - starts[run] < habitat.lengths[run])
