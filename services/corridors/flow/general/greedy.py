"""Routes that are found quickly. They are often enough, and never proven the best."""

import numpy as np

from corridors.flow.chains.max_flow import chains_within
from corridors.flow.commodity import Commodity
from corridors.flow.general.arc_model import ArcModel
from corridors.flow.jit import jit
from corridors.flow.network import Nodes
from corridors.model import Cells, Floats, Mask


def greedy_chains(commodity: Commodity, held: Mask) -> Cells:
    """Chains that share no cell."""
    limit, periods = int(commodity.limit), commodity.core.periods
    chains = [np.full(periods, cell) for cell in commodity.core.always_suitable(held)[:limit]]
    free = held.copy()
    free[[chain[0] for chain in chains]] = False
    while len(chains) < limit:
        found = chains_within(
            commodity.core, commodity.demand.dispersal, commodity.grid.width, free, 2 * limit
        )
        if not len(found):
            break
        for chain in sorted(found, key=lambda chain: len(set(chain))):
            if len(chains) < limit and free[chain].all():
                chains.append(chain)
                free[chain] = False
    return np.array(chains, np.int32).reshape(-1, periods)


def greedy_flow(model: ArcModel, held: Mask, limit: float) -> Floats:
    """A generalised flow, sent along the cheapest and least leaky way again and again."""
    weight = model.price - 0.1 * np.log(model.gain) * (model.price.mean() or 1.0)
    room = model.capacity * held[model.cell]
    return _fill(model.tail, model.head, model.gain, weight, model.final, room, limit)


@jit
def _fill(
    tail: Nodes, head: Nodes, gain: Floats, weight: Floats, final: Mask, room: Floats, limit: float
) -> Floats:
    sent, full = np.zeros(len(tail)), 1e-9 * room
    via = np.empty(len(room), np.int64)
    arcs = np.flatnonzero((room[head] > 0) & ((tail < 0) | (room[tail] > 0)))
    while limit > 0:
        paid, end = np.full(len(room), np.inf), -1
        for arc in arcs:
            there = head[arc]
            total = weight[arc] + (paid[tail[arc]] if tail[arc] >= 0 else 0.0)
            if total < paid[there] and room[there] > full[there]:
                paid[there], via[there] = total, arc
                if final[there] and (end < 0 or total < paid[end]):
                    end = there
        if end < 0:
            break
        amount, each, state = limit, 1.0, end  # `each` must be at a state for one unit to arrive
        while state >= 0:
            amount = min(amount, room[state] / each)
            each, state = each / gain[via[state]], tail[via[state]]
        limit, each, state = limit - amount, amount, end
        while state >= 0:
            room[state] -= each
            each /= gain[via[state]]
            sent[via[state]] += each
            state = tail[via[state]]
    return sent
