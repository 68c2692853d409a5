"""google.longrunning.Operations. Every service answers it, for the operations of all three."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import grpc
from google.longrunning import operations_pb2 as api
from google.protobuf.empty_pb2 import Empty

from corridors.runtime.operations import index
from corridors.runtime.operations.records import Operations
from corridors.runtime.operations.watch import Watchers
from corridors.runtime.rpc.interceptor import project_of
from corridors.runtime.rpc.listing import keys_of, page, parse_filter
from corridors.runtime.rpc.names import id_of
from corridors.runtime.store import Store
from corridors_client.v1.operation_pb2 import OperationMetadata

LONGEST_WAIT = 60.0
FILTERS = ("job", "state", "label", "create_time")


@dataclass(frozen=True)
class OperationsServicer:
    root: Store
    watchers: Watchers

    def GetOperation(self, request: Any, context: grpc.ServicerContext) -> api.Operation:
        id, operations = id_of(request.name, "operations"), self._operations(context)
        return self.watchers.describe(operations, id, operations.record(id))

    def ListOperations(self, request: Any, context: grpc.ServicerContext) -> Any:
        wanted = parse_filter(request.filter, OperationMetadata.DESCRIPTOR, FILTERS)
        operations = self._operations(context)

        def match(id: str) -> api.Operation | None:
            record = operations.find(id)
            if record is None or not wanted(record.metadata):
                return None
            if record.HasField("response"):  # fifty whole responses could outgrow a message
                record.response.ClearField("value")
            return self.watchers.describe(operations, id, record)

        keys = keys_of(operations.store.under("operations"))
        if wanted.tests("state"):
            states = [state for state in index.STATES if wanted.allows("state", state)]
            keys = partial(index.ids, operations.store, states)
        found, token = page(keys, request, match, wanted)
        return api.ListOperationsResponse(operations=found, next_page_token=token)

    def WaitOperation(self, request: Any, context: grpc.ServicerContext) -> api.Operation:
        asked = request.timeout.ToNanoseconds() / 1e9 if request.HasField("timeout") else None
        seconds = min(LONGEST_WAIT, (context.time_remaining() or LONGEST_WAIT) * 0.9)
        seconds = seconds if asked is None else min(seconds, asked)
        id = id_of(request.name, "operations")
        seen = [*self.watchers.follow(self._operations(context), id, context.is_active, seconds)]
        return seen[-1] if seen else api.Operation()  # nothing is seen if the caller has left

    def CancelOperation(self, request: Any, context: grpc.ServicerContext) -> Empty:
        id = id_of(request.name, "operations")
        self._operations(context).cancel(id)
        self.watchers.announce(id)
        return Empty()

    def DeleteOperation(self, request: Any, context: grpc.ServicerContext) -> Empty:
        self._operations(context).delete(id_of(request.name, "operations"))
        return Empty()

    def _operations(self, context: grpc.ServicerContext) -> Operations:
        return Operations(self.root, project_of(context))
