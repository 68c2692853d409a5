"""Find the sets of nodes that cut a network with too little capacity."""

import numpy as np

from corridors.flow.kernel import kernel
from corridors.flow.network import Network, Nodes, Offsets
from corridors.model import Floats, Mask

_EMPTY = 1e-9  # less room than this counts as none


def thin_cuts(network: Network, capacity: Floats, wanted: float, depth: int) -> list[Offsets]:
    """Minimal cuts whose node capacities sum to less than `wanted`; none if that much can flow.

    Each round takes the minimum cuts nearest the first and the last period, then gives their nodes
    full capacity, so that the next of `depth` rounds finds others.
    """
    cuts = []
    for _ in range(depth):
        thin, early, late = _minimum_cuts(network, capacity, float(wanted))
        if not thin:
            break
        cuts.append(np.flatnonzero(early))
        if (early != late).any():
            cuts.append(np.flatnonzero(late))
        capacity = np.where(early | late, 1.0, capacity)
    return cuts


def minimal_cut(network: Network, wall: Mask) -> Offsets:
    """The nodes of a minimal cut within `wall`, which every path must meet."""
    return np.flatnonzero(_last_met(network, _first_met(network, wall)))


@kernel
def _minimum_cuts(network: Network, capacity: Floats, wanted: float) -> tuple[bool, Mask, Mask]:
    early, late = np.ones(len(capacity), np.bool_), np.ones(len(capacity), np.bool_)
    vertex, first, to, twin, room = _residual(network, capacity)
    if _push(first, to, twin, room, wanted) >= wanted:
        return False, early, late
    source, sink = len(first) - 3, len(first) - 2
    from_source = _levels(first, to, twin, room, source, source)
    to_sink = _levels(first, to, twin, room, sink, source)
    for node in range(len(capacity)):
        if vertex[node] >= 0:
            early[node], late[node] = from_source[vertex[node] + 1] < 0, to_sink[vertex[node]] < 0
    early = _last_met(network, _first_met(network, early))
    return True, early, _first_met(network, _last_met(network, late))


@kernel
def _first_met(network: Network, wall: Mask) -> Mask:
    """The nodes of a wall that some path from the first period meets before any other."""
    reached = np.zeros(len(wall), np.bool_)
    for node in range(len(wall)):
        if reached[node] or node < network.layer[1]:
            reached[node] = wall[node]
            if not wall[node]:
                for arc in range(network.out_start[node], network.out_start[node + 1]):
                    reached[network.head[arc]] = True
    return reached


@kernel
def _last_met(network: Network, wall: Mask) -> Mask:
    """The nodes of a wall from which some path reaches the last period past no other."""
    met, clear = np.zeros(len(wall), np.bool_), np.zeros(len(wall), np.bool_)
    for node in range(len(wall) - 1, -1, -1):
        leads_on = node >= network.layer[-2]
        for arc in range(network.out_start[node], network.out_start[node + 1]):
            if clear[network.head[arc]]:
                leads_on = True
                break
        met[node], clear[node] = leads_on and wall[node], leads_on and not wall[node]
    return met


@kernel
def _residual(network: Network, capacity: Floats) -> tuple[Nodes, Offsets, Nodes, Nodes, Floats]:
    """Split each node that has capacity into vertices v and v + 1. Source and sink come last."""
    _, layer, out_start, head = network
    vertex, vertices, most = np.full(len(capacity), -1, np.int32), 0, 0
    for node in range(len(capacity)):
        if capacity[node] > _EMPTY:
            vertex[node] = vertices
            vertices += 2
            most += 3 + out_start[node + 1] - out_start[node]
    tails, heads, sizes = np.empty(most, np.int32), np.empty(most, np.int32), np.full(most, np.inf)
    edges = 0
    for node in range(len(capacity)):
        here = vertex[node]
        if here < 0:
            continue
        tails[edges], heads[edges], sizes[edges] = here, here + 1, capacity[node]
        edges += 1
        if node < layer[1]:
            tails[edges], heads[edges] = vertices, here
            edges += 1
        if node >= layer[-2]:
            tails[edges], heads[edges] = here + 1, vertices + 1
            edges += 1
        for arc in range(out_start[node], out_start[node + 1]):
            if vertex[head[arc]] >= 0:
                tails[edges], heads[edges] = here + 1, vertex[head[arc]]
                edges += 1
    first = np.zeros(vertices + 3, np.int64)
    for edge in range(edges):
        first[tails[edge] + 1] += 1
        first[heads[edge] + 1] += 1
    for index in range(vertices + 2):
        first[index + 1] += first[index]
    filled = first.copy()
    to, twin, room = (
        np.empty(2 * edges, np.int32),
        np.empty(2 * edges, np.int32),
        np.zeros(2 * edges),
    )
    for edge in range(edges):
        ahead, back = filled[tails[edge]], filled[heads[edge]]
        to[ahead], twin[ahead], room[ahead] = heads[edge], back, sizes[edge]
        to[back], twin[back] = tails[edge], ahead
        filled[tails[edge]] += 1
        filled[heads[edge]] += 1
    return vertex, first, to, twin, room


@kernel
def _levels(first: Offsets, to: Nodes, twin: Nodes, room: Floats, root: int, source: int) -> Nodes:
    """Steps from the source, or else to `root`, along edges with room; -1 where there is no way."""
    level, queue = np.full(len(first) - 1, -1, np.int32), np.empty(len(first), np.int32)
    level[root], queue[0], done, queued = 0, root, 0, 1
    while done < queued:
        here = queue[done]
        done += 1
        for edge in range(first[here], first[here + 1]):
            if level[to[edge]] < 0 and room[edge if root == source else twin[edge]] > _EMPTY:
                level[to[edge]], queue[queued] = level[here] + 1, to[edge]
                queued += 1
    return level


@kernel
def _push(first: Offsets, to: Nodes, twin: Nodes, room: Floats, wanted: float) -> float:
    """Dinic's method, until `wanted` flows or no more can."""
    source, sink = len(first) - 3, len(first) - 2
    path, total = np.empty(len(first), np.int64), 0.0
    while total < wanted:
        level = _levels(first, to, twin, room, source, source)
        if level[sink] < 0:
            break
        next_edge, depth, here = first.copy(), 0, source
        while total < wanted:
            if here == sink:
                amount = np.inf
                for index in range(depth):
                    amount = min(amount, room[path[index]])
                total += amount
                for index in range(depth - 1, -1, -1):
                    room[path[index]] -= amount
                    room[twin[path[index]]] += amount
                    if room[path[index]] <= _EMPTY:
                        depth = index
                here = to[twin[path[depth]]]
                continue
            edge = next_edge[here]
            while edge < first[here + 1] and not (
                room[edge] > _EMPTY and level[to[edge]] == level[here] + 1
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
