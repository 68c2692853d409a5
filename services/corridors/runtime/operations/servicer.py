"""google.longrunning.Operations. Every service answers it, for the operations of all three."""

from dataclasses import dataclass
from typing import Any

import grpc
from google.longrunning import operations_pb2 as api
from google.protobuf.empty_pb2 import Empty

from corridors.runtime.operations.records import Operations
from corridors.runtime.operations.watch import Watchers
from corridors.runtime.rpc.listing import page, parse_filter
from corridors.runtime.rpc.names import id_of
from corridors_client.v1.operation_pb2 import OperationMetadata

LONGEST_WAIT = 60.0
FILTERS = ("job", "state", "label", "create_time")


@dataclass(frozen=True)
class OperationsServicer:
    operations: Operations
    changes: Watchers

    def GetOperation(self, request: Any, context: grpc.ServicerContext) -> api.Operation:
        id = id_of(request.name, "operations")
        return self.operations.describe(id, self.operations.record(id))

    def ListOperations(self, request: Any, context: grpc.ServicerContext) -> Any:
        wanted = parse_filter(request.filter, OperationMetadata.DESCRIPTOR, FILTERS)

        def match(id: str) -> api.Operation | None:
            record = self.operations.find(id)
            if record is None or not wanted(record.metadata):
                return None
            if record.HasField("response"):  # fifty whole responses could outgrow a message
                record.response.ClearField("value")
            return self.operations.describe(id, record)

        found, token = page(self.operations.store.under("operations"), request, match)
        return api.ListOperationsResponse(operations=found, next_page_token=token)

    def WaitOperation(self, request: Any, context: grpc.ServicerContext) -> api.Operation:
        asked = request.timeout.ToNanoseconds() / 1e9 if request.HasField("timeout") else None
        seconds = min(LONGEST_WAIT, (context.time_remaining() or LONGEST_WAIT) * 0.9)
        seconds = seconds if asked is None else min(seconds, asked)
        id = id_of(request.name, "operations")
        seen = [*self.changes.follow(self.operations, id, context.is_active, seconds)]
        return seen[-1] if seen else api.Operation()  # nothing is seen if the caller has left

    def CancelOperation(self, request: Any, context: grpc.ServicerContext) -> Empty:
        id = id_of(request.name, "operations")
        self.operations.cancel(id)
        self.changes.announce(id)
        return Empty()

    def DeleteOperation(self, request: Any, context: grpc.ServicerContext) -> Empty:
        self.operations.delete(id_of(request.name, "operations"))
        return Empty()
