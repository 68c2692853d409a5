"""The paper's model with cells bought in shares, by a first-order method made for its structure.

The bound. Charge each need a toll t >= 0 on each of its nodes, and let d be the least that one
chain can pay. In any plan the need's chains pay at least required x d, and at most the tolls of
all held nodes, since a node carries one chain at most. Summed over needs,

    cost >= sum of required x d  +  sum over cells of min(0, price - the cell's tolls).

This holds for any tolls and any subset of the needs, so nothing rests on convergence.

The cuts. For any level between 0 and d, every chain has a first node at which its tolls reach that
level. Those nodes form a cut, and the cuts of all levels together imply the bound.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from corridors.flow.separation import minimal_cut, thin_cuts
from corridors.model import Cells, Floats, cells_of
from corridors.solver.plain import gradient
from corridors.solver.plain.cuts import Cut, cut_through
from corridors.solver.plain.instance import Instance, Need
from corridors.solver.restarts import Restarts

_MAX_ARCS = 60_000_000  # 1 GB; needs that do not fit are left to the cuts
_LEVELS = 20  # cuts for each typical price in a need's least toll


class Relaxation:
    """It starts from the needs that seem to bind, and takes in others once they are violated."""

    def __init__(self, instance: Instance, needs: Sequence[Need], typical_price: float) -> None:
        self._instance, self._typical = instance, typical_price
        self._needs: list[Need] = []
        self._cells = np.union1d(instance.candidates, cells_of(instance.given)[:1])
        self._least = instance.given[self._cells].astype(np.float32)
        empty = np.zeros((3, 0), np.float32)
        self._state = gradient.State(*[empty] * 7)
        self._restarts = Restarts(0.5)
        self._take_in(needs, at_least=1)

    @property
    def arcs(self) -> int:
        return len(self._layout.head)

    def step(self, steps: int) -> None:
        layout, state, restarts = self._layout, self._state, self._restarts
        residual = gradient.take_steps(layout, state, restarts.weight, restarts.age, steps)
        if restarts.due(steps, residual):
            sizes = (
                *(gradient.ARC_STEP, gradient.NODE_STEP, layout.buy_step),
                *(layout.in_step + 1e-9, layout.out_step + 1e-9),
                *(gradient.TOLL_STEP, layout.layer_step),
            )
            moved = [
                float(((part[2] - part[1]) ** 2 / size).sum())
                for part, size in zip(state, sizes, strict=True)
            ]
            restarts.restart(math.sqrt(sum(moved[:3])), math.sqrt(sum(moved[3:])))
            self._anchor()

    def take_in_violated(self) -> int:
        """Return how many needs were added."""
        share, inside = self.share(), set(self._needs)
        share[share < 0.01] = 0.0
        violated = []
        for need in self._instance.needs:
            if need not in inside and not need.is_met(share > 0.98):
                network = need.network_within(share > 0)
                if thin_cuts(network, share[network.cell], 0.95 * need.required - 0.2, 1):
                    violated.append(need)
        return self._take_in(violated[: 4 + len(self._needs) // 2]) if violated else 0

    def commit(self, cells: Cells) -> None:
        """Hold these cells in full from now on."""
        self._least[np.searchsorted(self._cells, cells)] = 1
        self._restart()

    def share(self) -> Floats:
        """How much of each cell of the grid is held."""
        share = np.zeros(len(self._instance.given))
        share[self._cells] = self._state.buy[2]
        return np.maximum(share, self._instance.given)

    def value(self) -> float:
        return float((self._instance.price[self._cells] * self._state.buy[2]).sum())

    def bound(self) -> float:
        toll = self._tolls()
        least = [paid[last:].min() for paid, last in self._paid(toll)]
        earned = math.fsum(n.required * d for n, d in zip(self._needs, least, strict=True))
        load = np.bincount(self._layout.column, toll, len(self._cells))
        refund = np.maximum(load - self._instance.price[self._cells], 0).sum()
        return float(earned * (1 - 1e-10) - refund * (1 + 1e-10))

    def level_cuts(self) -> list[Cut]:
        cuts = []
        for need, (paid, last) in zip(self._needs, self._paid(self._tolls()), strict=True):
            least = paid[last:].min()
            if least > 1e-3 * self._typical:
                count = int(np.clip(_LEVELS * least / self._typical, 3, 4 * _LEVELS))
                for level in (np.arange(count) + 0.5) / count * least:
                    nodes = minimal_cut(need.network, paid >= level)
                    cuts.append(cut_through(self._instance, need, nodes))
        return cuts

    def _tolls(self) -> Floats:
        return np.nan_to_num(self._state.toll[2].astype(float), posinf=0).clip(0) * self._typical

    def _paid(self, toll: Floats) -> list[tuple[Floats, int]]:
        """For each need, the least tolls through its nodes, and its last period's first node."""
        paid = gradient.least_tolls(self._layout.out_start, self._layout.head, toll)
        parts = np.split(paid, np.cumsum([need.size for need in self._needs])[:-1])
        return [(part, n.network.layer[-2]) for part, n in zip(parts, self._needs, strict=True)]

    def _take_in(self, needs: Sequence[Need], at_least: int = 0) -> int:
        arcs, before = sum(len(need.network.head) for need in self._needs), len(self._needs)
        for need in needs:
            arcs += len(need.network.head)
            if arcs > _MAX_ARCS and len(self._needs) >= at_least:
                break
            self._needs.append(need)
        if len(self._needs) > before:
            self._layout = layout = self._lay_out()
            nodes = len(layout.column)
            sizes = self.arcs, nodes, len(self._cells), nodes, nodes, nodes, len(layout.required)
            self._state = gradient.State(
                *(
                    np.pad(part, ((0, 0), (0, size - part.shape[1])))
                    for part, size in zip(self._state, sizes, strict=True)
                )
            )
            self._restart()
        return len(self._needs) - before

    def _restart(self) -> None:
        self._restarts = Restarts(self._restarts.weight)
        self._anchor()

    def _anchor(self) -> None:
        for part in self._state:
            part[:2] = part[2]

    def _lay_out(self) -> gradient.Layout:
        instance, needs = self._instance, self._needs
        networks = [need.network for need in needs]
        first = np.cumsum([0, *(need.size for need in needs)])
        placed = list(zip(networks, first, strict=False))
        head = np.concatenate([(n.head + at).astype(np.uint32) for n, at in placed])
        layer = np.concatenate([*(n.layer[:-1] + at for n, at in placed), first[-1:]])
        leaving = np.concatenate([np.diff(network.out_start) for network in networks])
        entering = np.concatenate([np.bincount(n.head, minlength=len(n.cell)) for n in networks])
        # All given cells are alike, held and free, so one column stands for them all.
        cell = np.concatenate([network.cell for network in networks])
        given = instance.given[self._cells]
        column = np.where(instance.given[cell], given.argmax(), np.searchsorted(self._cells, cell))
        indices = np.cumsum(np.r_[0, leaving]), head, column, layer
        numbers = (
            np.repeat([need.required for need in needs], [need.core.periods for need in needs]),
            instance.price[self._cells] / self._typical,
            self._least,
            1 / np.maximum(np.bincount(column, minlength=len(given)), 1),
            (entering > 0) / (gradient.ARC_SCALE * entering + 1),
            (leaving > 0) / (gradient.ARC_SCALE * leaving + 1),
            1 / np.diff(layer),
        )
        parts: list[Any] = [part.astype(np.uint32, copy=False) for part in indices]
        parts += [part.astype(np.float32, copy=False) for part in numbers]
        return gradient.Layout(*parts)
