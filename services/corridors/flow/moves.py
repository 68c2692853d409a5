"""What a move costs and what it delivers, in a form that kernels can use."""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros
from numpy.typing import NDArray

from corridors.flow.jit import inline_jit, int64, jit
from corridors.flow.network import Network
from corridors.model import Floats, Mask


class Moves(NamedTuple):
    """For one network."""

    row: Floats  # of each node, like the next four
    column: Floats
    half_width: Floats  # of its cell, in the goal's unit of distance
    half_height: Floats
    node_price: Floats  # for lasting its period
    node_gain: Floats  # what is left of a flow that arrives there; empty unless flows have gains
    per_distance: float
    per_risk: float
    steepness: float  # one over the dispersal kernel's scale, or 0 with no kernel
    east_bias: float
    north_bias: float
    gaussian: bool


@inline_jit
def price_and_risk(moves: Moves, tail: int, head: int) -> tuple[float, float]:
    """Of the move alone, as `Grid.distance` and `Kernel.risk` define them."""
    east = moves.column[head] - moves.column[tail]
    north = moves.row[tail] - moves.row[head]
    east *= moves.half_width[tail] + moves.half_width[head]
    north *= moves.half_height[tail] + moves.half_height[head]
    length = math.sqrt(east * east + north * north)
    risk = (length - east * moves.east_bias - north * moves.north_bias) * moves.steepness
    risk = risk * risk / 2 if moves.gaussian else risk
    return moves.per_distance * length + moves.per_risk * risk, risk


@inline_jit
def _level(length: int) -> int:
    return 31 - int64(leading_zeros(np.uint32(length)))  # type: ignore[call-arg]


@inline_jit
def minima(values: NDArray[np.floating], longest: int) -> Floats:
    """A sparse table: row k has the least of the 2 ** k values from each position on."""
    levels = _level(longest) + 1
    table = np.empty((levels, len(values)))
    for at in range(len(values)):
        table[0, at] = values[at]
    for level in range(1, levels):
        half = 1 << (level - 1)
        below, above, row = table[level - 1], table[level - 1, half:], table[level]
        for at in range(len(values) - 2 * half + 1):
            row[at] = min(below[at], above[at])
    return table


@inline_jit
def least_in(table: Floats, low: int, high: int) -> float:
    level = _level(high - low)
    return min(table[level, np.uint32(low)], table[level, np.uint32(high - (1 << level))])


@inline_jit
def longest_span(network: Network) -> int:
    longest = 1
    for span in range(len(network.low)):
        longest = max(longest, network.high[span] - network.low[span])
    return longest


@jit
def cost_to_go(network: Network, moves: Moves, weight: float, charge: Floats) -> Floats:
    """The least that a unit at each node pays from there on: `charge`s, and `weight` x prices."""
    _, layer, first_span, low, high, stay = network
    gains, longest = len(moves.node_gain) > 0, longest_span(network)
    priced = weight * (moves.per_distance + moves.per_risk * moves.steepness) > 0
    least = charge + weight * moves.node_price
    for period in range(len(layer) - 3, -1, -1):
        first = layer[period + 1]
        table = minima(least[first : layer[period + 2]], longest)
        for node in range(layer[period], first):
            best = np.inf if gains or stay[node] < 0 else least[stay[node]]
            for span in range(first_span[node], first_span[node + 1]):
                lowest = least_in(table, low[span] - first, high[span] - first)
                if not gains and (not priced or lowest >= best):
                    best = min(best, lowest)
                    continue
                for head in range(np.uint32(low[span]), np.uint32(high[span])):
                    onward = least[head]
                    if gains or onward < best:
                        price, risk = price_and_risk(moves, node, head)
                        onward *= moves.node_gain[head] * math.exp(-risk) if gains else 1.0
                        best = min(best, onward + weight * price)
            least[node] += best
    return least


@jit
def charge_the_rest(network: Network, known: Mask, charge: Floats, usual: Floats) -> Floats:
    """Charge the nodes that are not `known`, so that no route pays less than `usual[0]`.

    Each first leaves the `usual` amount to go in its period, or what routes from known nodes still
    owe if that is more. It is then let off all that no route needs. Moves have no price. Return
    an amount that every route pays from each node on.
    """
    _, layer, first_span, low, high, _ = network
    least, longest = np.zeros(len(known)), longest_span(network)
    owed = _owed(network, longest, known, charge, usual[0], least[:0])
    ahead = np.zeros(len(known))
    for period in range(len(layer) - 2, -1, -1):
        first, last = layer[period + 1], period == len(layer) - 2
        table = minima(least[first : layer[period + 2 - last]], longest)
        for node in range(layer[period], first):
            best = 0.0 if last else np.inf
            for span in range(first_span[node], first_span[node + 1]):
                best = min(best, least_in(table, low[span] - first, high[span] - first))
            ahead[node] = best
            least[node] = max(
                charge[node] + best, 0.0 if known[node] else usual[period], owed[node]
            )
    return _owed(network, longest, known, charge, usual[0], ahead)


@jit
def _owed(
    network: Network, longest: int, known: Mask, charge: Floats, total: float, ahead: Floats
) -> Floats:
    """The most of `total` that a route has yet to pay when it comes to each node.

    It passes only known nodes; or, given what lies `ahead` of each, all, which pay the difference.
    """
    _, layer, first_span, low, high, _ = network
    owed = np.zeros(len(known))
    owed[: layer[1]] = total
    for period in range(len(layer) - 1):
        first = layer[period + 1]
        later = owed[first : layer[min(period + 2, len(layer) - 1)]]
        table = np.zeros((_level(longest) + 1, len(later)))
        for node in range(layer[period], first):
            if len(ahead):
                charge[node] = max(charge[node], owed[node] - ahead[node])
            left = owed[node] - charge[node]
            if left > 0 and (known[node] or len(ahead)):
                for span in range(first_span[node], first_span[node + 1]):
                    level = _level(high[span] - low[span])
                    for at in (low[span] - first, high[span] - first - (1 << level)):
                        table[level, np.uint32(at)] = max(table[level, np.uint32(at)], left)
        for level in range(len(table) - 1, 0, -1):
            half = 1 << (level - 1)
            for shift in (0, half):
                row, below = table[level], table[level - 1, shift:]
                for at in range(len(later) - 2 * half + 1):
                    below[at] = max(below[at], row[at])
        for at in range(len(later)):
            later[at] = table[0, at]
    return owed
