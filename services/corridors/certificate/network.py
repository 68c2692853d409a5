"""What holds for one demand's routes, worked out from its maps."""

from collections.abc import Iterator, Sequence

import numpy as np

from corridors.certificate.format import Numbers, Refuted
from corridors.model import Demand, Floats, Goal, Land


class Network:
    """A node for each cell and period that is suitable and usable, in rising order."""

    def __init__(self, demand: Demand, land: Land, goal: Goal) -> None:
        self.demand, self._grid, self._unit = demand, land.grid, goal.distance_unit
        cells, layer = demand.habitat.nodes()
        usable, self.periods = land.usable[cells], len(layer) - 1
        self.cells = cells[usable]
        self.period = np.repeat(np.arange(self.periods), np.diff(layer))[usable]
        self.nodes = self.period * land.grid.size + self.cells
        self.end = self.periods * land.grid.size  # no node is numbered this high
        self._layer = np.searchsorted(self.period, np.arange(self.periods + 1))
        self.capacity, self._persistence = (
            np.ones(len(self.cells)) if own is None else own[usable].astype(float)
            for own in (demand.capacity, demand.persistence)
        )

    def find(self, nodes: Numbers) -> Numbers:
        at = np.searchsorted(self.nodes, nodes)
        if (at == len(self.nodes)).any() or (self.nodes[at] != nodes).any():
            raise self.refuted("a cell is unsuitable in its period, or cannot be protected")
        return at

    def check_chains(self, chains: list[list[int]]) -> None:
        if any(len(chain) != self.periods or max(chain) >= self._grid.size for chain in chains):
            raise self.refuted("a chain does not have one cell of the grid for each period")
        cells = np.array(chains, np.int32).reshape(-1, self.periods)
        nodes = self.find((cells + np.arange(self.periods) * self._grid.size).ravel())
        if len(np.unique(nodes)) < len(nodes):
            raise self.refuted("two chains share a cell in one period")
        for step in range(self.periods - 1):
            move = cells[:, step], cells[:, step + 1]
            if not self.demand.dispersal.allows(step, *move, self._grid.width).all():
                raise self.refuted("a chain disperses too far")

    def check_cuts(self, cuts: Sequence[Numbers]) -> None:
        """No chain may avoid any of them. They are followed 64 at a time, with one bit each."""
        if not cuts:
            return
        passes = np.zeros((len(cuts) // 64 + 1, len(self.nodes)), np.uint64)
        for number, nodes in enumerate(cuts):
            avoids = np.ones(len(self.nodes), np.uint64)
            avoids[self.find(nodes)] = 0
            passes[number // 64] |= avoids << np.uint64(number % 64)
        for step in reversed(range(self.periods - 1)):
            onward = np.zeros_like(passes)
            for tails, low, high in self._spans(step):
                for own, later in zip(onward, passes, strict=True):
                    own[tails] |= _over(np.bitwise_or, later, low, high)
            now = self.period == step
            passes[:, now] &= onward[:, now]
        if passes[:, self.period == 0].any():
            raise self.refuted("a chain passes through a hole in one of its cuts")

    def least_paid(self, charge: Floats, per_distance: float, per_risk: float) -> float:
        """By any chain, in charges on its nodes and for its distance and risk."""
        least, kernel = charge - per_risk * np.log(self._persistence), self.demand.kernel
        for step in reversed(range(self.periods - 1)):
            onward = np.full(len(least), np.inf)
            for tails, low, high in self._spans(step):
                if not per_distance and not (per_risk and kernel):
                    onward[tails] = np.minimum(onward[tails], _over(np.minimum, least, low, high))
                    continue
                for offset in range((high - low).max()):
                    heads = np.minimum(low + offset, high - 1)
                    move = self._grid.offset(self.cells[tails], self.cells[heads], self._unit)
                    risk = kernel.risk(*move) if kernel else 0.0
                    price = per_distance * np.hypot(*move) + per_risk * risk
                    onward[tails] = np.minimum(onward[tails], price + least[heads])
            least[self.period == step] += onward[self.period == step]
        return float(least[self.period == 0].min(initial=np.inf))

    def refuted(self, cause: str) -> Refuted:
        return Refuted(f"{self.demand.label}: {cause}")

    def _spans(self, step: int) -> Iterator[tuple[Numbers, Numbers, Numbers]]:
        """For each row within reach: nodes, and the range of nodes there that each can move to."""
        width, (first, middle, end) = self._grid.width, self._layer[step : step + 3]
        reach = self.demand.dispersal.reach
        reach, later = reach[min(step, len(reach) - 1)], self.cells[middle:end]
        row, column = np.divmod(self.cells[first:middle].astype(np.int64), width)
        for band in range(reach.shape[1]):
            half = reach[np.minimum(row, len(reach) - 1), band]
            west = (row + band - reach.shape[1] // 2) * width
            low = np.searchsorted(later, west + np.maximum(column - half, 0))
            high = np.searchsorted(later, west + np.minimum(column + half, width - 1), "right")
            if len(at := np.flatnonzero((half >= 0) & (low < high))):
                yield first + at, middle + low[at], middle + high[at]


def _over(combine: np.ufunc, values: np.ndarray, low: Numbers, high: Numbers) -> np.ndarray:
    """Each range of the values, combined. No range is empty."""
    padded = np.append(values[low.min() : high.max()], values[:1])
    return combine.reduceat(padded, np.stack([low, high], axis=1).ravel() - low.min())[::2]
