"""The master problem: one column for each cell and one row for each cut, for HiGHS to solve."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from corridors.model import Cells, Control, Floats
from corridors.solver.highs import Ending, Highs
from corridors.solver.linear import LinearModel, compile_model
from corridors.solver.plain.cuts import Cut, Pool, missed_cuts, rows_of
from corridors.solver.plain.instance import Instance

# The local search finds plans far sooner than HiGHS's own heuristics do.
_PROOF_ONLY: dict[str, Any] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    # Rows are dense, so strong branching and a large pool of HiGHS's own cuts do not pay.
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 50,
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
    work: int  # simplex iterations


@dataclass(frozen=True, eq=False)
class Prices:
    cuts: Sequence[Cut]
    duals: Floats
    columns: Cells
    least: Floats  # that a plan with each cell costs: the dual bound plus its reduced price

    def worth_buying(self, most: float) -> Cells:
        """The cells that a plan could hold and cost `most` or less."""
        return self.columns[self.least <= most + 1e-6 * (1 + most)]


def state(instance: Instance, columns: Cells, cuts: Iterable[Cut]) -> LinearModel:
    """Cuts hold for every plan, so this model's bound is a bound on the instance."""
    rows, least = rows_of(cuts, columns)
    buy = cp.Variable(len(columns), boolean=True)
    cost = instance.price[columns] @ buy
    return compile_model(cp.Problem(cp.Minimize(cost), [rows @ buy >= least]))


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
        pool.add(missed_cuts(instance, point, share, 0.0))
    highs = Highs(state(instance, columns, pool), relaxed=True)
    for left in range(rounds, -1, -1):
        outcome = highs.run(control)
        if outcome.x is None or outcome.duals is None:
            break
        duals, point[columns] = np.abs(outcome.duals), outcome.x
        bound, _ = _priced(instance, columns, pool, duals)
        binding = [cut for cut, dual in zip(pool, duals, strict=True) if dual > 1e-7]
        found = Relaxed(bound, binding, columns[outcome.x > 1e-6])
        new = pool.add(missed_cuts(instance, point, share, 0.5)) if left else []
        if not new:
            break
        highs.add_rows(*rows_of(new, columns))
    return found


def branch(
    instance: Instance,
    cuts: Sequence[Cut],
    best: Cells,
    nodes: int,
    control: Control,
    on_bound: Callable[[float], None],
) -> Branched:
    """Search for whole cells that meet the cuts and cost less than the plan `best`."""
    cost = instance.cost(best)
    columns = np.union1d(
        prices(instance, cuts, control).worth_buying(instance.undercut(cost)), best
    )
    highs = Highs(state(instance, columns, cuts), mip_max_nodes=nodes, **_PROOF_ONLY)
    points: list[Floats] = []
    start = np.isin(columns, best).astype(float)
    outcome = highs.run(control, start=start, on_solution=points.append, on_bound=on_bound)
    points += [] if outcome.x is None else [outcome.x]
    candidates, cheapest = [], cost
    for cells in (columns[point > 0.5] for point in points):
        if instance.cost(cells) <= instance.below(cheapest):
            candidates.append(cells)
            cheapest = instance.cost(cells)
    if outcome.ending is Ending.SOLVED and outcome.bound >= cheapest * (1 - 1e-6):
        return Branched(cheapest, candidates, outcome.work)  # they differ by HiGHS's tolerance
    usable = outcome.ending in (Ending.SOLVED, Ending.STOPPED)
    return Branched(outcome.bound if usable else 0.0, candidates, outcome.work)


def prices(instance: Instance, cuts: Sequence[Cut], control: Control) -> Prices:
    """Duals from the middle of the optimal face, as an interior method gives, rule out the most."""
    columns = columns_of(instance, cuts)
    model = state(instance, columns, cuts)
    options: dict[str, Any] = {"solver": "ipx", "run_crossover": "off", "presolve": "off"}
    found = Highs(model, relaxed=True, **options).run(control).duals
    duals = np.zeros(len(cuts)) if found is None else np.abs(found)
    bound, reduced = _priced(instance, columns, cuts, duals)
    return Prices(cuts, duals, columns, bound + reduced)


def columns_of(instance: Instance, cuts: Iterable[Cut]) -> Cells:
    return np.unique(np.concatenate([instance.candidates, *(cut.cells for cut in cuts)]))


def _priced(
    instance: Instance, columns: Cells, cuts: Iterable[Cut], duals: Floats
) -> tuple[float, Floats]:
    """The bound that any duals of 0 or more imply, and what buying each cell would add to it."""
    rows, least = rows_of(cuts, columns)
    reduced = instance.price[columns] - rows.T @ duals
    bound = (duals * least).sum() * (1 - 1e-11) + np.minimum(reduced, 0).sum()
    return float(bound), np.maximum(reduced, 0)
