"""The paper's own mixed integer program, with no reduction: the reference and the baseline."""

from functools import partial

import cvxpy as cp
import numpy as np
from scipy import sparse

from corridors.flow.commodity import Commodity, requirement_of
from corridors.flow.general.arc_model import ArcModel, node_model
from corridors.flow.general.cell_disjoint import cell_model
from corridors.flow.network import network_of
from corridors.lp.highs import Highs
from corridors.lp.model import compile_model
from corridors.model import Control, Land, Problem, Progress, cells_of
from corridors.solver.heuristics.rounding import greedy
from corridors.solver.incumbent import Incumbent


def search(problem: Problem, incumbent: Incumbent, control: Control) -> bool:
    """Return whether HiGHS found a plan."""
    land, instance, found = problem.land, incumbent.instance, False
    control.report(Progress("stating the model"))
    while not control.expired():
        # HiGHS's tolerances must follow the costs that decide the answer. So the cells that every
        # plan holds count as a constant, and one that alone passes a known plan is left out.
        known = incumbent.best.value
        cost = np.where(land.for_sale & ~instance.given, land.cost, 0.0)
        limits = land.protected | land.locked_in, land.usable & (cost <= known)
        preserve = cp.Variable(land.grid.size, integer=True, bounds=[1.0 * one for one in limits])
        constraints = []
        for graph in problem.graphs:
            if graph.required and not control.expired():
                commodity = requirement_of(graph, land.grid, problem.goal)
                constraints += _flow_constraints(commodity, _whole_model(commodity, land), preserve)
        if not constraints or control.expired():
            break
        model = compile_model(cp.Problem(cp.Minimize(cost * limits[1] @ preserve), constraints))
        unit = 2.0 ** np.floor(np.log2(known / 4096))
        on_bound = partial(_raise_bound, incumbent, 1e-3 * unit)
        result = Highs(model, unit).run(control, gap=control.gap, on_bound=on_bound)
        on_bound(result.bound)
        if result.x is not None:
            found, held = True, cells_of(result.x[model.columns(preserve)] > 0.5)
            incumbent.take(greedy(instance, instance.units_for(held), control))
        if incumbent.close_enough() or incumbent.best.value > known * 0.9:
            break
    return found


def _raise_bound(incumbent: Incumbent, blur: float, bound: float) -> None:
    incumbent.raise_bound(bound - blur)


def _whole_model(commodity: Commodity, land: Land) -> ArcModel:
    demand = commodity.demand
    if commodity.kind != "all-periods":
        network = network_of(demand.habitat.within(land.usable), demand.dispersal, land.grid.width)
        return node_model(commodity, network)
    # The paper gives no model for a chain that returns to a cell. Ours takes only nodes that lie
    # on a chain, and where it would be too large to be exact, it leaves out needless moves too.
    model = node_model(commodity, commodity.network())
    strict = cell_model(commodity, model, "outer", reduce=False)
    return strict if strict.exact else cell_model(commodity, model, "outer")


def _flow_constraints(
    commodity: Commodity, model: ArcModel, preserve: cp.Variable
) -> list[cp.Constraint]:
    """A variable for each in-year arc and each between-year arc."""
    strict, states, arcs = commodity.kind == "all-periods", len(model.cell), len(model.head)
    in_year = cp.Variable(states, bounds=[0, 1])
    between = cp.Variable(arcs, bounds=[0, 1], integer=strict)
    moves = np.flatnonzero(model.tail >= 0)
    into = sparse.csr_array((np.ones(arcs), (model.head, np.arange(arcs))), (states, arcs))
    out = sparse.csr_array((np.ones(len(moves)), (model.tail[moves], moves)), (states, arcs))
    used = model.usage() @ between if strict else in_year
    constraints = [
        into @ between == in_year,
        cp.sum(in_year[model.final]) >= commodity.limit,
        used <= preserve[model.slot_cell],
    ]
    if len(moves):
        constraints.append(out[~model.final] @ between == in_year[~model.final])
    return constraints
