"""Buy cells until a demand is met, and give back those that no demand needs."""

import heapq

import numpy as np

from corridors.flow.bundle import Bundle, member
from corridors.flow.kernel import kernel
from corridors.flow.maxflow import IDLE, SOURCE, augment, close_cell
from corridors.flow.network import Network, Nodes
from corridors.model import Cells, Floats, Mask


@kernel
def buy_chains(network: Network, held: Mask, price: Floats, required: int) -> int:
    """Add to `held` along cheapest augmenting paths; return how many chains it then holds."""
    before = np.full(len(network.cell), IDLE, np.int32)
    count = augment(network, held[network.cell], before, required)
    while count < required and _buy_path(network, held, price, before):
        count += 1
        count += augment(network, held[network.cell], before, required - count)
    return count


@kernel
def _buy_path(network: Network, held: Mask, price: Floats, before: Nodes) -> bool:
    """Dijkstra's search over the moves of `augment`. Staying in a cell pays for it once."""
    cell, layer, out_start, head = network
    paid = np.full(len(cell), np.inf)
    came_from, entered = np.full(len(cell), -1, np.int32), np.empty(len(cell), np.int32)
    queue = [(0.0, 0) for _ in range(0)]
    for start in range(layer[1]):
        if before[start] == IDLE:
            paid[start] = 0.0 if held[cell[start]] else price[cell[start]]
            queue.append((paid[start], -start))
    heapq.heapify(queue)
    while queue:
        cost, node = heapq.heappop(queue)
        node = -node  # among equals, later periods first
        if cost > paid[node]:
            continue
        if node >= layer[-2]:
            while came_from[node] >= 0:
                there, node = entered[node], came_from[node]
                before[there] = IDLE if there == node else node
                held[cell[there]] = True
            before[node], held[cell[node]] = SOURCE, True
            return True
        for arc in range(out_start[node], out_start[node + 1] + 1):
            there = head[arc] if arc < out_start[node + 1] else node
            onward = there if before[there] == IDLE else before[there]
            free = held[cell[there]] or cell[there] == cell[node]
            total = cost if free else cost + price[cell[there]]
            if onward >= 0 and total < paid[onward]:
                paid[onward], came_from[onward], entered[onward] = total, node, there
                heapq.heappush(queue, (total, -onward))
    return False


@kernel
def drop_idle(bundle: Bundle, required: Nodes, order: Cells) -> Mask:
    """Try to give up each cell in turn; return which must stay. Every node starts out held."""
    open_ = np.ones(len(bundle.cell), np.bool_)
    before = np.full(len(bundle.cell), IDLE, np.int32)
    first = bundle.first_node
    for index in range(len(required)):
        a, b = first[index], first[index + 1]
        augment(member(bundle, index), open_[a:b], before[a:b], required[index])
    owner = np.repeat(np.arange(len(required)), first[1:] - first[:-1])
    by_cell = np.argsort(bundle.cell, kind="mergesort")
    sorted_cells = bundle.cell[by_cell]
    stays = np.zeros(len(order), np.bool_)
    for position, cell in enumerate(order):
        nodes = by_cell[
            np.searchsorted(sorted_cells, cell) : np.searchsorted(sorted_cells, cell + 1)
        ]
        for node in nodes:
            if before[node] == IDLE:
                continue
            a, b = first[owner[node]], first[owner[node] + 1]
            network = member(bundle, owner[node])
            trial = before[a:b].copy()
            lost = close_cell(network, open_[a:b], trial, cell)
            if augment(network, open_[a:b], trial, lost) < lost:
                stays[position] = True
                break
            before[a:b] = trial
        for node in nodes:
            open_[node] = stays[position]
    return stays
