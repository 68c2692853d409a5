"""The compiled steps of the first-order method in relaxation.py."""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from corridors.flow.kernel import kernel
from corridors.model import Floats

Index = NDArray[np.uint32]  # unsigned, which spares numba a check for negative indices
Singles = NDArray[np.float32]

# Pock and Chambolle's step sizes: one over each row's and each column's sum of entries. Arcs are
# scaled down, as each carries a small part of its node's flow.
ARC_SCALE = 0.3
ARC_STEP, NODE_STEP, TOLL_STEP = ARC_SCALE / 2, 1 / 4, 1 / 2


class Layout(NamedTuple):
    """The networks of several needs, end to end."""

    out_start: Index
    head: Index
    column: Index  # of each node's cell
    layer: Index  # the first node of each period of each need
    required: Singles  # per layer
    price: Singles  # per column
    least: Singles  # per column: 1 where the cell is given
    buy_step: Singles
    in_step: Singles
    out_step: Singles
    layer_step: Singles


class State(NamedTuple):
    """Each array has three rows: the iterate, the anchor that it is drawn to, and the answer."""

    move: Singles  # the flow on each arc
    stay: Singles  # the flow through each node
    buy: Singles  # the share of each cell
    arrive: Singles  # multiplier of: a node's flow is what comes in
    leave: Singles  # multiplier of: a node's flow is what goes out
    toll: Singles  # multiplier of: a node's flow is at most its cell's share
    reward: Singles  # multiplier of: a period's flow is the required flow


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def take_steps(layout: Layout, state: State, weight: float, age: int, steps: int) -> float:
    """Reflected Halpern steps, in place; return the length of the last.

    Single precision and reordered sums do no harm: no bound rests on this arithmetic.
    """
    out_start, head, column, layer, required, price, least = layout[:7]
    buy_step, in_step, out_step, layer_step = layout[7:]
    move, stay, buy, arrive, leave, toll, reward = state
    single = np.float32
    zero, one, two = single(0), single(1), single(2)
    primal, dual = single(1 / weight), single(weight)
    arc_step, node_step = single(ARC_STEP) * primal, single(NODE_STEP) * primal
    toll_step = single(TOLL_STEP) * dual
    inflow, outflow = np.zeros(len(column), single), np.zeros(len(column), single)
    room, load = np.zeros(len(column), single), np.zeros(len(price), single)
    bought = np.zeros(len(price), single)
    moved = zero
    for step in range(age, age + steps):
        pull = single(1 / (step + 2))
        keep, moved = one - pull, zero
        for node in range(len(column)):
            load[column[node]] += toll[0, node]
        for cell in range(len(price)):
            size, old = primal * buy_step[cell], buy[0, cell]
            new = min(max(old - size * (price[cell] - load[cell]), least[cell]), one)
            moved += (new - old) * (new - old) / size
            buy[2, cell], bought[cell], load[cell] = new, two * new - old, zero
            buy[0, cell] = keep * bought[cell] + pull * buy[1, cell]
        if step == age + steps - 1:
            for node in range(len(column)):
                for arc in range(out_start[node], out_start[node + 1]):
                    old = move[0, arc]
                    new = max(old + arc_step * (arrive[0, head[arc]] - leave[0, node]), zero)
                    move[2, arc] = new
                    moved += (new - old) * (new - old) / arc_step
        flow, anchor, worth = move[0], move[1], arrive[0]
        for node in range(len(column)):
            here, total = leave[0, node], zero
            for arc in range(out_start[node], out_start[node + 1]):
                there, old = head[arc], flow[arc]
                mirrored = two * max(old + arc_step * (worth[there] - here), zero) - old
                flow[arc] = keep * mirrored + pull * anchor[arc]
                total += mirrored
                inflow[there] += mirrored
            outflow[node], room[node] = total, bought[column[node]]
        for period in range(len(required)):
            prize, total = reward[0, period], zero
            for node in range(layer[period], layer[period + 1]):
                old, charge = stay[0, node], toll[0, node]
                slope = arrive[0, node] - leave[0, node] + charge - prize
                new = max(old - node_step * slope, zero)
                mirrored = two * new - old
                moved += (new - old) * (new - old) / node_step
                stay[2, node], stay[0, node] = new, keep * mirrored + pull * stay[1, node]
                total += mirrored
                excess, inflow[node] = mirrored - inflow[node], zero
                change = dual * in_step[node] * excess
                moved += change * excess
                arrive[2, node] = new = arrive[0, node] + change
                arrive[0, node] = keep * (new + change) + pull * arrive[1, node]
                excess = outflow[node] - mirrored
                change = dual * out_step[node] * excess
                moved += change * excess
                leave[2, node] = new = leave[0, node] + change
                leave[0, node] = keep * (new + change) + pull * leave[1, node]
                toll[2, node] = new = max(charge + toll_step * (mirrored - room[node]), zero)
                moved += (new - charge) * (new - charge) / toll_step
                toll[0, node] = keep * (two * new - charge) + pull * toll[1, node]
            excess = required[period] - total
            change = dual * layer_step[period] * excess
            moved += change * excess
            reward[2, period] = new = prize + change
            reward[0, period] = keep * (new + change) + pull * reward[1, period]
    return math.sqrt(moved)


@kernel
def least_tolls(out_start: Index, head: Index, toll: Floats) -> Floats:
    """The least sum of tolls on a path from the first period through each node.

    Nodes that no arc enters start paths: in a pruned network, those are the first period's.
    """
    paid = np.full(len(toll), np.inf)
    for node in range(len(toll)):
        paid[node] = toll[node] + (paid[node] if paid[node] < np.inf else 0.0)
        for arc in range(out_start[node], out_start[node + 1]):
            paid[head[arc]] = min(paid[head[arc]], paid[node])
    return paid
