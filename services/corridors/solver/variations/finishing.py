"""From any set of cells to a feasible plan that no single change improves.

A *guide* gives each cell the share of it that a relaxation bought, from 0 to 1.
"""

import heapq

import numpy as np

from corridors.flow.routing import least_toll
from corridors.model import Cells, Control, Floats, Mask, cells_of
from corridors.model.goal import most_cost
from corridors.model.ranks import reaches
from corridors.solver.variations.draft import PATIENCE, Draft
from corridors.solver.variations.floors import WIDE, cheap_refuges, ideal_route
from corridors.solver.variations.record import share_of
from corridors.solver.variations.rules import SLACK, Rules

TRACE = 0.01  # a smaller share of a cell is none


def finished(draft: Draft, control: Control, guide: Floats | None = None) -> Draft:
    """Meets every requirement however late it is. It may still break the budget or the cap."""
    guide = np.zeros(len(draft.held)) if guide is None else guide
    draft = trimmed(repaired(draft, guide), control, guide)
    if draft.feasible:
        draft = grown(draft, control, cells_of(guide > TRACE), draft.rules.budget)
    return draft


def eager(start: Draft, control: Control) -> Draft:
    """Meet even the requirements that may fall short, for `trimmed` to choose among."""
    draft, rules, guide = start, start.rules, np.zeros(len(start.held))
    toll = _tolls(rules, guide)
    for index in _narrowest_first(rules, np.isfinite([need.limit for need in rules.needs])):
        if not control.expired():
            draft = _meeting(draft, index, toll, guide)
    return draft.caught_up(start)


def repaired(start: Draft, guide: Floats) -> Draft:
    draft, rules, toll = start, start.rules, _tolls(start.rules, guide)
    for index in _narrowest_first(rules, rules.binding):
        draft = _meeting(draft, index, toll, guide)
    for choice in np.flatnonzero(rules.lacking(draft.amount)):
        members = rules.choices[choice][rules.choices[choice] >= 0]
        draft = draft.rerouted(members[~rules.met(draft.amount)[members]])
        for index in members[np.argsort(-draft.amount[members], kind="stable")].tolist():
            if rules.lacking(draft.amount)[choice]:
                draft = _meeting(draft, index, toll, guide)
    return _within_cap(draft.caught_up(start), guide)


def _narrowest_first(rules: Rules, which: Mask) -> list[int]:
    """Narrow ranges have the least choice, and wide ones can then use the same cells."""
    return sorted(rules.live[which[rules.live]].tolist(), key=lambda i: rules.needs[i].core.size)


def _tolls(rules: Rules, guide: Floats) -> Floats:
    """Even a free cell has a small toll, so that routes keep to held land."""
    return (rules.cost + 1e-3 * (rules.cost.mean() or 1.0)) * (1.01 - guide.clip(0, 1))


def _meeting(draft: Draft, index: int, toll: Floats, guide: Floats) -> Draft:
    """Buys for one need, and leaves the other needs' routes as they were."""
    rules, need = draft.rules, draft.rules.needs[index]
    if not reaches(draft.amount[index], need.limit):
        draft = draft.rerouted([index])
    if reaches(draft.amount[index], need.limit):
        return draft
    toll, likely = np.where(draft.held, 0.0, toll), draft.held | (guide > TRACE)
    scopes = [likely] if (likely & ~draft.held)[need.cells].any() else []
    if need.core.size > WIDE:
        scopes.append(likely | cheap_refuges(rules, index, toll))
    for scope in (*scopes, rules.land.usable):
        route = least_toll(need, scope & rules.land.usable, toll, PATIENCE)
        if reaches(route.amount, need.limit):
            return draft.rerouted([index], route.cells, {index: route})
    return draft.rerouted([index], need.cells if need.witness is None else np.unique(need.witness))


