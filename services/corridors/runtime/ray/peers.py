"""Waiting for another service from inside a Ray task."""

from google.longrunning.operations_pb2 import Operation, WaitOperationRequest

from corridors.runtime.ray.workers import beside_others, collect, submit, this_node
from corridors_client.connection import Endpoint


def wait_a_moment(endpoint: Endpoint, name: str) -> Operation:
    """The call is a task of its own: waiting on a task frees our CPUs, which the peer may need."""
    return collect(submit(_wait, endpoint, name, **beside_others(this_node())))[0]


def _wait(endpoint: Endpoint, name: str) -> Operation:
    request, connection = WaitOperationRequest(name=name), endpoint.shared_connection()
    request.timeout.FromSeconds(1)
    return connection.call(connection.operations.WaitOperation, request)
