"""corridors.v1.Solver. Each call only stores its run; some replica then claims it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from google.longrunning.operations_pb2 import Operation

from corridors.model import LimitError
from corridors.runtime.operations.admission import Admission
from corridors.runtime.operations.records import Operations
from corridors.runtime.operations.watch import Watchers
from corridors.runtime.rpc.interceptor import project_of
from corridors.runtime.rpc.names import history_of, id_of
from corridors.runtime.store import Store
from corridors_client.v1 import operation_pb2 as api


@dataclass(frozen=True)
class SolverServicer:
    admission: Admission
    root: Store
    watchers: Watchers
    most_seconds: float | None  # for a run

    def Assess(self, request: Any, context: Any) -> Operation:
        return self._accept(context, api.JOB_ASSESS, request)

    def Solve(self, request: Any, context: Any) -> Operation:
        return self._accept(context, api.JOB_SOLVE, request)

    def Verify(self, request: Any, context: Any) -> Operation:
        return self._accept(context, api.JOB_VERIFY, request)

    def Prioritise(self, request: Any, context: Any) -> Operation:
        return self._accept(context, api.JOB_PRIORITISE, request)

    def SolveTradeoff(self, request: Any, context: Any) -> Operation:
        return self._accept(context, api.JOB_TRADEOFF, request)

    def MeasureConnectivity(self, request: Any, context: Any) -> Operation:
        return self._accept(context, api.JOB_CONNECTIVITY, request)

    def SolveEnsemble(self, request: Any, context: Any) -> Operation:
        return self._accept(context, api.JOB_ENSEMBLE, request)

    def Rerun(self, request: Any, context: Any) -> Operation:
        history_of(request.history, "history")
        return self._accept(context, api.JOB_RERUN, request)

    def WatchOperation(self, request: Any, context: Any) -> Iterator[Operation]:
        id = id_of(request.name, "operations")
        return self.watchers.follow(
            Operations(self.root, project_of(context)), id, context.is_active
        )

    def _accept(self, context: Any, job: api.Job.ValueType, request: Any) -> Operation:
        for path in ("limits.time_limit", "options.robust_time_limit"):
            holder, name = path.split(".")
            limit = getattr(getattr(request, holder, None), name, None)
            if limit and self.most_seconds and limit.seconds > self.most_seconds:
                raise LimitError(
                    f"{path} is {limit.seconds:,} s, and this server stops a run after "
                    f"{self.most_seconds:,g} s",
                    "give a shorter time limit, or have --max-run-seconds raised",
                )
        return self.admission.accept(project_of(context), job, request)