def _within_cap(draft: Draft, guide: Floats) -> Draft:
    """Add the likeliest cells, and then the shortest routes, until the distance is short enough."""
    rules = draft.rules
    for share in (0.3, 0.1, TRACE):
        if not draft.within_cap:
            draft = draft.becoming(draft.held | (guide > share))
    start = draft
    for index in np.argsort(rules.floor - draft.price, kind="stable").tolist():
        if not draft.within_cap and draft.price[index] > rules.floor[index]:
            route = ideal_route(rules, index)
            draft = draft.rerouted([index], route.cells, {index: route})
    return draft.caught_up(start)


def trimmed(draft: Draft, control: Control, guide: Floats, keep: Mask | None = None) -> Draft:
    """Drop the cells that do no good, and then those that do least, down to the budget."""
    rules = draft.rules
    if not draft.within_cap or not rules.satisfied(draft.amount):
        return draft
    focus(rules, draft.held)
    cells = draft.spare if keep is None else draft.spare[~keep[draft.spare]]
    order = cells[np.lexsort((draft.uses[cells], -rules.cost[cells], guide[cells].round(2)))]
    queue: list[tuple[float, int]] = []
    survey = control if draft.within_budget else share_of(control, 0.6)
    for cell in order.tolist():
        if survey.expired():
            break
        if trial := draft.less(np.array([cell])):
            if harm := _harm(draft, trial):
                freed = rules.cost[(draft.uses > 0) & (trial.uses == 0)].sum()
                queue.append((harm / max(freed, rules.cost[cell], 1e-12), cell))
            else:
                draft = trial
    if rules.cap < np.inf or not draft.within_budget:
        draft = _least_harm_first(draft, control, queue, keep)
    return _without_idle(draft, keep)


def _harm(draft: Draft, trial: Draft) -> float:
    """The rise in value; or, under a cap, the rise in distance."""
    rise = trial.value - draft.value
    if rise > SLACK * abs(draft.value):
        return rise
    longer = trial.price.sum() - draft.price.sum() if draft.rules.cap < np.inf else 0.0
    return longer if longer > SLACK * draft.price.sum() else 0.0


def _least_harm_first(
    draft: Draft, control: Control, queue: list[tuple[float, int]], keep: Mask | None
) -> Draft:
    """Harm mostly grows as cells go, so a cell is priced again only when it heads the queue."""
    heapq.heapify(queue)
    while queue and not control.expired() and (draft.rules.cap < np.inf or not draft.within_budget):
        _, cell = heapq.heappop(queue)
        if not draft.held[cell] or not (trial := draft.less(np.array([cell]))):
            continue
        trial = _without_idle(trial, keep)
        if draft.within_budget and not trial.better_than(draft):
            continue
        rate = _harm(draft, trial) / max(draft.cost - trial.cost, 1e-12)
        if queue and rate > queue[0][0]:
            heapq.heappush(queue, (rate, cell))
        else:
            draft = trial
    return draft


def _without_idle(draft: Draft, keep: Mask | None) -> Draft:
    idle = draft.spare[draft.uses[draft.spare] == 0]
    idle = idle if keep is None else idle[~keep[idle]]
    trial = draft.less(idle) if len(idle) else None
    return trial if trial and not _harm(draft, trial) else draft


def grown(draft: Draft, control: Control, cells: Cells, budget: float) -> Draft:
    """Add those of `cells` that lower the value, the most for their cost first."""
    rules = draft.rules
    if rules.goal.minimises_cost_alone:
        return draft
    cells = cells[rules.land.for_sale[cells] & ~draft.held[cells]]
    scope = draft.held.copy()
    scope[cells] = True
    focus(rules, scope)
    queue = [(-np.inf, cell) for cell in cells.tolist()]
    while queue and not control.expired():
        _, cell = heapq.heappop(queue)
        if draft.cost + rules.cost[cell] > most_cost(budget):
            continue
        trial = draft.plus(np.array([cell]))
        if trial.value >= draft.value - SLACK * abs(draft.value):
            continue
        rate = (trial.value - draft.value) / max(rules.cost[cell], 1e-12)
        if queue and rate > queue[0][0] and budget < np.inf:
            heapq.heappush(queue, (rate, cell))
        else:
            draft = trial
    return draft


def focus(rules: Rules, scope: Mask) -> None:
    for index in rules.live:
        rules.routers[index].focus(scope)
