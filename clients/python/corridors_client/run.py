"""One accepted operation."""

import time
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from google.longrunning import operations_pb2 as longrunning
from google.protobuf import descriptor_pool, message_factory

from corridors_client import transfers
from corridors_client.connection import Connection
from corridors_client.errors import NotFound, from_status
from corridors_client.v1.operation_pb2 import OperationMetadata
from corridors_client.v1.results_pb2 import Result
from corridors_client.v1.solver_pb2 import WatchOperationRequest

_WAIT_SECONDS = 30


class Run:
    """It goes on without this process. `Client.run(name)` finds it again."""

    def __init__(self, connection: Connection, name: str) -> None:
        self._connection = connection
        self.name = name

    def __repr__(self) -> str:
        return f"<Run {self.name}>"

    def status(self) -> OperationMetadata:
        request = longrunning.GetOperationRequest(name=self.name)
        return metadata_of(self._connection.call(self._connection.operations.GetOperation, request))

    def watch(self) -> Iterator[OperationMetadata]:
        """Its state and progress, now and at each change, until it is done."""
        request = WatchOperationRequest(name=self.name)
        stream = self._connection.stream(self._connection.solver.WatchOperation, lambda: request)
        return map(metadata_of, stream)

    def wait(self, timeout: float | None = None) -> Any:
        """Its response: a Result, for most jobs. Raises its error, or TimeoutError."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while True:
            left = max(0.0, deadline - time.monotonic())
            request = longrunning.WaitOperationRequest(name=self.name)
            request.timeout.FromMilliseconds(int(1000 * min(left, _WAIT_SECONDS)))
            operation = self._connection.call(self._connection.operations.WaitOperation, request)
            if operation.done:
                return response_of(operation)
            if time.monotonic() >= deadline:
                raise TimeoutError(f"{self.name} is not done yet")

    def cancel(self) -> None:
        """Ask it to stop. If it has a plan by then, `wait` gives the best one."""
        request = longrunning.CancelOperationRequest(name=self.name)
        self._connection.call(self._connection.operations.CancelOperation, request)

    def download(self, folder: str | PathLike[str]) -> Result:
        """Wait, and write the result's files to a new or empty folder."""
        result = self.wait()
        if not isinstance(result, Result):
            raise NotFound(f"{self.name} is of a kind that writes no files", "NOT_FOUND")
        transfers.download(self._connection, result, Path(folder))
        return result

    def delete(self) -> None:
        """Forget a finished run. Its result stays until that is deleted too."""
        request = longrunning.DeleteOperationRequest(name=self.name)
        self._connection.call(self._connection.operations.DeleteOperation, request)


def metadata_of(operation: longrunning.Operation) -> OperationMetadata:
    return OperationMetadata.FromString(operation.metadata.value)


def response_of(operation: longrunning.Operation) -> Any:
    if operation.HasField("error"):
        raise from_status(operation.error)
    kind = descriptor_pool.Default().FindMessageTypeByName(operation.response.TypeName())
    return message_factory.GetMessageClass(kind).FromString(operation.response.value)
