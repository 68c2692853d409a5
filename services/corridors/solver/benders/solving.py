"""The master in HiGHS: its relaxation, its reduced costs, and branching."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from corridors.flow.general.arc_model import ArcModel
from corridors.lp.highs import Ending, Highs
from corridors.model import Cells, Control, Floats
from corridors.solver.benders.cuts import Cut, Pool, missed_cuts
from corridors.solver.benders.master import Master
from corridors.solver.grounds import Argument, OnBound, unheard
from corridors.solver.instance import Instance, Solution

# Our local search finds plans far sooner than HiGHS's own heuristics do.
_PROOF_ONLY: dict[str, Any] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_NO_STRONG_BRANCHING: dict[str, Any] = {"mip_pscost_minreliable": 0}  # it does not pay
_DENSE = _NO_STRONG_BRANCHING | {"mip_pool_soft_limit": 50}  # nor do many cuts of its own
_FEW = 400  # units, among which its heuristics do pay
_LONG = 1_000  # entries in a row, on which its presolve takes far longer than its search


@dataclass(frozen=True, eq=False)
class Multipliers(Argument):
    """On a master's rows, and then on any cuts that were added to it."""

    master: Master
    cuts: Sequence[Cut]  # those that it was stated with, and then the added ones
    duals: Floats | None  # None where HiGHS branched on the waivers


@dataclass(frozen=True, eq=False)
class Relaxed:
    bound: float
    grounds: tuple[Multipliers, ...]  # only for a solve that is to be certified
    binding: list[Cut]  # these alone imply the bound
    share: Floats
    waived: frozenset[int]


@dataclass(frozen=True, eq=False)
class Proposal:
    """Whole units that meet the master, but perhaps not the commodities."""

    units: Cells
    value: float
    amounts: dict[int, float]


@dataclass(frozen=True, eq=False)
class Branched:
    bound: float
    proposals: list[Proposal]  # ever better
    work: int  # simplex iterations


@dataclass(frozen=True, eq=False)
class ReducedCosts:
    units: Cells
    least: Floats  # the value of any answer with each unit: the bound plus its reduced cost
    cuts: Sequence[Cut] = ()
    duals: Floats | None = None  # of the cuts
    bound: float = -np.inf
    lacking: Floats | None = None  # as `least`, for any answer without each unit

    def worth_buying(self, most: float) -> Cells:
        """The units that an answer could hold and have a value of `most` or less."""
        return self.units[self.least <= most + 1e-9 * abs(most)]

    def needed(self, most: float) -> Cells:
        """The units that every such answer holds."""
        assert self.lacking is not None
        return self.units[self.lacking > most + 1e-9 * abs(most)]


def relax(
    instance: Instance,
    best: Solution,
    cuts: Iterable[Cut],
    inside: Floats,
    rounds: int,
    control: Control,
    on_bound: OnBound = unheard,
) -> Relaxed | None:
    """Solve with units in shares and waivers whole, adding violated cuts for some rounds."""
    pool, found = Pool(cuts), None
    master = Master(instance, instance.affordable(best.value), best, pool)
    model, whole = master.model, np.zeros_like(master.model.integer)
    whole[master.waiver_columns] = True
    highs = Highs(replace(model, integer=whole), master.unit, **_options(master, False))
    rows = np.arange(master.cut_rows.start, master.cut_rows.stop)
    for left in range(rounds, -1, -1):
        result = highs.run(control, gap=1e-4)
        if result.x is None or result.ending is not Ending.SOLVED:
            break
        bound, binding = result.bound - 1e-7 * best.size, list(pool)
        if result.duals is not None:
            bound = model.dual_bound(result.duals)[0]
            tight = np.abs(result.duals[rows]) > 1e-7 * master.unit
            binding = [cut for cut, is_tight in zip(pool, tight, strict=True) if is_tight]
        point, amounts = master.share(result.x), master.amounts(result.x)
        waived = frozenset(key for key, share in master.waivers(result.x).items() if share > 0.5)
        argument = Multipliers(instance.rounded(bound), master, list(pool), result.duals)
        on_bound(bound, grounds := (argument,) if control.certify else ())
        found = Relaxed(bound, grounds, binding, point, waived)
        if not left or control.expired():
            break
        new = pool.add(missed_cuts(instance, point, inside, 0.5, amounts, control))
        if not (
            new := new or pool.add(missed_cuts(instance, point, inside, 0.0, amounts, control))
        ):
            break
        rows = np.r_[rows, len(model.row_lower) + np.arange(len(new))]
        highs.add_rows(*(added := master.rows(new)))
        model = model.with_rows(*added)
    return found


def reduced_costs(
    instance: Instance, best: Solution, cuts: Sequence[Cut], control: Control
) -> ReducedCosts:
    """Duals from the middle of the optimal face, as an interior method gives, rule out the most."""
    cuts = list(Pool(cuts))
    master = Master(instance, instance.affordable(best.value), best, cuts)
    options: dict[str, Any] = {"solver": "ipx", "run_crossover": "off", "presolve": "off"}
    duals = Highs(master.model, master.unit, relaxed=True, **options).run(control).duals
    duals = np.zeros(len(master.model.row_lower)) if duals is None else duals
    bound, reduced = master.model.dual_bound(duals)
    least, lacking = (bound + np.maximum(sign * master.bought(reduced), 0) for sign in (1, -1))
    own = (-duals[master.cut_rows]).clip(0)
    return ReducedCosts(master.units, least, cuts, own, bound, lacking)


def branch(
    instance: Instance,
    units: Cells,
    best: Solution,
    cuts: Iterable[Cut],
    arcs: Mapping[int, ArcModel],
    nodes: int,
    control: Control,
    on_bound: OnBound,
) -> Branched:
    """Search among `units`, which must hold every answer better than `best`, for such answers."""
    master = Master(instance, units, best, cuts, arcs)
    options = (
        _NO_STRONG_BRANCHING
        if arcs
        else _options(master, len(units) <= _FEW and not instance.is_covering)
    )
    highs = Highs(master.model, master.unit, mip_max_nodes=nodes, **options)
    # What HiGHS's tolerances can hide. It counts for more as answers get smaller than `best`.
    blur, cutoff, points = 1e-3 * master.unit, instance.undercut(best), list[Floats]()
    result = highs.run(
        control, cutoff=cutoff, on_solution=points.append, on_bound=lambda b: on_bound(b - blur)
    )
    proposals: list[Proposal] = []
    for x in [*points, *([] if result.x is None else [result.x])]:
        value = float(master.model.cost @ x) + master.model.offset
        if value <= cutoff + blur / 100 and (not proposals or value < proposals[-1].value):
            proposals.append(Proposal(units[master.bought(x) > 0.5], value, master.amounts(x)))
    return Branched(result.bound - blur, proposals, result.work)


def _options(master: Master, heuristics: bool) -> dict[str, Any]:
    long = np.diff(master.model.matrix.indptr).max() > _LONG
    return _DENSE | ({} if heuristics else _PROOF_ONLY) | {"presolve": "off" if long else "choose"}
