"""The primal-dual hybrid gradient method with reflected Halpern steps (Lu and Yang, 2024).

It works on the master's rows, and on networks whose structure it knows. Single precision and
reordered sums do no harm: no bound rests on this arithmetic.

Each variable has three rows: the iterate, the anchor that it is drawn to, and the answer.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridors.flow.jit import inline_jit, rough_jit

Index = NDArray[np.uint32]  # unsigned, which spares numba a check for negative indices
Singles = NDArray[np.float32]

PARTS = 2  # of the rows and of the networks. It is fixed, so that threads change no sum
# Pock and Chambolle's step sizes: one over each row's and each column's sum of entries. Arcs are
# scaled down, as each carries a small part of its node's flow.
ARC_SCALE = 0.3
ARC_STEP, NODE_STEP, CHARGE_STEP = ARC_SCALE / 2, 1 / 4, 1 / 2
_ZERO, _ONE = np.float32(0), np.float32(1)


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
    tail: Index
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
    scratch: Singles  # per node: its inflow, its outflow and its own flow


def answer_from(variable: Singles, age: int) -> Singles:
    """Its last row holds the iterate before the step of this age. Put the step's own result there,
    and return the step."""
    step = ((variable[0] * (age + 2) - variable[1]) / (age + 1) - variable[2]) / 2
    variable[2] += step
    return step


@rough_jit
def take_steps(
    columns: Columns, rows: Rows, networks: Networks, flows: Flows, setting: Singles, steps: int
) -> None:
    """`setting` holds the primal weight, the age of the anchor, the objective's weight on price,
    and that weight with the limits' multipliers."""
    for _ in range(steps):
        step_columns(columns, setting)
        paid = 0.0
        for part in range(PARTS):
            paid += step_part(columns, rows, networks, flows, setting, part)
        step_limits(columns, rows, setting, paid)


@rough_jit
def step_columns(columns: Columns, setting: Singles) -> None:
    cost, lower, upper, step, value, reflected, load = columns
    pull, primal = np.float32(1 / (setting[1] + 2)), np.float32(1 / setting[0])
    now, one, two, limits = value[0], load[0], load[1], load[2]
    for at in range(len(cost)):
        new = now[at] - primal * step[at] * (cost[at] - one[at] - two[at] - limits[at])
        new = min(max(new, lower[at]), upper[at])
        reflected[at] = new + new - now[at]
    _draw(now, reflected, value[1], pull)


@rough_jit
def step_limits(columns: Columns, rows: Rows, setting: Singles, paid: float) -> None:
    """The limits' rows come last, as they count the price that all networks pay."""
    if len(rows.per_price):
        _step_rows(columns, rows, setting, int(len(rows.part) - 2), paid)
    setting[1], setting[3] = setting[1] + 1, setting[2]
    for limit in range(len(rows.per_price)):
        setting[3] -= rows.per_price[limit] * rows.dual[0, rows.part[PARTS] + limit]


@rough_jit
def _step_rows(columns: Columns, rows: Rows, setting: Singles, part: int, paid: float) -> None:
    parts, first, column, entry, lower, upper, step, per_price, dual = rows
    reflected, load, pull = columns.reflected, columns.load[part], np.float32(1 / (setting[1] + 2))
    for at in range(len(load)):
        load[at] = 0
    for row in range(parts[part], parts[part + 1]):
        size, old = setting[0] * step[row], dual[0, row]
        activity = np.float32(paid * per_price[row - parts[part]] if paid else 0)
        for at in range(first[row], first[row + 1]):
            activity += entry[at] * reflected[column[at]]
        new = max(old + size * (lower[row] - activity), _ZERO)
        new += min(old + size * (upper[row] - activity), _ZERO)
        new += new - old
        dual[0, row] = new = new + pull * (dual[1, row] - new)
        if abs(new) > 1e-12:
            for at in range(first[row], first[row + 1]):
                load[column[at]] += entry[at] * new


