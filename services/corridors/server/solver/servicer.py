"""corridors.v1.Solver. Each call only stores its run; some replica then claims it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from google.longrunning.operations_pb2 import Operation

from corridors.runtime.operations.admission import Admission
from corridors.runtime.operations.records import Operations
from corridors.runtime.operations.watch import Watchers
from corridors.runtime.rpc.names import history_of, id_of
from corridors_client.v1 import operation_pb2 as api


@dataclass(frozen=True)
class SolverServicer:
    admission: Admission
    operations: Operations
    changes: Watchers

    def Assess(self, request: Any, context: Any) -> Operation:
        return self.admission.accept(api.JOB_ASSESS, request)

    def Solve(self, request: Any, context: Any) -> Operation:
        return self.admission.accept(api.JOB_SOLVE, request)

    def Verify(self, request: Any, context: Any) -> Operation:
        return self.admission.accept(api.JOB_VERIFY, request)

    def SolveTradeoff(self, request: Any, context: Any) -> Operation:
        return self.admission.accept(api.JOB_TRADEOFF, request)

    def MeasureConnectivity(self, request: Any, context: Any) -> Operation:
        return self.admission.accept(api.JOB_CONNECTIVITY, request)

    def SolveEnsemble(self, request: Any, context: Any) -> Operation:
        return self.admission.accept(api.JOB_ENSEMBLE, request)

    def Rerun(self, request: Any, context: Any) -> Operation:
        history_of(request.history)
        return self.admission.accept(api.JOB_RERUN, request)

    def WatchOperation(self, request: Any, context: Any) -> Iterator[Operation]:
        id = id_of(request.name, "operations")
        return self.changes.follow(self.operations, id, context.is_active)
