"""Maximum flow and minimum cuts where nodes have real capacities, by Dinic's method.

A wide span is not listed move by move. It is covered by two *relays*: relay (v, k) stands for the
2**k nodes from v on, and leads to the two relays of half its size.
"""

from typing import NamedTuple

import numpy as np

from corridors.flow.jit import jit
from corridors.flow.network import Network, Nodes, Offsets, minimal_cut
from corridors.model import Floats, Mask

_SHORT = 5  # a span of this many open nodes is listed as it is


class Residual(NamedTuple):
    """Vertex 2i enters the i-th open node and 2i + 1 leaves it. Source and sink come last."""

    first: Offsets  # of each vertex's edges
    to: Nodes
    twin: Nodes
    room: Floats
    node: Nodes  # the open nodes


def violated_cuts(
    network: Network, share: Floats, capacity: Floats, wanted: float, depth: int
) -> list[Offsets]:
    """Minimal cuts through which less than `wanted` can flow, with each node open by its share.

    Each round takes the minimum cuts nearest the first and the last period, then opens their nodes
    in full, so that the next of `depth` rounds finds others.
    """
    cuts = []
    for _ in range(depth):
        amount, graph = maximum_flow(network, share * capacity, wanted)
        if amount >= wanted:
            break
        early, late = (minimum_cut(network, graph, amount, side) for side in (False, True))
        cuts.append(np.flatnonzero(early))
        if (early != late).any():
            cuts.append(np.flatnonzero(late))
        share = np.where(early | late, 1.0, share)
    return cuts


def maximum_flow(network: Network, capacity: Floats, limit: float) -> tuple[float, Residual]:
    graph = Residual(*_residual(network, capacity))
    return _push(graph, float(limit)), graph


def minimum_cut(network: Network, graph: Residual, amount: float, late: bool = False) -> Mask:
    """After a maximum flow of `amount`. Nodes of no capacity may be part of it."""
    count = 2 * len(graph.node)
    level = _levels(graph, late, 1e-11 * amount)
    wall = np.ones(len(network.cell), bool)
    wall[graph.node] = level[1 - late : count : 2] < 0
    return minimal_cut(network, wall, late)