@rough_jit
def step_part(
    columns: Columns, rows: Rows, networks: Networks, flows: Flows, setting: Singles, part: int
) -> float:
    """Return the price paid. Each loop over nodes has few arrays, so that it is vectorised."""
    parts, layer, base, short, layer_step, columns_of, capacities, node_prices = networks[:8]
    in_steps, out_steps, first, tail, head, price, gain = networks[8:]
    move, stay, arrive, leave, charge, reward, scratch = flows
    inflow, outflow, worth, leaving = scratch[0], scratch[1], arrive[0], leave[0]
    reflected, load, dual, weight = columns.reflected, columns.load[part], setting[0], setting[3]
    arc_step, node_step = np.float32(ARC_STEP / dual), np.float32(NODE_STEP / dual)
    pull, paid = np.float32(1 / (setting[1] + 2)), 0.0
    moving, anchor, priced, gains = move[0], move[1], len(price) > 0, len(gain) > 0
    _step_rows(columns, rows, setting, part, 0.0)
    for period in range(parts[part], parts[part + 1]):
        nodes, spent = slice(layer[period], layer[period + 1]), _ZERO
        for arc in range(first[layer[period]], first[layer[period + 1]]):
            here, there, old = tail[arc], head[arc], moving[arc]
            factor, due = gain[arc] if gains else _ONE, price[arc] if priced else _ZERO
            new = max(
                old + arc_step * (factor * worth[there] - leaving[here] - weight * due), _ZERO
            )
            new += new - old
            moving[arc], spent = new + pull * (anchor[arc] - new), spent + new * due
            inflow[there] += factor * new
            outflow[here] += new

        flow, own, fee, node_price = (
            stay[0, nodes],
            scratch[2, nodes],
            charge[0, nodes],
            node_prices[nodes],
        )
        entering, left, prize, total = worth[nodes], leaving[nodes], reward[0, period], _ZERO
        for at in range(len(own)):
            slope = entering[at] - left[at] + fee[at] - prize + weight * node_price[at]
            new = max(flow[at] - node_step * slope, _ZERO)
            own[at] = new = new + new - flow[at]
            total, spent = total + new, spent + new * node_price[at]
        _draw(flow, own, stay[1, nodes], pull)
        _balance(entering, arrive[1, nodes], in_steps[nodes], own, inflow[nodes], dual, pull)
        _balance(left, leave[1, nodes], out_steps[nodes], own, outflow[nodes], -dual, pull)
        column, capacity, size = (
            columns_of[nodes],
            capacities[nodes],
            np.float32(CHARGE_STEP * dual),
        )
        for at in range(len(own)):
            own[at] -= capacity[at] * reflected[column[at]]
        for at in range(len(own)):
            new = max(fee[at] + size * own[at], _ZERO)
            own[at] = new + new - fee[at]
        _draw(fee, own, charge[1, nodes], pull)
        for at in range(len(own)):
            load[column[at]] += capacity[at] * fee[at]
        new = prize + 2 * dual * layer_step[period] * (
            base[period] - total - reflected[short[period]]
        )
        reward[0, period] = new + pull * (reward[1, period] - new)
        load[short[period]] += reward[0, period]
        paid += float(spent)
    return paid


@inline_jit
def _draw(iterate: Singles, reflected: Singles, anchor: Singles, pull: np.float32) -> None:
    for at in range(len(iterate)):
        iterate[at] = reflected[at] + pull * (anchor[at] - reflected[at])


@inline_jit
def _balance(
    multiplier: Singles,
    anchor: Singles,
    step: Singles,
    own: Singles,
    arcs: Singles,
    dual: np.float32,
    pull: np.float32,
) -> None:
    """A step for the rows that equate each node's flow with that of its `arcs`, which it clears."""
    for at in range(len(own)):
        new = multiplier[at] + (dual + dual) * step[at] * (own[at] - arcs[at])
        multiplier[at], arcs[at] = new + pull * (anchor[at] - new), 0
