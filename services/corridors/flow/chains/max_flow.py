"""The most chains that are disjoint in each period (Definition 1), by augmenting paths."""

from typing import NamedTuple

import numpy as np

from corridors.flow.chains.bits import Bits, first_in, has, put, take
from corridors.flow.jit import int64, jit
from corridors.flow.network import Network, Nodes, network_of
from corridors.model import Cells, Dispersal, Habitat, Mask

END = -1  # before a chain's first node, and after its last


class ChainFlow(NamedTuple):
    """Chains through a network. A node is busy, idle, or else closed."""

    before: Nodes  # of each busy node, on its chain
    after: Nodes
    busy: Bits
    idle: Bits


def no_chains(network: Network) -> ChainFlow:
    """With every node closed."""
    count = len(network.cell)
    return ChainFlow(*np.empty((2, count), np.int32), *np.zeros((2, count // 64 + 1), np.uint64))


def chains_within(
    habitat: Habitat, dispersal: Dispersal, width: int, held: Mask, limit: int
) -> Cells:
    """As many chains as the `held` cells allow, up to `limit`, as chain x period."""
    return most_chains(network_of(habitat.within(held), dispersal, width), limit)


def most_chains(network: Network, limit: int) -> Cells:
    flow = no_chains(network)
    reroute(network, flow, np.ones(len(network.cell), bool), limit)
    return network.cell[trace(network, flow)]


def earliest_cut(network: Network, flow: ChainFlow | None = None) -> Mask:
    """The nodes of the minimum cut that lies nearest the first period.

    Given a maximum `flow` through some of the nodes, it is a cut among those.
    """
    count = len(network.cell)
    if flow is None:
        reroute(network, flow := no_chains(network), np.ones(count, bool), count)
    unseen = flow.busy.copy()
    _sweep(network, flow, flow.idle.copy(), unseen, 1, 0)
    busy, unseen = (
        np.unpackbits(bits.view(np.uint8), count=count, bitorder="little").view(bool)
        for bits in (flow.busy, unseen)
    )
    # The search enters such a node, and cannot leave it by way of its chain's next one.
    entered, nodes = ~unseen | (np.arange(count) < network.layer[1]), np.flatnonzero(busy)
    busy[nodes] = entered[nodes] & ((flow.after[nodes] == END) | unseen[flow.after[nodes]])
    return busy


@jit
def reroute(network: Network, flow: ChainFlow, open_: Mask, limit: int) -> int:
    """Keep the chains that pass only open nodes, add others up to `limit`, and count them."""
    _, layer, _, _, _, stay = network
    before, after, busy, idle = flow
    node = first_in(busy, 0, len(open_))
    while node < len(open_):
        if not open_[node]:
            release(flow, node)
        node = first_in(busy, node + 1, len(open_))
    for word in range(len(idle)):
        bits = np.uint64(0)
        for node in range(64 * word, min(64 * word + 64, len(open_))):
            bits |= np.uint64(open_[np.uint64(node)]) << np.uint64(node & 63)
        idle[word] = bits & ~busy[word]
    count = 0
    for node in range(layer[1]):
        count += has(busy, node)
    for start in range(layer[1]):  # chains that stay in one cell need no search
        node = int64(start)
        while 0 <= node < layer[-2] and has(idle, node):
            node = stay[node]
        if count < limit and node >= 0 and has(idle, node):
            count, previous, node = count + 1, int64(END), int64(start)
            while node >= 0:
                before[node], after[node] = previous, stay[node]
                take(idle, node)
                put(busy, node)
                previous, node = node, stay[node]
    return count + augment(network, flow, limit - count, int64(0))


@jit
def augment(network: Network, flow: ChainFlow, wanted: int, start: int) -> int:
    """Add up to `wanted` chains, rerouting others; return how many. It tries `start` first."""
    layer, added = network.layer, int64(0)
    while added < wanted:
        for period in range(len(layer) - 1):
            if first_in(flow.idle, layer[period], layer[period + 1]) >= layer[period + 1]:
                return added
        # Marks are kept through a sweep. Only a sweep that adds nothing proves the flow maximal.
        more = _sweep(network, flow, flow.idle.copy(), flow.busy.copy(), wanted - added, start)
        if not more:
            break
        added += more
    return added


@jit
def _sweep(
    network: Network, flow: ChainFlow, new_idle: Bits, new_busy: Bits, wanted: int, first: int
) -> int:
    """Search depth-first over the nodes that a new chain could leave, marking them as seen.

    From one, it steps to an idle node; or to a busy one, whose chain must then leave its previous
    node another way; or, if the node is busy itself, it gives the node up, to the same effect.
    """
    _, layer, first_span, low, high, stay = network
    before, after, busy, idle = flow
    path, entered, tried = np.empty((3, len(before) + 1), np.int32)
    added, last = 0, layer[-2]
    for offset in range(layer[1]):
        start = first + offset - layer[1] * (first + offset >= layer[1])
        if not has(new_idle, start):
            continue
        depth, path[0], tried[0] = 0, start, 0
        while depth >= 0 and path[depth] < last:
            node = path[depth]
            begin, end, there = first_span[node], first_span[node + 1], int64(-1)
            spans = end - begin
            if stay[node] >= 0 and has(new_idle, stay[node]):
                there = stay[node]
            while there < 0 and tried[depth] < 2 * spans:  # idle nodes first: they disturb none
                span = begin + tried[depth] - spans * (tried[depth] >= spans)
                if tried[depth] < spans:
                    there = first_in(new_idle, int64(low[span]), high[span])
                else:
                    there = first_in(new_busy, int64(low[span]), high[span])
                if there >= high[span]:
                    there = int64(-1)
                    tried[depth] += 1
            if there < 0 and node >= layer[1] and has(new_busy, node):
                there = node
            if there < 0:
                depth -= 1
                continue
            take(new_idle, there)
            take(new_busy, there)
            entered[depth] = there
            depth += 1
            path[depth], tried[depth] = before[there] if has(busy, there) else there, 0
        if depth < 0:
            continue
        before[start], after[path[depth]] = END, END
        take(idle, start)
        put(busy, start)
        for index in range(depth):
            node, there = path[index], entered[index]
            if there == node:
                take(busy, node)
                put(idle, node)
            else:
                before[there], after[node] = node, there
                take(idle, there)
                put(busy, there)
        added += 1
        if added == wanted:
            break
    return added


@jit
def release(flow: ChainFlow, node: int) -> int:
    """Remove the whole chain that passes through a busy node, and return its first node."""
    while flow.before[node] != END:
        node = flow.before[node]
    first = node
    while node != END:
        take(flow.busy, node)
        put(flow.idle, node)
        node = flow.after[node]
    return first


@jit
def trace(network: Network, flow: ChainFlow) -> Nodes:
    """The nodes of each chain, as chain x period."""
    layer, count = network.layer, 0
    chains = np.empty((layer[1], len(layer) - 1), np.int32)
    for node in range(layer[1]):
        if has(flow.busy, node):
            for period in range(len(layer) - 1):
                chains[count, period] = node
                node = flow.after[node]
            count += 1
    return chains[:count]


@jit
def lay(flow: ChainFlow, chains: Nodes) -> None:
    """Add chains that share no node with each other or with the flow."""
    for chain in range(len(chains)):
        previous = END
        for period in range(chains.shape[1]):
            node = chains[chain, period]
            flow.before[node], flow.after[node] = previous, END
            if period:
                flow.after[previous] = node
            put(flow.busy, node)
            previous = node
