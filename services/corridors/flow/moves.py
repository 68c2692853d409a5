"""What a move costs and what it delivers, in a form that kernels can use."""

import math
from typing import NamedTuple

import numpy as np

from corridors.flow.jit import inline_jit, jit
from corridors.flow.network import Network
from corridors.model import Floats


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


@jit
def cost_to_go(network: Network, moves: Moves, weight: float, charge: Floats) -> Floats:
    """The least that a unit at each node pays from there on: `charge`s, and `weight` x prices."""
    _, layer, first_span, low, high, stay = network
    gains = len(moves.node_gain) > 0
    priced = weight * (moves.per_distance + moves.per_risk * moves.steepness) > 0
    least = charge + weight * moves.node_price
    for node in range(layer[-2] - 1, -1, -1):
        best = np.inf if gains or stay[node] < 0 else least[stay[node]]
        for span in range(first_span[node], first_span[node + 1]):
            for head in range(np.uint32(low[span]), np.uint32(high[span])):
                onward = least[head]
                if gains or (priced and onward < best):
                    price, risk = price_and_risk(moves, node, head)
                    onward *= moves.node_gain[head] * math.exp(-risk) if gains else 1.0
                    onward += weight * price
                best = min(best, onward)
        least[node] += best
    return least
