"""From a share for each unit to a plan: round, repair, and give up what is not worth its cost."""

from dataclasses import replace

import numpy as np

from corridors.model import Cells, Control, Floats, Mask
from corridors.solver.candidate import Candidate
from corridors.solver.heuristics.descent import grow, trim
from corridors.solver.heuristics.repair import repair, shorten
from corridors.solver.instance import Instance, Solution

TRACE = 0.01  # a smaller share of a unit is none
WORK = 5e6  # for one pass over a plan: about a third of a second


def rounded(instance: Instance, share: Floats, control: Control, known: Solution) -> Solution:
    """It may break the budget. If time runs out, it is the `known` plan."""
    units = instance.units[share[instance.units] > TRACE]
    units = units[np.argsort(-share[units], kind="stable")]
    sure = (share[units] > 0.5) & (np.cumsum(instance.cost[units]) <= instance.budget)
    doubt = (instance.cost + 1e-9 * instance.cost.mean()) * (1 + TRACE - share)
    return _completed(instance, units[sure], units, doubt, share > 1 - TRACE, control, known)


def greedy(instance: Instance, start: Cells, control: Control) -> Solution:
    """A plan from `start`, with no relaxation: units go by what they can do for their cost.

    It meets every requirement however late it is, but may break the budget.
    """
    worth = np.full(len(instance.given), 1e-9)
    for commodity in instance.requirements.commodities:
        cells, layer = commodity.core.nodes()
        sizes = np.diff(layer)
        np.add.at(worth, instance.land.units_of(cells), np.repeat(sizes.clip(1) ** -0.5, sizes))
    doubt = instance.cost / worth
    doubt[start] *= 1e-9
    return _completed(instance, start, start[:0], doubt, instance.given, control, None)


def _completed(
    instance: Instance,
    start: Cells,
    likeliest: Cells,
    doubt: Floats,
    certain: Mask,
    control: Control,
    known: Solution | None,
) -> Solution:
    """Requirements and the budget come first, as they are quick to check; then all else."""
    scope = instance.holding(likeliest)
    candidate = Candidate(instance.requirements, start, known, scope)
    repair(candidate, doubt, control if known else Control(threads=1))
    if known and control.expired():
        return known
    order = candidate.units[np.argsort(-doubt[candidate.units], kind="stable")]
    if instance.is_covering:
        trim(candidate, order[~certain[order]], candidate.limited(control, 4 * WORK))
        return candidate.solution()
    for unit in order.tolist():
        if candidate.terms.cost <= instance.budget or (known and control.expired()):
            break
        if not candidate.stuck[unit] and (change := candidate.dropping(unit)):
            candidate.apply(change)
    if not instance.weights.cost and not instance.weights.boundary:  # more land can do no harm
        spare = likeliest[~candidate.held[likeliest]]
        spare = spare[np.cumsum(instance.cost[spare]) <= instance.budget - candidate.terms.cost]
        candidate.held |= instance.cells_in(spare)
    met = candidate.solution()
    hints = {key: replace(route, least=False) for key, route in met.routes.items()}
    known = known or met
    known = replace(known, routes={**known.routes, **hints})
    candidate = Candidate(instance, met.units, known, scope)
    shorten(candidate, likeliest)
    order = candidate.units[np.argsort(-doubt[candidate.units], kind="stable")]
    trim(candidate, order[~certain[order]], candidate.limited(control, WORK))
    grow(candidate, likeliest, candidate.limited(control, WORK))
    return candidate.solution()
