"""Branch on the waivers again, with multipliers for each branch. HiGHS keeps none of its own."""

import heapq
from collections.abc import Callable

import numpy as np

from corridors.certificate import format
from corridors.lp.highs import Highs
from corridors.model import Control, Floats
from corridors.solver.benders.solving import Multipliers

_MOST_STEPS = 2_000
_NEAR = 1e-4  # relative, to the bound that HiGHS gave


def branches_on_waivers(
    argument: Multipliers, step_of: Callable[[Floats], format.Step], control: Control
) -> list[format.Step]:
    """The branch of the least bound is always divided next, so that any end leaves a good one."""
    master = argument.master
    stated = master.cut_rows.stop - master.cut_rows.start
    model = master.model.with_rows(*master.rows(argument.cuts[stated:]))
    highs, columns = Highs(model, master.unit, relaxed=True, presolve="off"), master.waiver_columns
    steps: list[format.Step] = []
    queue: list[tuple[float, int, dict[int, float], Floats]] = []

    def solve(limits: Floats) -> int:
        highs.limit_columns(columns, *limits)
        found = highs.run(control)
        steps.append(format.Step() if found.duals is None else step_of(found.duals))
        if found.x is not None and found.duals is not None:
            heapq.heappush(queue, (found.bound, len(steps) - 1, master.waivers(found.x), limits))
        return len(steps) - 1

    solve(np.array([model.lower[columns], model.upper[columns]]))
    while queue and len(steps) < _MOST_STEPS and not control.expired():
        bound, number, shares, limits = heapq.heappop(queue)
        doubt = [min(share, 1 - share) for share in shares.values()]
        if bound >= argument.bound - _NEAR * abs(argument.bound) or max(doubt) < 1e-6:
            break
        at, below, above = int(np.argmax(doubt)), limits.copy(), limits.copy()
        below[1, at], above[0, at] = 0, 1
        steps[number].then = format.Branch(
            on="waiver", which=[*shares][at], at=0, below=solve(below), above=solve(above)
        )
    return steps
