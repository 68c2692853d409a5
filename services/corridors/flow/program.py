"""One need as a small linear program, for the flows that no network algorithm gives.

The graph builder needs these too, and may not import the solver; so they go to HiGHS from here.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from corridors.flow.lattice import Lattice
from corridors.model import Floats, Mask


@dataclass(frozen=True, eq=False)
class Solution:
    sent: Floats | None  # on each arc; None if nothing was found
    bound: float  # on the cost: infinite if there is no such flow


class Program:
    """A relaxation restarts warm from its last solution."""

    def __init__(self, lattice: Lattice, limit: float, whole: bool = False) -> None:
        import highspy

        self._status, self._whole = highspy.HighsModelStatus, whole
        self._unit = lattice.unit(limit)
        self._room = lattice.slot_capacity / self._unit
        self._open = np.ones(len(self._room), bool)
        self._cost = np.zeros(len(lattice.head))
        arrival = sparse.csr_array(lattice.arrival()[None])
        matrix = sparse.vstack([lattice.usage(), lattice.balance(), arrival], format="csc")
        balanced = np.zeros(matrix.shape[0] - len(self._room))
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_, lp.col_lower_ = self._cost, np.zeros(len(self._cost))
        lp.col_upper_ = lattice.most_sent() / self._unit
        lp.row_lower_ = np.r_[np.full(len(self._room), -np.inf), balanced]
        lp.row_upper_ = np.r_[self._room, balanced]
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        if whole:
            lp.integrality_ = [highspy.HighsVarType.kInteger] * len(self._cost)
        self._highs = highspy.Highs()
        options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 1e-8}
        for name, value in {**options, "primal_feasibility_tolerance": 1e-9}.items():
            self._highs.setOptionValue(name, value)
        self._highs.passModel(lp)

    def solve(
        self, open_: Mask, cost: Floats, least: float, most: float, seconds: float = math.inf
    ) -> Solution:
        """The cheapest flow through the open slots that delivers from `least` to `most`."""
        highs = self._highs
        for slot in np.flatnonzero(open_ != self._open):
            highs.changeRowBounds(int(slot), -np.inf, self._room[slot] * open_[slot])
        highs.changeRowBounds(highs.getNumRow() - 1, least / self._unit, most / self._unit)
        scale = float(np.abs(cost).max()) or 1.0
        arcs = np.flatnonzero(cost / scale != self._cost).astype(np.int32)
        self._open, self._cost = open_, cost / scale
        highs.changeColsCost(len(arcs), arcs, self._cost[arcs])
        highs.setOptionValue("time_limit", seconds + (0.0 if self._whole else highs.getRunTime()))
        highs.run()
        status = highs.getModelStatus()
        if status not in (self._status.kOptimal, self._status.kInfeasible, self._status.kTimeLimit):
            highs.clearSolver()  # a warm start can end in numerical trouble
            highs.run()
            status = highs.getModelStatus()
        if status == self._status.kInfeasible:
            return Solution(None, math.inf)
        info, solved = highs.getInfo(), status == self._status.kOptimal
        bound = info.objective_function_value if solved else -math.inf
        if self._whole and status == self._status.kTimeLimit:
            bound = info.mip_dual_bound
        sent = None
        if solved or info.primal_solution_status == 2:  # feasible
            sent = np.array(highs.getSolution().col_value)
            sent = np.where(sent > 1e-11, sent, 0.0) * self._unit
        return Solution(sent, bound * scale * self._unit)
