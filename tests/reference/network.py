"""The ways in which one species can move under one scenario, as docs/variations.md defines them."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from tests.reference.case import CELL_KM, THRESHOLD
from tests.reference.program import Program


@dataclass(frozen=True)
class Step:
    """What one variable carries flow along: a move, or under Definition 2 a whole chain."""

    nodes: tuple[tuple[int, int], ...]  # period and cell
    distance: float
    risk: float
    gain: float


class Network:
    """Amounts are counted in units of the largest capacity, so that they are near 1."""

    def __init__(self, case, species, scenario, kind):
        """`kind` is a value of `disjoint` or of `flow`."""
        self.whole = kind in ("per-period", "all-periods")
        self.kind, self.last = kind, species.maps.shape[1] - 1
        values = species.maps[scenario].astype(float)
        counted = not self.whole and "capacity" in case.maps
        self.unit = case.maps["capacity"] if counted else 1.0
        self.capacity = values if counted else np.ones(values.shape)
        chance = values if case.maps.get("persistence") else np.ones(values.shape)
        usable = case.reserves | case.for_sale
        cells = [np.flatnonzero(usable & (period >= THRESHOLD)).tolist() for period in values]
        scale = CELL_KM if case.goal.get("distance_unit") == "km" else 1.0
        self.steps, width = [], case.shape[1]
        for period in range(self.last):
            for origin in cells[period]:
                for goal in cells[period + 1]:
                    south, east = goal // width - origin // width, goal % width - origin % width
                    if not _within(species.dispersal, east, south):
                        continue
                    risk = _risk(species, scale * east, -scale * south)
                    risk -= math.log(chance[period + 1, goal])
                    gain = species.growth * math.exp(-risk) if kind == "generalised" else 1.0
                    risk -= 0.0 if period else math.log(chance[0, origin])
                    nodes = (period, origin), (period + 1, goal)
                    if gain >= 1e-9:
                        self.steps.append(Step(nodes, scale * math.hypot(east, south), risk, gain))
        if kind == "all-periods":
            self.steps = _chains(self.steps, self.last)
        self.cells, self._most = sorted(set().union(*cells)), {}

    def state(self, program, held, buy=None):
        """Add a flow through `held` cells, or those of them that the columns `buy` choose.

        Returns the terms of the amount that arrives, of the distance and of the risk.
        """
        steps = [step for step in self.steps if all(held[cell] for _, cell in step.nodes)]
        sent = program.columns(len(steps), whole=self.kind == "all-periods")
        through, balance, arrives = defaultdict(list), defaultdict(list), []
        for column, step in zip(sent, steps, strict=True):
            first, last = step.nodes[0], step.nodes[-1]
            if self.kind == "all-periods":
                for cell in {cell for _, cell in step.nodes}:
                    through[0, cell].append((column, 1.0))
            else:
                through[last].append((column, step.gain))
                if first[0]:
                    balance[first].append((column, -1.0))
                else:
                    through[first].append((column, 1.0))
            (arrives if last[0] == self.last else balance[last]).append((column, step.gain))
        for terms in balance.values():
            program.row(_joined(terms), least=0, most=0)
        for node, terms in through.items():
            if buy is None:
                program.row(_joined(terms), most=self.capacity[node])
            else:
                program.row(_joined(terms), (buy[node[1]], -self.capacity[node]), most=0)
        distance, risk = (
            np.array([getattr(s, key) for s in steps]) for key in ("distance", "risk")
        )
        return _joined(arrives), (sent, distance), (sent, risk)

    def most(self, held):
        """The largest amount that can arrive."""
        key = held[self.cells].tobytes()
        if key not in self._most:
            program = Program()
            (columns, gains), _, _ = self.state(program, held)
            amount = -program.minimise([(columns, -gains)])[1] if len(columns) else 0.0
            self._most[key] = round(amount) if self.whole else amount
        return self._most[key]

    def cheapest(self, held, least, most, per_distance, per_risk, reward=0.0):
        """The amount, distance and risk of the best flow that delivers from `least` to `most`."""
        program = Program()
        terms = self.state(program, held)
        program.row(terms[0], least=least, most=most)
        size = max(per_distance, per_risk)
        weights = -min(reward, 1e6 * size), per_distance, per_risk  # no route here is that dear
        x, _ = program.minimise(
            [(part, values * w / size) for (part, values), w in zip(terms, weights, strict=True)]
        )
        x = x.round() if self.kind == "all-periods" else x
        return [float(x[part] @ values) for part, values in terms]


def _joined(terms):
    return np.array([column for column, _ in terms], int), np.array([value for _, value in terms])


def _within(dispersal, east, south):
    shape, radius = dispersal.split()
    sizes = abs(east), abs(south)
    length = {"square": max(sizes), "diamond": sum(sizes), "circle": math.hypot(*sizes)}[shape]
    return length <= float(radius)


def _risk(species, east, north):
    if species.kernel is None:
        return 0.0
    shape, scale = species.kernel.split()
    angle = math.atan2(east, north) - math.radians(species.kernel_direction)
    x = math.hypot(east, north) * (1 - species.kernel_bias * math.cos(angle)) / float(scale)
    return x if shape == "exponential" else x * x / 2


def _chains(moves, last):
    """Every chain. One that leaves a cell and returns then needs no rule of its own."""
    onward = defaultdict(list)
    for move in moves:
        onward[move.nodes[0]].append(move)
    chains = [move for move in moves if move.nodes[0][0] == 0]
    for _ in range(last - 1):
        chains = [
            Step((*c.nodes, move.nodes[1]), c.distance + move.distance, c.risk + move.risk, 1.0)
            for c in chains
            for move in onward[c.nodes[-1]]
        ]
    return chains
