"""The primal-dual hybrid gradient method with reflected Halpern steps (Lu and Yang, 2024).

It works on the master's rows, and on networks whose structure it knows. Single precision and
reordered sums do no harm: no bound rests on this arithmetic.

Each variable has three rows: the iterate, the anchor that it is drawn to, and the answer.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridors.flow.jit import rough_jit

Index = NDArray[np.uint32]  # unsigned, which spares numba a check for negative indices
Singles = NDArray[np.float32]

PARTS = 2  # of the rows and of the networks. It is fixed, so that threads change no sum
# Pock and Chambolle's step sizes: one over each row's and each column's sum of entries. Arcs are
# scaled down, as each carries a small part of its node's flow.
ARC_SCALE = 0.3
ARC_STEP, NODE_STEP = ARC_SCALE / 2, 1 / 4


class Columns(NamedTuple):
    """The master's, then one that is always 1 and one that is always 0."""

    cost: Singles
    lower: Singles
    upper: Singles
    step: Singles
    value: Singles
    reflected: Singles
    load: Singles  # what the multipliers pay for each, by part; the limits' come last


class Rows(NamedTuple):
    part: Index  # the first row of each part, and of the limits
    first: Index
    column: Index
    entry: Singles
    lower: Singles
    upper: Singles
    step: Singles
    per_price: Singles  # for each limit, what the networks' price adds to it
    dual: Singles


class Networks(NamedTuple):
    """Those of several commodities, end to end."""

    part: Index  # the first period of each part
    layer: Index  # the first node of each period
    base: Singles  # per period: the flow through it is this, less the shortfall
    short: Index  # the shortfall's column
    layer_step: Singles
    column: Index  # per node
    capacity: Singles
    node_price: Singles
    in_step: Singles
    out_step: Singles
    first: Index  # of each node's arcs
    head: Index
    price: Singles  # empty if no arc has one
    gain: Singles  # likewise


class Flows(NamedTuple):
    move: Singles  # on each arc
    stay: Singles  # through each node
    arrive: Singles  # multiplier of: a node's flow is what comes in
    leave: Singles  # multiplier of: a node's flow is what goes out
    charge: Singles  # multiplier of: a node's flow is at most its held capacity
    reward: Singles  # multiplier of: a period's flow is the amount
    scratch: Singles  # per node: its inflow, its outflow and its held capacity


@rough_jit
def take_steps(
    columns: Columns, rows: Rows, networks: Networks, flows: Flows, setting: Singles, steps: int
) -> float:
    """Return the square of the last step's length. `setting` holds the primal weight, the age of
    the anchor, the objective's weight on price, and that weight with the limits' multipliers."""
    moved = 0.0
    for step in range(steps):
        moved, paid = step_columns(columns, setting), 0.0
        for part in range(PARTS):
            more, price = step_part(
                columns, rows, networks, flows, setting, part, step == steps - 1
            )
            moved, paid = moved + more, paid + price
        moved += step_limits(columns, rows, setting, paid)
    return moved


@rough_jit
def step_columns(columns: Columns, setting: Singles) -> float:
    cost, lower, upper, step, value, reflected, load = columns
    pull, primal = np.float32(1) / (setting[1] + np.float32(2)), np.float32(1) / setting[0]
    moved = np.float32(0)
    for column in range(len(cost)):
        size, old = primal * step[column], value[0, column]
        slope = cost[column] - load[0, column] - load[1, column] - load[2, column]
        new = min(max(old - size * slope, lower[column]), upper[column])
        moved += (new - old) * (new - old) / size
        value[2, column], reflected[column] = new, new + new - old
        value[0, column] = reflected[column] + pull * (value[1, column] - reflected[column])
    return float(moved)


@rough_jit
def step_limits(columns: Columns, rows: Rows, setting: Singles, paid: float) -> float:
    """The limits' rows come last, as they count the price that all networks pay."""
    moved = _step_rows(columns, rows, setting, PARTS, paid)
    setting[1], setting[3] = setting[1] + 1, setting[2]
    for limit in range(len(rows.per_price)):
        setting[3] -= rows.per_price[limit] * rows.dual[0, rows.part[PARTS] + limit]
    return moved


