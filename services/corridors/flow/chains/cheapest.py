"""The chains of least total price under Definition 1, by successive shortest paths."""

import heapq

import numpy as np

from corridors.flow.chains.bits import has, put, take
from corridors.flow.chains.max_flow import END, ChainFlow, lay, no_chains, reroute, trace
from corridors.flow.jit import int64, jit
from corridors.flow.moves import Moves, price_and_risk
from corridors.flow.network import Network, Nodes, Offsets
from corridors.model import Floats, Mask

_TIE = 1e-12  # relative: paths this close in price are equally short
_FEW_MOVES = 8  # for each node


def cheapest_chains(
    network: Network, moves: Moves, open_: Mask, limit: int, reward: float = np.inf
) -> Nodes:
    """As many chains as fit, up to `limit` and while one more adds no more than `reward`."""
    return _cheapest(network, moves, open_, limit, reward)[0]


def scarcity(network: Network, moves: Moves, limit: int, reward: float) -> tuple[Floats, float]:
    """The duals of the cheapest chains: a charge on each node, and the least that a chain pays."""
    everywhere = np.ones(len(network.cell), bool)
    enter, leave, ends = _cheapest(network, moves, everywhere, limit, reward)[1]
    enter[: network.layer[1]], leave[network.layer[-2] :] = ends
    return (leave - enter - moves.node_price).clip(0), float(ends[1] - ends[0])


def _cheapest(
    network: Network, moves: Moves, open_: Mask, limit: int, reward: float
) -> tuple[Nodes, tuple[Floats, Floats, Floats]]:
    # The potentials of entering each node, of leaving it, and of the source and the sink.
    potentials = np.zeros(len(open_)), moves.node_price.copy(), np.zeros(2)
    flow = no_chains(network)
    count = reroute(network, flow, open_, limit)
    chains = trace(network, flow)
    free = chains[(network.stay[chains[:, :-1]] == chains[:, 1:]).all(axis=1)]
    free = free[~moves.node_price[free].any(axis=1)]
    if len(free) == count:
        return free, potentials
    flow = no_chains(network)
    lay(flow, free)
    reroute(network, flow, open_, 0)
    missing, reach = count - len(free), np.inf
    if network.moves > _FEW_MOVES * len(open_):
        reach = (moves.per_distance + moves.per_risk * moves.steepness) * moves.half_width.min()
        reach = reach or np.inf
    while missing:
        # While potentials move by less than `reach`, no arc dearer than that can join a path.
        first, head, price = _arcs_within(network, moves, open_, *potentials[:2], reach)
        arcs = first, head, price, moves.node_price
        added = _send(network.layer, arcs, flow, potentials, missing, reach, reward)
        missing -= added
        if reach == np.inf or potentials[2][1] - potentials[2][0] > reward:
            break
        reach *= 2.0 if not added else 1.0 if len(head) > _FEW_MOVES * len(open_) else 1.3
    return trace(network, flow), potentials


