"""The one boundary with HiGHS: changes to a model, cutoffs, deadlines and statuses.

HiGHS is never given a start. It completes a partial one by solving a restricted model, and reports
that model's bound as the whole's. A cutoff prunes as well as a start does.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from corridors.lp.model import LinearModel
from corridors.model import Control, Floats

_GRACE_SECONDS = 0.2  # for HiGHS to notice an interruption, before we leave it behind
_THREAD_NAME = "highs"


class Ending(Enum):
    SOLVED = "solved"  # to the gap asked for, which only `bound` can turn into a proof
    INFEASIBLE = "infeasible"  # or nothing is within the cutoff
    STOPPED = "stopped"
    FAILED = "failed"


_Status = highspy.HighsModelStatus
_ENDINGS = {
    _Status.kOptimal: Ending.SOLVED,
    _Status.kInfeasible: Ending.INFEASIBLE,
    _Status.kTimeLimit: Ending.STOPPED,
    _Status.kIterationLimit: Ending.STOPPED,
    _Status.kSolutionLimit: Ending.STOPPED,
    _Status.kObjectiveTarget: Ending.STOPPED,
    _Status.kInterrupt: Ending.STOPPED,
}


@dataclass(frozen=True, eq=False)
class HighsResult:
    ending: Ending
    x: Floats | None = None  # only ever a point that HiGHS found feasible
    value: float = np.inf
    bound: float = -np.inf
    duals: Floats | None = None  # of a solved relaxation
    work: int = 0  # simplex iterations


def still_running() -> bool:
    """Whether a run that was left behind is alive. Python cannot shut down cleanly beside one."""
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())


class Highs:
    """One model in HiGHS. It may be changed between runs; a relaxation restarts warm.

    HiGHS's tolerances are absolute, so it counts the objective in `unit`s. Choose that by the
    value of the answer, not by the coefficients, which may span many orders of magnitude.
    """

    def __init__(
        self, model: LinearModel, unit: float, *, relaxed: bool = False, **options: Any
    ) -> None:
        self._integer = not relaxed and bool(model.integer.any())
        self._unit, self._left_behind = unit, False
        self._highs = highspy.Highs()
        self.set_options(output_flag=False, threads=1, mip_abs_gap=1e-7, **options)
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = model.matrix.shape
        lp.col_cost_, lp.offset_ = model.cost / unit, model.offset / unit
        lp.col_lower_, lp.col_upper_ = model.lower, model.upper
        _require(self._highs.passModel(_without_rows(lp)))
        self.add_rows(model.matrix, model.row_lower, model.row_upper)
        if self._integer:
            whole = np.flatnonzero(model.integer).astype(np.int32)
            _require(
                self._highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
            )

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            _require(self._highs.setOptionValue(name, value))

    def add_rows(self, rows: sparse.csr_array, lower: Floats, upper: Floats | None = None) -> None:
        if self._left_behind:
            return
        upper = np.full(len(lower), np.inf) if upper is None else upper
        parts = rows.indptr[:-1], rows.indices, rows.data.astype(float)
        _require(self._highs.addRows(len(lower), lower.astype(float), upper, rows.nnz, *parts))

    def limit_row(self, row: int, lower: float, upper: float) -> None:
        _require(self._highs.changeRowBounds(row, lower, upper))

    def limit_columns(self, columns: NDArray[np.integer], lower: Floats, upper: Floats) -> None:
        if not self._left_behind:
            _require(
                self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
            )

    def set_costs(self, columns: NDArray[np.int32], costs: Floats) -> None:
        _require(self._highs.changeColsCost(len(columns), columns, costs / self._unit))

    def run(
        self,
        control: Control,
        *,
        cutoff: float = np.inf,
        gap: float = 0.0,
        on_solution: Callable[[Floats], None] | None = None,
        on_bound: Callable[[float], object] | None = None,
    ) -> HighsResult:
        """Solve until done or until `control` expires. The callbacks run on another thread.

        Branches above `cutoff` are dropped, so no bound is above it.
        """
        if self._left_behind or control.expired():
            return HighsResult(Ending.STOPPED)
        highs, unit = self._highs, self._unit
        latest = HighsResult(Ending.STOPPED)
        failures: list[BaseException] = []
        stop = threading.Event()

        def guarded(callback: Callable[[Any], None]) -> Callable[[Any], None]:
            def call(event: Any) -> None:
                try:
                    callback(event)
                except BaseException as failure:  # it must not unwind through C++
                    failures.append(failure)
                    stop.set()

            return call

        def improved(event: Any) -> None:
            nonlocal latest
            x = np.array(event.data_out.mip_solution)
            latest = replace(latest, x=x, value=event.data_out.objective_function_value * unit)
            if on_solution and not stop.is_set():
                on_solution(x)

        def polled(event: Any) -> None:
            nonlocal latest
            bound = event.data_out.mip_dual_bound * unit
            if np.isfinite(bound) and min(bound, cutoff) > latest.bound:
                latest = replace(latest, bound=min(bound, cutoff))
                if on_bound and not stop.is_set():
                    on_bound(latest.bound)
            event.interrupt(stop.is_set() or control.expired())

        highs.clearCallbacks()
        if self._integer:
            self.set_options(mip_rel_gap=gap, objective_bound=cutoff / unit)
            highs.cbMipImprovingSolution.subscribe(guarded(improved))
            highs.cbMipInterrupt.subscribe(guarded(polled))
        else:
            highs.cbIpmInterrupt.subscribe(lambda event: event.interrupt(stop.is_set()))
        # A relaxation's limit is on HiGHS's clock, which runs on from earlier runs.
        spent = 0.0 if self._integer else highs.getRunTime()
        self.set_options(time_limit=spent + control.remaining())
        finished = _run_until(self._run_afresh_on_failure, control.expired, stop)
        if failures:
            raise failures[0]
        if not finished:
            self._left_behind = True
            return latest
        result = self._result()
        return replace(result, bound=min(result.bound, cutoff))

    def _run_afresh_on_failure(self) -> None:
        self._highs.run()
        if (
            self._highs.getModelStatus() not in _ENDINGS
        ):  # a warm start can end in numerical trouble
            self._highs.clearSolver()
            self._highs.run()

    def _result(self) -> HighsResult:
        info, solution = self._highs.getInfo(), self._highs.getSolution()
        ending = _ENDINGS.get(self._highs.getModelStatus(), Ending.FAILED)
        work = max(info.simplex_iteration_count, 0)
        if ending is Ending.INFEASIBLE:
            return HighsResult(ending, bound=np.inf, work=work)
        if ending is Ending.FAILED:
            return HighsResult(ending)
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        x = np.array(solution.col_value) if found else None
        value = info.objective_function_value * self._unit if found else np.inf
        if self._integer:
            bound = info.mip_dual_bound * self._unit
            return HighsResult(
                ending, x, value, bound if np.isfinite(bound) else -np.inf, work=work
            )
        if ending is Ending.SOLVED and found:
            duals = np.array(solution.row_dual) * self._unit
            return HighsResult(ending, x, value, value, duals, work)
        return HighsResult(ending, x, value, work=work)


def _without_rows(lp: highspy.HighsLp) -> highspy.HighsLp:
    """`addRows` takes arrays as they are, where the model's own fields copy them entry by entry."""
    lp.num_row_, lp.a_matrix_.start_ = 0, np.zeros(lp.num_col_ + 1, np.int32)
    return lp


def _run_until(run: Callable[[], Any], expired: Callable[[], bool], stop: threading.Event) -> bool:
    """HiGHS can overrun its own limit, so it runs on a thread that we can leave behind."""
    thread = threading.Thread(target=run, name=_THREAD_NAME, daemon=True)
    thread.start()
    try:
        while thread.is_alive() and not stop.is_set() and not expired():
            thread.join(0.05)
    finally:
        stop.set()
    thread.join(_GRACE_SECONDS)
    return not thread.is_alive()


def _require(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model or an option")