@rough_jit
def _step_rows(columns: Columns, rows: Rows, setting: Singles, part: int, paid: float) -> float:
    parts, first, column, entry, lower, upper, step, per_price, dual = rows
    reflected, load = columns.reflected, columns.load[part]
    pull, moved = np.float32(1) / (setting[1] + np.float32(2)), np.float32(0)
    for at in range(len(load)):
        load[at] = 0
    for row in range(parts[part], parts[part + 1]):
        size, old = setting[0] * step[row], dual[0, row]
        activity = np.float32(paid * per_price[row - parts[part]] if paid else 0)
        for at in range(first[row], first[row + 1]):
            activity += entry[at] * reflected[column[at]]
        new = max(old + size * (lower[row] - activity), np.float32(0))
        new += min(old + size * (upper[row] - activity), np.float32(0))
        moved += (new - old) * (new - old) / size
        dual[2, row], new = new, new + new - old
        dual[0, row] = new = new + pull * (dual[1, row] - new)
        if abs(new) > 1e-12:
            for at in range(first[row], first[row + 1]):
                load[column[at]] += entry[at] * new
    return float(moved)


@rough_jit
def step_part(
    columns: Columns,
    rows: Rows,
    networks: Networks,
    flows: Flows,
    setting: Singles,
    part: int,
    last: bool,
) -> tuple[float, float]:
    """Return the squared length of the step, if it is the `last`, and the price paid."""
    parts, layer, base, short, layer_step, column, capacity, node_price = networks[:8]
    in_step, out_step, first, head, price, gain = networks[8:]
    move, stay, arrive, leave, charge, reward, scratch = flows
    inflow, outflow, room = scratch[0], scratch[1], scratch[2]
    reflected, load, single = columns.reflected, columns.load[part], np.float32
    zero, one, dual, weight = single(0), single(1), setting[0], setting[3]
    arc_step, node_step = single(ARC_STEP) / dual, single(NODE_STEP) / dual
    pull = one / (setting[1] + single(2))
    keep, priced, gains = one - pull, len(price) > 0, len(gain) > 0
    moved, paid = single(_step_rows(columns, rows, setting, part, 0.0)), 0.0
    flow, anchor, worth = move[0], move[1], arrive[0]
    for period in range(parts[part], parts[part + 1]):
        begin, end, spent = layer[period], layer[period + 1], zero
        for node in range(begin, end):
            here, total = leave[0, node], zero
            for arc in range(first[node], first[node + 1]):
                there, old = head[arc], flow[arc]
                factor, toll = gain[arc] if gains else one, price[arc] if priced else zero
                new = max(old + arc_step * (factor * worth[there] - here - weight * toll), zero)
                if last:
                    move[2, arc] = new
                    moved += (new - old) * (new - old) / arc_step
                new += new - old
                flow[arc] = keep * new + pull * anchor[arc]
                total += new
                spent += new * toll
                inflow[there] += factor * new
            outflow[node], room[node] = total, capacity[node] * reflected[column[node]]
        prize, total = reward[0, period], reflected[short[period]]
        for node in range(begin, end):
            old, fee = stay[0, node], charge[0, node]
            slope = arrive[0, node] - leave[0, node] + fee - prize + weight * node_price[node]
            new = max(old - node_step * slope, zero)
            mirrored = new + new - old
            moved += (new - old) * (new - old) / node_step
            stay[2, node], stay[0, node] = new, keep * mirrored + pull * stay[1, node]
            total += mirrored
            spent += mirrored * node_price[node]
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
            size = dual / (one + capacity[node])
            charge[2, node] = new = max(fee + size * (mirrored - room[node]), zero)
            moved += (new - fee) * (new - fee) / size
            charge[0, node] = keep * (new + new - fee) + pull * charge[1, node]
        for node in range(begin, end):
            load[column[node]] += capacity[node] * charge[0, node]
        change = dual * layer_step[period] * (base[period] - total)
        moved += change * (base[period] - total)
        reward[2, period] = new = prize + change
        reward[0, period] = keep * (new + change) + pull * reward[1, period]
        load[short[period]] += reward[0, period]
        paid += float(spent)
    return float(moved), paid
