"""The most chains that are disjoint in each period (Definition 1).

A set of chains is held as `before`: for each node, the node that its chain came from, SOURCE in
the first period, or IDLE.
"""

import numpy as np

from corridors.flow.kernel import kernel
from corridors.flow.network import Network, Nodes, network_of
from corridors.model import Cells, Dispersal, Habitat, Mask

IDLE, SOURCE = -1, -2


def chains_within(
    habitat: Habitat, dispersal: Dispersal, width: int, held: Mask, limit: int
) -> Cells:
    """As many chains as the `held` cells allow, up to `limit`, as chain x period."""
    return most_chains(network_of(habitat.within(held), dispersal, width), limit)


def most_chains(network: Network, limit: int) -> Cells:
    before = np.full(len(network.cell), IDLE, np.int32)
    augment(network, np.ones(len(before), np.bool_), before, limit)
    return network.cell[trace(network, before)]


def essential_cells(network: Network, target: int) -> tuple[int, Cells]:
    """The required flow, and every cell without which the maximum flow falls below it."""
    periods = len(network.layer) - 1
    before = np.full(len(network.cell), IDLE, np.int32)
    # A cell carries at most one chain a period, so with this many to spare none is essential.
    most = augment(network, np.ones(len(before), np.bool_), before, target + periods)
    required = min(most, target)
    cells, uses = np.unique(network.cell[before != IDLE], return_counts=True)
    suspects = cells[most - uses < required]
    return required, suspects[_cannot_spare(network, before, suspects, most - required)]


@kernel
def augment(network: Network, open_: Mask, before: Nodes, wanted: int) -> int:
    """Add up to `wanted` chains through open nodes, rerouting others; return how many.

    The search is depth-first over the nodes that a new chain could leave. From one, it steps to an
    idle node; or to a busy one, whose chain must then leave its previous node another way; or, if
    the node is busy itself, it gives the node up and the chain again leaves its previous node.
    """
    layer, out_start, head = network.layer, network.out_start, network.head
    last = layer[-2]
    seen = np.zeros(len(before), np.int32)
    path, entered = np.empty(len(before), np.int32), np.empty(len(before), np.int32)
    tried = np.empty(len(before), np.int64)
    added, sweep, grew = 0, 0, True
    while grew and added < wanted:
        # Marks are kept through a sweep. Only a sweep that adds nothing proves the flow maximal.
        sweep, grew = sweep + 1, False
        for start in range(layer[1]):
            if added == wanted:
                break
            if not open_[start] or before[start] != IDLE:
                continue
            depth, path[0], tried[0], seen[start] = 0, start, 0, sweep
            while depth >= 0 and path[depth] < last:
                node, onward, there = path[depth], -1, -1
                first, end = out_start[node], out_start[node + 1]
                if tried[depth] == 0:  # idle nodes first: they disturb no other chain
                    for arc in range(first, end):
                        there = head[arc]
                        if open_[there] and before[there] == IDLE and seen[there] != sweep:
                            onward = there
                            break
                while onward < 0 and first + tried[depth] <= end:
                    arc = first + tried[depth]
                    tried[depth] += 1
                    there = head[arc] if arc < end else node
                    if before[there] >= 0 and seen[before[there]] != sweep:
                        onward = before[there]
                if onward < 0:
                    depth -= 1
                else:
                    entered[depth] = there
                    depth += 1
                    path[depth], tried[depth], seen[onward] = onward, 0, sweep
            if depth >= 0:
                for index in range(depth):
                    before[entered[index]] = IDLE if entered[index] == path[index] else path[index]
                before[start] = SOURCE
                added, grew = added + 1, True
    return added


@kernel
def trace(network: Network, before: Nodes) -> Nodes:
    """The nodes of each chain, as chain x period."""
    layer, periods = network.layer, len(network.layer) - 1
    count = 0
    for node in range(layer[-2], layer[-1]):
        count += before[node] != IDLE
    chains = np.empty((count, periods), np.int32)
    count = 0
    for end in range(layer[-2], layer[-1]):
        if before[end] != IDLE:
            node = end
            for period in range(periods - 1, -1, -1):
                chains[count, period] = node
                node = before[node]
            count += 1
    return chains


@kernel
def release(network: Network, before: Nodes, node: int) -> None:
    """Remove the whole chain that passes through a busy node."""
    onward = node
    while onward >= 0:
        node, onward = onward, -1
        for arc in range(network.out_start[node], network.out_start[node + 1]):
            if before[network.head[arc]] == node:
                onward = network.head[arc]
    while node != SOURCE:
        previous = before[node]
        before[node] = IDLE
        node = previous


@kernel
def node_of(network: Network, period: int, cell: int) -> int:
    """The node of a cell in a period, or -1."""
    low, high = network.layer[period], network.layer[period + 1]
    end = high
    while low < high:
        middle = (low + high) // 2
        if network.cell[middle] < cell:
            low = middle + 1
        else:
            high = middle
    return low if low < end and network.cell[low] == cell else -1


@kernel
def close_cell(network: Network, open_: Mask, before: Nodes, cell: int) -> int:
    """Close a cell in every period, remove the chains through it, and return how many."""
    lost = 0
    for period in range(len(network.layer) - 1):
        node = node_of(network, period, cell)
        if node >= 0:
            open_[node] = False
            if before[node] != IDLE:
                release(network, before, node)
                lost += 1
    return lost


@kernel
def _cannot_spare(network: Network, before: Nodes, suspects: Cells, spare: int) -> Mask:
    essential = np.zeros(len(suspects), np.bool_)
    for index in range(len(suspects)):
        trial, open_ = before.copy(), np.ones(len(before), np.bool_)
        missing = close_cell(network, open_, trial, suspects[index]) - spare
        essential[index] = missing > 0 and augment(network, open_, trial, missing) < missing
    return essential
