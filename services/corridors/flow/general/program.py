"""One commodity as a small linear program, for the flows that no network algorithm gives."""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from corridors.flow.general.arc_model import ArcModel
from corridors.lp.highs import Highs
from corridors.lp.model import LinearModel
from corridors.model import Control, Floats, Mask

_LARGEST_COST = 1e4  # as HiGHS sees it, so that prices still count beside a large reward


@dataclass(frozen=True, eq=False)
class Solution:
    sent: Floats | None  # on each arc; None if nothing was found
    bound: float  # on the cost: infinite if there is no such flow
    worth: Floats | None = None  # of each slot in full, by the duals of a relaxation


class Program:
    """A relaxation restarts warm from its last solution."""

    def __init__(self, model: ArcModel, limit: float, whole: bool = False) -> None:
        self._unit = model.unit(limit)
        self._room = model.slot_capacity / self._unit
        self._open = np.ones(len(self._room), bool)
        self._cost = zeros = np.zeros(len(model.head))
        arrival = sparse.csr_array(model.arrival()[None])
        matrix = sparse.vstack([model.usage(), model.balance(), arrival], format="csr")
        balanced = np.zeros(matrix.shape[0] - len(self._room))
        rows = np.r_[np.full(len(self._room), -np.inf), balanced], np.r_[self._room, balanced]
        most, integer = model.most_sent() / self._unit, np.full(len(zeros), whole)
        program = LinearModel(zeros, 0.0, matrix, rows[0], rows[1], zeros, most, integer)
        self._highs = Highs(program, 1.0, primal_feasibility_tolerance=1e-9)
        self._arrival_row = matrix.shape[0] - 1

    def solve(
        self, open_: Mask, cost: Floats, least: float, most: float, seconds: float = math.inf
    ) -> Solution:
        """The cheapest flow through the open slots that delivers from `least` to `most`."""
        highs = self._highs
        for slot in np.flatnonzero(open_ != self._open):
            highs.limit_row(int(slot), -np.inf, self._room[slot] * open_[slot])
        highs.limit_row(self._arrival_row, least / self._unit, most / self._unit)
        sizes = np.abs(cost[cost != 0])
        scale = max(sizes.min(), sizes.max() / _LARGEST_COST) if len(sizes) else 1.0
        arcs = np.flatnonzero(cost / scale != self._cost).astype(np.int32)
        self._open, self._cost = open_, cost / scale
        highs.set_costs(arcs, self._cost[arcs])
        found = highs.run(Control(time.monotonic() + seconds, threads=1))
        sent = None if found.x is None else np.where(found.x > 1e-11, found.x, 0.0) * self._unit
        duals = None if found.duals is None else -found.duals[: len(self._room)] * self._room
        worth = None if duals is None else duals.clip(0) * scale * self._unit
        return Solution(sent, found.bound * scale * self._unit, worth)