@jit
def moves_of(graph: Residual) -> tuple[Nodes, Nodes, Floats]:
    """The flow's tails, heads and amounts, traced through the relays. A move may repeat."""
    first, to, twin, room, node = graph
    count, found = 2 * len(node), 0
    carried, next_edge = np.zeros(len(to)), first.copy()
    for edge in range(len(to)):
        carried[edge] = room[twin[edge]] if room[edge] == np.inf else 0.0
    most = np.count_nonzero(carried)
    tail, head, sent = np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most)
    path = np.empty(40, np.int64)
    for origin in range(1, count, 2):
        here, depth, amount = origin, 0, np.inf
        while True:
            while next_edge[here] < first[here + 1] and not carried[next_edge[here]] > 0:
                next_edge[here] += 1
            if next_edge[here] < first[here + 1]:
                path[depth] = edge = next_edge[here]
                here, depth, amount = to[edge], depth + 1, min(amount, carried[edge])
                if count <= here < len(first) - 3:
                    continue
            elif not depth:
                break
            if here < count:  # or else the sink, or a relay in which only rounding was left
                tail[found], head[found], sent[found] = node[origin // 2], node[here // 2], amount
                found += 1
            for index in range(depth):
                carried[path[index]] -= amount
            here, depth, amount = origin, 0, np.inf
    return tail[:found], head[:found], sent[:found]


@jit
def _residual(network: Network, capacity: Floats) -> tuple[Offsets, Nodes, Nodes, Floats, Nodes]:
    _, layer, first_span, low, high, _ = network
    rank, nodes = np.zeros(len(capacity) + 1, np.int32), np.empty(len(capacity), np.int32)
    count, most, longest, levels = 0, 0, 0, 0
    for node in range(len(capacity)):
        nodes[count] = node
        count += capacity[node] > 0
        rank[node + 1] = count
    for node in nodes[:count]:
        for span in range(first_span[node], first_span[node + 1]):
            size = rank[high[span]] - rank[low[span]]
            most, longest = most + min(size, _SHORT), max(longest, size)
    while longest > _SHORT and 4 << levels <= longest:
        levels += 1
    source, edges = (2 + levels) * count, 0  # relay (i, k) is vertex k * count + i, from k = 2
    tails, heads = np.empty((2, most + (5 + 2 * levels) * count), np.int32)
    for index in range(count):  # these edges come first, and they alone have a capacity
        tails[index], heads[index] = 2 * index, 2 * index + 1
    edges = count
    wanted = np.zeros(source, np.bool_)
    for index in range(count):
        node = nodes[index]
        if node < layer[1]:
            tails[edges], heads[edges], edges = source, 2 * index, edges + 1
        if node >= layer[-2]:
            tails[edges], heads[edges], edges = 2 * index + 1, source + 1, edges + 1
        for span in range(first_span[node], first_span[node + 1]):
            begin, end, k = rank[low[span]], rank[high[span]], 2
            if end - begin <= _SHORT:
                for there in range(begin, end):
                    tails[edges], heads[edges], edges = 2 * index + 1, 2 * there, edges + 1
                continue
            while 2 << k <= end - begin:
                k += 1
            for there in (k * count + begin, k * count + end - (1 << k)):
                tails[edges], heads[edges], edges = 2 * index + 1, there, edges + 1
                wanted[there] = True
    for relay in range(source - 1, 2 * count - 1, -1):
        k, index = relay // count, relay % count
        for part in range((4 if k == 2 else 2) if wanted[relay] else 0):
            there = 2 * (index + part) if k == 2 else relay - count + (part << (k - 1))
            tails[edges], heads[edges], edges = relay, there, edges + 1
            wanted[there] = True
    first = np.zeros(source + 3, np.int64)
    for edge in range(edges):
        first[tails[edge] + 1] += 1
        first[heads[edge] + 1] += 1
    for index in range(source + 2):
        first[index + 1] += first[index]
    filled, room = first.copy(), np.zeros(2 * edges)
    to, twin = np.empty(2 * edges, np.int32), np.empty(2 * edges, np.int32)
    for edge in range(edges):
        ahead, back = filled[tails[edge]], filled[heads[edge]]
        to[ahead], twin[ahead], to[back], twin[back] = heads[edge], back, tails[edge], ahead
        room[ahead] = capacity[nodes[edge]] if edge < count else np.inf
        filled[tails[edge]] += 1
        filled[heads[edge]] += 1
    return first, to, twin, room, nodes[:count]


@jit
def _levels(graph: Residual, to_sink: bool | np.bool_, tolerance: float) -> Nodes:
    """Steps from the source, or to the sink, along edges with room; -1 where there is no way."""
    first, to, twin, room, _ = graph
    level, queue = np.full(len(first) - 1, -1, np.int32), np.empty(len(first), np.int32)
    root = len(first) - 3 + to_sink
    level[root], queue[0], done, queued = 0, root, 0, 1
    while done < queued:
        here = queue[done]
        done += 1
        for edge in range(first[here], first[here + (here < len(first) - 3 or here == root)]):
            if level[to[edge]] < 0 and room[twin[edge] if to_sink else edge] > tolerance:
                level[to[edge]], queue[queued] = level[here] + 1, to[edge]
                queued += 1
    return level


@jit
def _push(graph: Residual, wanted: float) -> float:
    """Until `wanted` flows or no more can. A path may enter the sink from any level."""
    first, to, twin, room, _ = graph
    source, sink = len(first) - 3, len(first) - 2
    path, total = np.empty(len(first), np.int64), 0.0
    while total < wanted:
        tolerance = 1e-13 * total
        level = _levels(graph, np.bool_(False), tolerance)
        if level[sink] < 0:
            break
        next_edge, depth, here = first.copy(), 0, source
        while total < wanted:
            if here == sink:
                amount = missing = wanted - total
                for index in range(depth):
                    amount = min(amount, room[path[index]])
                total = wanted if amount == missing else total + amount
                for index in range(depth - 1, -1, -1):
                    room[path[index]] -= amount
                    room[twin[path[index]]] += amount
                    if room[path[index]] <= tolerance:
                        depth = index
                here = to[twin[path[depth]]] if total < wanted else sink
                continue
            edge = next_edge[here]
            while edge < first[here + 1] and not (
                room[edge] > tolerance and (level[to[edge]] == level[here] + 1 or to[edge] == sink)
            ):
                edge += 1
            next_edge[here] = edge
            if edge < first[here + 1]:
                path[depth], here = edge, to[edge]
                depth += 1
            elif depth == 0:
                break
            else:
                level[here] = -1
                depth -= 1
                here = to[twin[path[depth]]]
    return total