@jit
def _arcs_within(
    network: Network, moves: Moves, open_: Mask, enter: Floats, leave: Floats, reach: float
) -> tuple[Offsets, Nodes, Floats]:
    """The moves between open nodes whose reduced price is below `reach`."""
    _, _, first_span, low, high, _ = network
    first, count = np.zeros(len(open_) + 1, np.int64), 0
    head, price = np.empty(4 * len(open_), np.int32), np.empty(4 * len(open_))
    # No move is cheaper than its length north or south, so whole spans can be passed over.
    slope = 1 - np.hypot(moves.east_bias, moves.north_bias)
    slope = moves.per_distance + moves.per_risk * moves.steepness * slope * (not moves.gaussian)
    highest = np.full(len(open_) // 16 + 1, -np.inf)
    for node in range(len(open_)):
        if open_[node]:
            highest[node >> 4] = max(highest[node >> 4], enter[node])
    for node in range(len(open_)):
        for span in range(first_span[node], first_span[node + 1] if open_[node] else 0):
            begin, end = low[span], high[span]
            north = abs(moves.row[begin] - moves.row[node])
            north *= moves.half_height[node] + moves.half_height[begin]
            least, most = leave[node] + slope * north - reach, -np.inf
            for block in range(begin >> 4, ((end - 1) >> 4) + 1):
                most = max(most, highest[block])
            if least >= most:
                continue
            if count + end - begin > len(head):
                head, price = np.concatenate((head, head)), np.concatenate((price, price))
            for there in range(np.uint32(begin), np.uint32(end)):
                if least < enter[there] and open_[there]:
                    head[count], price[count] = there, price_and_risk(moves, node, there)[0]
                    count += leave[node] + price[count] - enter[there] < reach
        first[node + 1] = count
    return first, head[:count], price[:count]


@jit
def _send(
    layer: Offsets,
    arcs: tuple[Offsets, Nodes, Floats, Floats],
    flow: ChainFlow,
    potentials: tuple[Floats, Floats, Floats],
    wanted: int,
    reach: float,
    reward: float,
) -> int:
    """Add chains by Dijkstra's search over the steps of `max_flow._sweep`; return how many.

    Each search takes every shortest path that it meets whose tree has not yet given one.
    """
    first, head, price, node_price = arcs
    before, after, busy, idle = flow
    enter, leave, ends = potentials
    count, added = len(enter), 0
    label, distance = np.empty((2, count))
    came_from, root, settled, left, stack = np.empty((5, count), np.int32)
    spent = np.empty(layer[1], np.bool_)
    while added < wanted:
        label[:], spent[:] = np.inf, False
        tie = _TIE * (ends[1] - ends[0]) + 1e-300
        queue = [(0.0, 0) for _ in range(0)]  # entering a node; or, from `count` on, the sink
        radius, stacked, done, found = 0.0, 0, 0, 0
        for node in range(layer[1]):
            if has(idle, node):
                label[node], came_from[node], root[node] = max(ends[0] - enter[node], 0), END, node
                if label[node] <= tie:
                    stack[stacked] = node
                    stacked += 1
                else:
                    heapq.heappush(queue, (label[node], node))
        while added < wanted and (stacked or len(queue)):
            if stacked:
                stacked -= 1
                node = int64(stack[stacked])
            else:
                length, node = heapq.heappop(queue)
                if node < count and length > label[node]:
                    continue
                if length > radius + tie and found:
                    break
                radius = max(radius, min(length, reach))
                if length >= reach:
                    break
            if spent[root[node % count]]:
                continue
            if node < count:
                here = int64(before[node]) if has(busy, node) else node
                label[node], distance[done], settled[done], left[done] = -1.0, radius, node, here
                done += 1
                for arc in range(
                    first[here], first[here + 1] + (here != node and here >= layer[1])
                ):
                    if arc < first[here + 1]:
                        there, step = head[arc], price[arc]
                    else:
                        there, step = here, -node_price[here]
                    length = radius + max(leave[here] + step - enter[there], 0.0)
                    if length < label[there] and label[there] > radius + tie:
                        label[there], came_from[there], root[there] = length, node, root[node]
                        if length <= radius + tie:
                            stack[stacked] = there
                            stacked += 1
                        else:
                            heapq.heappush(queue, (length, int64(there)))
                if here < layer[-2]:
                    continue
                if leave[here] - ends[1] > tie:
                    heapq.heappush(queue, (radius + leave[here] - ends[1], node + count))
                    continue
            if ends[1] - ends[0] + radius > reward:
                reach = radius
                break
            node %= count
            spent[root[node]], after[node], found, added = True, END, found + 1, added + 1
            while node != END:  # `before` is read for each node ahead of being written
                previous = came_from[node]
                here = before[previous] if previous != END and has(busy, previous) else previous
                if here == node:
                    take(busy, node)
                    put(idle, node)
                else:
                    before[node] = here
                    take(idle, node)
                    put(busy, node)
                    if here != END:
                        after[here] = node
                node = int64(previous)
        if not found and reach < np.inf:
            radius = reach
        for index in range(done):
            enter[settled[index]] += distance[index] - radius
            leave[left[index]] += distance[index] - radius
        ends[0] -= radius
        reach -= radius
        if not found or ends[1] - ends[0] > reward:
            break
    return added
