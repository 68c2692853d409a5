"""The paper's own mixed integer program, with no reduction: the reference and the baseline."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from corridors.flow.lattice import Lattice, network_within, plain_lattice
from corridors.flow.need import Need, requirement_of
from corridors.flow.network import network_of
from corridors.flow.unfolding import strict_lattice
from corridors.model import Control, Goal, InputError, Land, Plan, Problem, Progress
from corridors.solver.highs import Highs
from corridors.solver.linear import compile_model
from corridors.solver.variations.draft import Draft
from corridors.solver.variations.finishing import finished
from corridors.solver.variations.record import Record
from corridors.solver.variations.rules import Rules


def solve(problem: Problem, control: Control) -> Plan:
    land, goal = problem.land, problem.goal
    if goal != Goal(goal.disjoint, distance_unit=goal.distance_unit):
        raise InputError(
            "--method paper finds only the least cost, under Definition 1 or 2",
            "leave out --method, or the other settings under [goal]",
        )
    rules = Rules(problem)
    record = Record(rules, control)
    record.raise_bound(float(rules.cost[land.locked_in].sum()))
    control.report(Progress("stating the model"))
    preserve = cp.Variable(
        land.grid.size,
        integer=True,
        bounds=[1.0 * (land.protected | land.locked_in), 1.0 * land.usable],
    )
    constraints = []
    for graph in problem.graphs:
        if graph.required and not control.expired():
            need = requirement_of(graph, land.grid, goal)
            constraints += _flow_constraints(need, _whole_lattice(need, land), preserve)
    if constraints and not control.expired():
        cost = np.where(land.for_sale, land.cost, 0.0)
        model = compile_model(cp.Problem(cp.Minimize(cost @ preserve), constraints))
        outcome = Highs(model).run(control, gap=control.gap, on_bound=record.raise_bound)
        record.raise_bound(outcome.bound)
        if outcome.x is not None:
            record.offer(
                finished(Draft.of(rules, outcome.x[model.columns(preserve)] > 0.5), control)
            )
    if record.best is None:
        record.offer(finished(Draft.of(rules, rules.given), control))
        if any(graph.required for graph in problem.graphs):
            record.notes.append(
                "HiGHS found no plan in time; this one was built species by species"
            )
    return record.plan()


def _whole_lattice(need: Need, land: Land) -> Lattice:
    demand = need.demand
    if need.kind != "all-periods":
        network = network_of(demand.habitat.within(land.usable), demand.dispersal, land.grid.width)
        return plain_lattice(need, network)
    # The paper gives no model for a chain that returns to a cell. Ours takes only nodes that lie
    # on a chain, and where it would be too large to be exact, it leaves out needless moves too.
    lattice = plain_lattice(need, network_within(need, land.usable))
    strict = strict_lattice(need, lattice, "outer", reduce=False)
    return strict if strict.exact else strict_lattice(need, lattice, "outer")


def _flow_constraints(need: Need, lattice: Lattice, preserve: cp.Variable) -> list[cp.Constraint]:
    """A variable for each in-year arc and each between-year arc."""
    strict, states, arcs = need.kind == "all-periods", len(lattice.cell), len(lattice.head)
    in_year = cp.Variable(states, bounds=[0, 1])
    between = cp.Variable(arcs, bounds=[0, 1], integer=strict)
    moves = np.flatnonzero(lattice.tail >= 0)
    into = sparse.csr_array((np.ones(arcs), (lattice.head, np.arange(arcs))), (states, arcs))
    out = sparse.csr_array((np.ones(len(moves)), (lattice.tail[moves], moves)), (states, arcs))
    used = lattice.usage() @ between if strict else in_year
    constraints = [
        into @ between == in_year,
        cp.sum(in_year[lattice.final]) >= need.limit,
        used <= preserve[lattice.slot_cell],
    ]
    if len(moves):
        constraints.append(out[~lattice.final] @ between == in_year[~lattice.final])
    return constraints
