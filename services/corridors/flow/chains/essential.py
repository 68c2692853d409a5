"""The cells without which a network holds too few chains."""

import numpy as np

from corridors.flow.chains.bits import first_in, has, no_bits, put, take
from corridors.flow.chains.max_flow import ChainFlow, augment, no_chains, release, reroute, trace
from corridors.flow.jit import int64, jit
from corridors.flow.network import Network, Nodes, Offsets
from corridors.model import Cells, Land, Mask


def essential_cells(network: Network, target: int, land: Land) -> tuple[int, Cells]:
    """The required flow, and the cells of each unit without which the maximum flow is below it."""
    flow, owner = no_chains(network), land.units_of(network.cell)
    # A cell carries at most one chain a period, so with this many to spare no unit is essential.
    plenty = target + (len(network.layer) - 1) * land.largest_unit
    most = reroute(network, flow, np.ones(len(owner), bool), plenty)
    required, nodes = min(most, target), trace(network, flow)
    if most == plenty:
        return required, owner[:0]
    units, uses = np.unique(owner[nodes], return_counts=True)
    settled = owner[critical_nodes(network, flow)] if most == required else units[:0]
    # A unit's nodes together may matter where none does alone.
    suspects = np.setdiff1d(units[uses > most - required], settled)
    suspects, order = suspects[land.for_sale[suspects]], np.argsort(owner, kind="stable")
    first, end = (np.searchsorted(owner[order], suspects, side) for side in ("left", "right"))
    needed = _cannot_spare(network, flow, order, first, end, most - required)
    return required, land.cells_in(np.union1d(settled[land.for_sale[settled]], suspects[needed]))


@jit
def _cannot_spare(
    network: Network, flow: ChainFlow, nodes: Offsets, first: Offsets, end: Offsets, spare: int
) -> Mask:
    """Close each cell's nodes in turn, and reroute. `spare` is how many chains may be lost."""
    needed = np.zeros(len(first), np.bool_)
    for index in range(len(first)):
        start, own = int64(0), nodes[first[index] : end[index]]
        if len(own) == 1:  # it is not critical
            continue
        for node in own:
            if has(flow.busy, node):
                start = release(flow, node)
                spare -= 1
        for node in own:
            take(flow.idle, node)
        spare += augment(network, flow, -spare, start)
        needed[index] = spare < 0
        for node in own:
            put(flow.idle, node)
        spare += augment(network, flow, -spare, start)
    return needed


@jit
def critical_nodes(network: Network, flow: ChainFlow) -> Mask:
    """The nodes that every maximum flow uses, given one.

    Another maximum flow spares a busy node only if the residual graph has a cycle that takes its
    chain back out of it. So the node is critical unless it lies in one strong component with the
    node before it. Tarjan's search runs over the nodes as places to leave, as `_sweep` does.
    """
    cell, layer, first_span, low, high, _ = network
    before, after, busy, idle = flow
    count, last = len(cell), layer[-2]
    source, sink, none = count, count + 1, count + 3
    rank, lowest, component, path, stack = np.zeros((5, count + 2), np.int32)
    tried = np.zeros(count + 2, np.int64)
    # By the node whose entry leads to them: the vertices not yet seen, and the ranks on the stack.
    unseen, on_stack = no_bits(count), np.full(2 * count, none, np.int32)
    for word in range(len(unseen)):
        unseen[word] = busy[word] | idle[word]
    seen = stacked = 0
    for root in range(count + 2):
        depth, onward = -1, int64(root)
        if rank[root] or (root < count and not has(busy, root)):
            continue
        while depth >= 0 or onward >= 0:
            if onward >= 0:
                depth, seen = depth + 1, seen + 1
                path[depth] = stack[stacked] = onward
                stacked += 1
                rank[onward] = lowest[onward] = seen
                entry = -1 if onward >= count else after[onward] if has(busy, onward) else onward
                if entry >= 0:
                    take(unseen, entry)
                    _set(on_stack, entry, seen)
            vertex, onward = path[depth], int64(-1)
            if vertex >= count:  # the source leads to idle first nodes, the sink to busy last ones
                begin, end = (0, layer[1]) if vertex == source else (last, count)
                while onward < 0 and begin + tried[vertex] < end:
                    there = begin + tried[vertex]
                    tried[vertex] += 1
                    if has(idle, there) if vertex == source else has(busy, there):
                        if not rank[there]:
                            onward = there
                        elif not component[there]:
                            lowest[vertex] = min(lowest[vertex], rank[there])
            else:
                spans = first_span[vertex + 1] - first_span[vertex]
                while onward < 0 and tried[vertex] < spans:
                    span = first_span[vertex] + tried[vertex]
                    there = first_in(unseen, int64(low[span]), high[span])
                    if there < high[span]:
                        onward = before[there] if has(busy, there) else there
                    else:
                        tried[vertex] += 1
                        least = _least(on_stack, low[span], high[span])
                        lowest[vertex] = min(lowest[vertex], least)
                while onward < 0 and tried[vertex] < spans + 2:
                    tried[vertex] += 1
                    if tried[vertex] == spans + 1 and has(busy, vertex):
                        there = before[vertex] if vertex >= layer[1] else source
                    elif tried[vertex] == spans + 2 and vertex >= last:
                        there = sink
                    else:
                        continue
                    if not rank[there]:
                        onward = there
                    elif not component[there]:
                        lowest[vertex] = min(lowest[vertex], rank[there])
            if onward >= 0:
                continue
            while lowest[vertex] == rank[vertex] and not component[vertex]:
                stacked -= 1
                done = stack[stacked]
                component[done] = rank[vertex]
                entry = -1 if done >= count else after[done] if has(busy, done) else done
                if entry >= 0:
                    _set(on_stack, entry, none)
            depth -= 1
            if depth >= 0:
                lowest[path[depth]] = min(lowest[path[depth]], lowest[vertex])
    critical = np.zeros(count, np.bool_)
    for node in range(count):
        if has(busy, node):
            critical[node] = (
                component[node] != component[before[node] if node >= layer[1] else source]
            )
    return critical


@jit
def _set(tree: Nodes, leaf: int, value: int) -> None:
    """In a segment tree of minima."""
    at = leaf + len(tree) // 2
    tree[at] = value
    while at > 1:
        at //= 2
        least = min(tree[2 * at], tree[2 * at + 1])
        if tree[at] == least:
            break
        tree[at] = least


@jit
def _least(tree: Nodes, low: int, high: int) -> int:
    low, high = low + len(tree) // 2, high + len(tree) // 2
    least = tree[low]
    while low < high:
        least = min(least, tree[low], tree[high - 1])
        low, high = (low + 1) // 2, high // 2
    return least
