"""The one boundary with HiGHS: starts, added rows, deadlines and statuses."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from corridors.model import Control, Floats
from corridors.solver.linear import LinearModel

_GRACE_SECONDS = 0.5  # for HiGHS to notice an interruption, before we leave it behind
_THREAD_NAME = "highs"


class Ending(Enum):
    SOLVED = "solved"  # to the gap asked for, which only `bound` can turn into a proof
    INFEASIBLE = "infeasible"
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
class Outcome:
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
    """One model in HiGHS. Rows may be added between runs; a relaxation restarts warm."""

    def __init__(self, model: LinearModel, *, relaxed: bool = False, **options: Any) -> None:
        self._integer = not relaxed and bool(model.integer.any())
        # HiGHS's tolerances are absolute, so costs in any currency are brought near 1.
        sizes = np.abs(model.cost[model.cost != 0])
        self._unit = float(2 ** np.floor(np.log2(np.median(sizes)))) if len(sizes) else 1.0
        self._model, self._left_behind = model, False
        self._highs = highspy.Highs()
        self.set_options(output_flag=False, threads=1, mip_abs_gap=1e-7, **options)
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = model.matrix.shape
        lp.col_cost_, lp.offset_ = model.cost / self._unit, model.offset / self._unit
        lp.col_lower_, lp.col_upper_ = model.lower, model.upper
        lp.row_lower_, lp.row_upper_ = model.row_lower, model.row_upper
        columns = model.matrix.tocsc()
        lp.a_matrix_.start_, lp.a_matrix_.index_ = columns.indptr, columns.indices
        lp.a_matrix_.value_ = columns.data.astype(float)
        _require(self._highs.passModel(lp))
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

    def run(
        self,
        control: Control,
        *,
        start: Floats | None = None,
        gap: float = 0.0,
        on_solution: Callable[[Floats], None] | None = None,
        on_bound: Callable[[float], None] | None = None,
    ) -> Outcome:
        """Solve until done or until `control` expires. The callbacks run on another thread.

        `start` may give the leading columns alone.
        """
        if start is not None and len(start) < len(self._model.cost):
            start = self._completed(start, control)
        while True:
            outcome = self._run(control, start, gap, on_solution, on_bound)
            if not (self._integer and 0 < abs(outcome.value) < self._unit / 2):
                return outcome
            # The costs that decide the answer are far below the unit, and lost in its tolerances.
            if outcome.ending is not Ending.SOLVED:
                return replace(outcome, bound=-np.inf)
            self._unit, start = float(2 ** np.floor(np.log2(abs(outcome.value)))), outcome.x
            columns = np.arange(len(self._model.cost), dtype=np.int32)
            self._highs.changeColsCost(len(columns), columns, self._model.cost / self._unit)
            self._highs.changeObjectiveOffset(self._model.offset / self._unit)

    def _completed(self, start: Floats, control: Control) -> Floats | None:
        """HiGHS would do this itself, and report the restricted model's bound as the whole's."""
        lower, upper = self._model.lower.copy(), self._model.upper.copy()
        lower[: len(start)] = upper[: len(start)] = start
        restricted = replace(self._model, lower=lower, upper=upper)
        return Highs(restricted, mip_max_nodes=500)._run(control).x

    def _run(
        self,
        control: Control,
        start: Floats | None = None,
        gap: float = 0.0,
        on_solution: Callable[[Floats], None] | None = None,
        on_bound: Callable[[float], None] | None = None,
    ) -> Outcome:
        if self._left_behind or control.expired():
            return Outcome(Ending.STOPPED)
        highs, unit = self._highs, self._unit
        self.set_options(mip_rel_gap=gap)
        if start is not None:
            highs.setSolution(
                len(start), np.arange(len(start), dtype=np.int32), start.astype(float)
            )
        latest = Outcome(Ending.STOPPED)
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
            if unit / 2 <= abs(bound) < np.inf and bound > latest.bound:
                latest = replace(latest, bound=bound)
                if on_bound and not stop.is_set():
                    on_bound(bound)
            event.interrupt(stop.is_set() or control.expired())

        highs.clearCallbacks()
        if self._integer:
            highs.cbMipImprovingSolution.subscribe(guarded(improved))
            highs.cbMipInterrupt.subscribe(guarded(polled))
        else:
            highs.cbIpmInterrupt.subscribe(lambda event: event.interrupt(stop.is_set()))
        # A relaxation's limit is on HiGHS's clock, which runs on from earlier runs.
        spent = 0.0 if self._integer else highs.getRunTime()
        self.set_options(time_limit=spent + control.remaining())
        finished = _run_until(highs.run, lambda: stop.is_set() or control.expired(), stop)
        if failures:
            raise failures[0]
        if not finished:
            self._left_behind = True
            return latest
        return self._outcome()

    def _outcome(self) -> Outcome:
        info, solution = self._highs.getInfo(), self._highs.getSolution()
        ending = _ENDINGS.get(self._highs.getModelStatus(), Ending.FAILED)
        if ending is Ending.INFEASIBLE:
            return Outcome(ending, bound=np.inf)
        if ending is Ending.FAILED:
            return Outcome(ending)
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        x = np.array(solution.col_value) if found else None
        value = info.objective_function_value * self._unit if found else np.inf
        if self._integer:
            bound = info.mip_dual_bound * self._unit
            bound = bound if np.isfinite(bound) else -np.inf
            return Outcome(ending, x, value, bound, work=max(info.simplex_iteration_count, 0))
        if ending is Ending.SOLVED and found:
            return Outcome(ending, x, value, value, np.array(solution.row_dual) * self._unit)
        return Outcome(ending, x, value)


def _run_until(run: Callable[[], Any], expired: Callable[[], bool], stop: threading.Event) -> bool:
    """HiGHS can overrun its own limit, so it runs on a thread that we can leave behind."""
    thread = threading.Thread(target=run, name=_THREAD_NAME, daemon=True)
    thread.start()
    try:
        while thread.is_alive() and not expired():
            thread.join(0.05)
    finally:
        stop.set()
    thread.join(_GRACE_SECONDS)
    return not thread.is_alive()


def _require(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model or an option")
