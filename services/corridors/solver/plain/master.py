"""The master problem: one column for each cell and one row for each cut, for HiGHS to solve."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from corridors.model import Cells, Control, Floats
from corridors.solver.highs import Ending, Highs
from corridors.solver.linear import LinearModel, compile_model
from corridors.solver.plain.cuts import Cut, Pool, rows_of, violated_cuts
from corridors.solver.plain.instance import Instance

Floor = tuple[Cells, float]  # every plan spends at least this much on these cells

# The local search finds plans far sooner than HiGHS's own heuristics do.
_PROOF_ONLY = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


@dataclass(frozen=True, eq=False)
class Relaxed:
    bound: float
    binding: list[Cut]  # these alone imply the bound
    support: Cells


@dataclass(frozen=True, eq=False)
class Branched:
    bound: float
    candidates: list[Cells]  # ever cheaper; they meet the cuts, but perhaps not the needs


def state(
    instance: Instance, columns: Cells, cuts: Iterable[Cut], floors: Sequence[Floor] = ()
) -> LinearModel:
    """Cuts and floors hold for every plan, so this model's bound is a bound on the instance."""
    rows, least = rows_of(cuts, columns)
    price = instance.price[columns]
    buy = cp.Variable(len(columns), boolean=True)
    constraints = [rows @ buy >= least]
    constraints += [(price * np.isin(columns, cells)) @ buy >= spent for cells, spent in floors]
    return compile_model(cp.Problem(cp.Minimize(price @ buy), constraints))


def relax(
    instance: Instance,
    columns: Cells,
    cuts: Iterable[Cut],
    share: Floats,
    rounds: int,
    control: Control,
) -> Relaxed | None:
    """Solve with cells in shares, adding violated cuts for some rounds. None if time ran out."""
    pool = Pool(cuts)
    point, found = instance.given.astype(float), None
    if not pool:
        pool.add(_missed(instance, point, share, 0.0))
    highs = Highs(state(instance, columns, pool), relaxed=True)
    for left in range(rounds, -1, -1):
        outcome = highs.run(control)
        if outcome.x is None or outcome.duals is None:
            break
        # Added rows are stated as >= and CVXPY's as <=, so their duals differ in sign.
        duals, point[columns] = np.abs(outcome.duals), outcome.x
        rows, least = rows_of(pool, columns)
        refund = np.maximum(rows.T @ duals - instance.price[columns], 0).sum()
        bound = float((duals * least).sum() * (1 - 1e-11) - refund)
        binding = [cut for cut, dual in zip(pool, duals, strict=True) if dual > 1e-7]
        found = Relaxed(bound, binding, columns[outcome.x > 1e-6])
        new = pool.add(_missed(instance, point, share, 0.5)) if left else []
        if not new:
            break
        highs.add_rows(*rows_of(new, columns))
    return found


def branch(
    instance: Instance,
    cuts: Iterable[Cut],
    floors: Sequence[Floor],
    best: Cells,
    nodes: int,
    control: Control,
    on_bound: Callable[[float], None],
) -> Branched:
    """Search for whole cells that meet the cuts and cost less than the plan `best`."""
    columns = np.unique(np.concatenate([instance.candidates, best, *(cut.cells for cut in cuts)]))
    highs = Highs(state(instance, columns, cuts, floors), mip_max_nodes=nodes, **_PROOF_ONLY)
    points: list[Floats] = []
    start, cost = np.isin(columns, best).astype(float), instance.cost(best)
    outcome = highs.run(control, start=start, on_solution=points.append, on_bound=on_bound)
    points += [] if outcome.x is None else [outcome.x]
    candidates, cheapest = [], cost
    for cells in (columns[point > 0.5] for point in points):
        if instance.cost(cells) <= instance.below(cheapest):
            candidates.append(cells)
            cheapest = instance.cost(cells)
    if outcome.ending is Ending.SOLVED and outcome.bound >= cheapest * (1 - 1e-6):
        return Branched(cheapest, candidates)  # the two differ only by HiGHS's tolerance
    usable = outcome.ending in (Ending.SOLVED, Ending.STOPPED)
    return Branched(outcome.bound if usable else 0.0, candidates)


def _missed(instance: Instance, point: Floats, share: Floats, lean: float) -> list[Cut]:
    whole = point > 1 - 1e-6
    doubtful = (need for need in instance.needs if not need.is_met(whole))
    return [
        cut for need in doubtful for cut in violated_cuts(instance, need, point, share, lean, 2)
    ]
