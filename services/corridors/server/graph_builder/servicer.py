"""corridors.v1.GraphBuilder."""

from dataclasses import dataclass
from typing import Any

from google.longrunning.operations_pb2 import Operation

from corridors.runtime.operations.admission import Admission
from corridors.runtime.rpc.interceptor import project_of
from corridors_client.v1.operation_pb2 import JOB_BUILD


@dataclass(frozen=True)
class GraphBuilderServicer:
    admission: Admission

    def BuildGraphs(self, request: Any, context: Any) -> Operation:
        return self.admission.accept(project_of(context), JOB_BUILD, request)
