"""Verification of flows, and of every term and constraint of a goal.

Like `chains`, it works from the model's plain values and uses nothing of the kernels or the solver.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from corridors.model import (
    Cells,
    Demand,
    Floats,
    Flows,
    Goal,
    Graph,
    Land,
    Mask,
    Plan,
    Problem,
    Proof,
    VerificationError,
)
from corridors.model.goal import most_cost
from corridors.model.ranks import requirements_met, scenario_groups

TOLERANCE = 1e-6  # relative, on flows and on the objective
SLACK = 2e-9  # relative, on the budget and the cap: only what summing can lose
ARRIVAL = 2e-9  # relative, on a flow that is claimed where a penalty would magnify any excess


def check_goal_met(problem: Problem, plan: Plan) -> None:
    """Raise VerificationError unless the plan meets its goal at the value that it reports."""
    land, goal = problem.land, problem.goal
    held = land.held(plan.cells)
    for graph, proof in zip(problem.graphs, plan.proofs, strict=True):
        if goal.flow != "chains" or goal.objective == "population" or proof.flows is not None:
            check_flows(graph, land, goal, held, proof)
    faults = goal_faults(problem, plan.cells, plan.proofs)
    if not goal.minimises_cost_alone:
        parts = _objective_parts(goal, land.price(plan.cells), _terms(problem, held, plan.proofs))
        allowed = TOLERANCE * sum(map(abs, parts)) + 1e-12
        if plan.objective is None or not abs(plan.objective - sum(parts)) <= allowed:
            faults.append(f"it reports an objective of {plan.objective}, not {sum(parts)}")
    _refuse(faults)


def check_flows(graph: Graph, land: Land, goal: Goal, held: Mask, proof: Proof) -> None:
    faults = (
        ["it has no flow"] if proof.flows is None else _flow_faults(graph, land, goal, held, proof)
    )
    _refuse([f"{graph.demand.label}: {fault}" for fault in faults])


def goal_faults(problem: Problem, cells: Cells, proofs: Sequence[Proof]) -> list[str]:
    """Each way in which a plan misses the goal, given what it holds."""
    land, goal = problem.land, problem.goal
    met = requirements_met(problem, [proof.achieved for proof in proofs])
    share = f" (scenarios_met = {goal.scenarios_met})" if goal.scenarios_met else ""
    faults = [
        f"{graph.demand.label} holds {proof.achieved:g} of the {graph.required:g} required{share}"
        for graph, proof, fine in zip(problem.graphs, proofs, met, strict=True)
        if not fine
    ]
    if missing := int((land.locked_in & ~land.held(cells)).sum()):
        faults.append(f"it leaves out {missing} of the locked-in cells")
    if goal.budget is not None and land.price(cells) > most_cost(goal.budget) * (1 + SLACK):
        faults.append(f"it costs {land.price(cells):.10g}, over the budget of {goal.budget:.10g}")
    if goal.max_distance is not None:
        distance = _terms(problem, land.held(cells), proofs)["distance"]
        if distance > goal.max_distance * (1 + SLACK):
            faults.append(
                f"its distance is {distance:.10g}, over the cap of {goal.max_distance:.10g}"
            )
    return faults


def terms(problem: Problem, cells: Cells, proofs: Sequence[Proof]) -> dict[str, float]:
    """The value of each term that applies, whether or not the goal minimises it."""
    return _terms(problem, problem.land.held(cells), proofs)


def value_of(problem: Problem, cells: Cells, proofs: Sequence[Proof]) -> float:
    """What the goal minimises."""
    found = terms(problem, cells, proofs)
    return sum(_objective_parts(problem.goal, problem.land.price(cells), found))


def chain_lengths(graph: Graph, land: Land, goal: Goal, chains: Cells) -> Floats:
    return land.grid.distance(chains[:, :-1], chains[:, 1:], goal.distance_unit).sum(axis=1)


def chain_chances(graph: Graph, land: Land, goal: Goal, chains: Cells) -> Floats | None:
    """The chance that each chain lasts every period and makes every move."""
    if not _has_chances(graph.demand):
        return None
    return np.exp(-_chain_risks(graph.demand, land, goal, chains))


def population(graph: Graph, proof: Proof) -> float | None:
    """What arrives in the last period."""
    if proof.flows is None:
        return None
    return float(proof.flows.arrived[proof.flows.step == graph.core.periods - 2].sum())


def _terms(problem: Problem, held: Mask, proofs: Sequence[Proof]) -> dict[str, float]:
    land, goal = problem.land, problem.goal
    pairs = list(zip(problem.graphs, proofs, strict=True))
    edged = np.pad(held.reshape(land.grid.height, land.grid.width), 1)
    found = {
        "distance": sum(_distance(graph, land, goal, proof) for graph, proof in pairs),
        "boundary": np.diff(edged, axis=0).sum() + np.diff(edged, axis=1).sum(),
        "shortfall": _shortfall(problem, proofs),
    }
    if goal.flow != "generalised" and any(_has_chances(graph.demand) for graph, _ in pairs):
        found["risk"] = sum(_risk(graph.demand, land, goal, proof) for graph, proof in pairs)
    if goal.objective == "population":
        found["population"] = sum(g.demand.weight * (population(g, p) or 0.0) for g, p in pairs)
    return {name: float(value) for name, value in found.items()}


def _objective_parts(goal: Goal, cost: float, found: dict[str, float]) -> list[float]:
    values = {"risk": 0.0, **found, "cost": cost, "population": -found.get("population", 0.0)}
    return [
        values[goal.objective],
        goal.distance_weight * values["distance"],
        goal.risk_weight * values["risk"],
        goal.boundary_penalty * values["boundary"],
        (goal.shortfall_penalty or 0.0) * values["shortfall"],
    ]


def _shortfall(problem: Problem, proofs: Sequence[Proof]) -> float:
    """Rank by rank, which without `scenarios_met` comes to the sum over every demand."""
    graphs, total = problem.graphs, 0.0
    for group in scenario_groups(problem):
        count = problem.goal.scenarios_met or len(group)
        required = [graphs[i].demand.weight * graphs[i].required for i in group]
        held = [
            graphs[i].demand.weight * min(proofs[i].achieved, graphs[i].required) for i in group
        ]
        # Subtract before adding, so that a large requirement that is met leaves exactly nothing.
        total += float((np.sort(required) - np.sort(held))[-count:].sum())
    return total


def _distance(graph: Graph, land: Land, goal: Goal, proof: Proof) -> float:
    if goal.flow == "chains" or (flows := proof.flows) is None:
        return float(chain_lengths(graph, land, goal, proof.chains).sum())
    lengths = land.grid.distance(flows.origin, flows.destination, goal.distance_unit)
    return float((flows.sent * lengths).sum())


def _risk(demand: Demand, land: Land, goal: Goal, proof: Proof) -> float:
    if goal.flow == "chains" or (flows := proof.flows) is None:
        return float(_chain_risks(demand, land, goal, proof.chains).sum())
    first = flows.step == 0
    start = -np.log(_at(demand, demand.persistence, 0, flows.origin[first])) * flows.sent[first]
    return float(start.sum() + (flows.sent * _flow_risks(demand, land, goal, flows)).sum())


def _has_chances(demand: Demand) -> bool:
    return demand.persistence is not None or demand.kernel is not None


def _at(demand: Demand, values: Floats | None, period: int, cells: Cells) -> Floats:
    return np.ones(len(cells)) if values is None else values[demand.habitat.find(period, cells)]


def _move_risks(demand: Demand, land: Land, goal: Goal, step: int, a: Cells, b: Cells) -> Floats:
    """Of making each move, and of lasting the period that it arrives in."""
    risk = -np.log(_at(demand, demand.persistence, step + 1, b).astype(float))
    if demand.kernel is None:
        return risk
    return risk + demand.kernel.risk(*land.grid.offset(a, b, goal.distance_unit))


def _chain_risks(demand: Demand, land: Land, goal: Goal, chains: Cells) -> Floats:
    chains = chains.reshape(len(chains), demand.habitat.periods)
    risk = -np.log(_at(demand, demand.persistence, 0, chains[:, 0]).astype(float))
    for step in range(chains.shape[1] - 1):
        risk += _move_risks(demand, land, goal, step, chains[:, step], chains[:, step + 1])
    return risk


def _flow_risks(demand: Demand, land: Land, goal: Goal, flows: Flows) -> Floats:
    risk = np.zeros(len(flows.step))
    for step in range(demand.habitat.periods - 1):
        now = flows.step == step
        risk[now] = _move_risks(demand, land, goal, step, flows.origin[now], flows.destination[now])
    return risk


def _flow_faults(graph: Graph, land: Land, goal: Goal, held: Mask, proof: Proof) -> Iterator[str]:
    demand, flows = graph.demand, proof.flows
    assert flows is not None
    if not (np.isfinite(flows.sent) & (flows.sent >= 0)).all():
        yield "an amount is negative, or not a number"
        return
    if not np.isin(flows.step, range(demand.habitat.periods - 1)).all():
        yield "a move is outside the periods"
        return
    origin, destination = np.empty((2, len(flows.step)), np.int64)  # as nodes
    for step in np.unique(flows.step).tolist():
        now = flows.step == step
        a, b = flows.origin[now], flows.destination[now]
        origin[now], destination[now] = (
            demand.habitat.find(step, a),
            demand.habitat.find(step + 1, b),
        )
        if (origin[now] < 0).any() or (destination[now] < 0).any():
            yield "a flow uses a cell in a period when it is unsuitable"
            return
        if not demand.dispersal.allows(step, a, b, land.grid.width).all():
            yield "a flow disperses too far"
    if not (held[flows.origin] & held[flows.destination]).all():
        yield "a flow uses a cell that the plan does not protect"
    gain = np.ones(len(flows.step))
    if goal.flow == "generalised":
        gain = demand.growth * np.exp(-_flow_risks(demand, land, goal, flows))
    if not np.allclose(flows.arrived, flows.sent * gain, rtol=TOLERANCE, atol=0):
        yield "what arrives is not what was sent, times its gain"

    nodes, position = np.unique(np.r_[origin, destination], return_inverse=True)
    leaves, reaches = np.split(position, 2)
    sent, arrived = (
        np.bincount(*pair, len(nodes)) for pair in ((leaves, flows.sent), (reaches, flows.arrived))
    )
    dust = 1e-8 * max(flows.sent.max(initial=0.0), graph.required)
    capacity = 1.0 if demand.capacity is None else demand.capacity[nodes]
    if (np.maximum(sent, arrived) > capacity * (1 + TOLERANCE) + dust).any():
        yield "a cell carries more than its capacity"
    later = leaves[flows.step > 0]
    if (sent[later] > arrived[later] * (1 + TOLERANCE) + dust).any():
        yield "more leaves a cell than arrived in it"
    total = population(graph, proof) or 0.0
    excess = ARRIVAL if goal.allows_shortfall else TOLERANCE
    if goal.flow != "chains" and not proof.achieved <= total * (1 + excess):
        yield f"{proof.achieved:g} is claimed, and {total:g} arrives"


def _refuse(faults: Sequence[str]) -> None:
    if faults:
        heading = "the plan failed its own check, so it is not reported"
        raise VerificationError("\n  ".join([heading, *faults[:10]]))
