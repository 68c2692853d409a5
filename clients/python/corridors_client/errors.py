"""The services' errors, as exceptions."""

import re

import grpc
from google.rpc import error_details_pb2, status_pb2

DOMAIN = "corridors"


class ServiceError(Exception):
    """`reason` is a name from corridors.v1.ErrorReason without its prefix, such as "NOT_FOUND".
    `field` names the request's field that is at fault, where one is."""

    field: str | None = None

    def __init__(self, message: str, reason: str) -> None:
        super().__init__(message, reason)
        self.reason = reason

    def __str__(self) -> str:
        return str(self.args[0])


class InvalidInput(ServiceError):
    """The study or the request must be mended. The message says how."""


class LimitExceeded(InvalidInput):
    """An upload, a raster or a graph is too large for this server."""


class QueueFull(ServiceError):
    """Too many runs are waiting. Submit again later."""


class NotFound(ServiceError):
    """No such run, result or file."""


class Unauthenticated(ServiceError):
    """No token, or a wrong one."""


class Unavailable(ServiceError):
    """The services could not be reached, for all the retries. An accepted run goes on."""


class Cancelled(ServiceError):
    """The run was cancelled before it had a plan to keep."""


_KINDS = {
    "INVALID_INPUT": InvalidInput,
    "REQUEST_ID_REUSED": InvalidInput,
    "UPLOAD_MISSING": InvalidInput,
    "LIMIT_EXCEEDED": LimitExceeded,
    "QUEUE_FULL": QueueFull,
    "NOT_FOUND": NotFound,
    "UNAUTHENTICATED": Unauthenticated,
    "UNAVAILABLE": Unavailable,
    "CANCELLED": Cancelled,
}
# What gRPC itself reports, with no reason of ours. A stopping server cancels its calls.
_TRANSPORT = {
    grpc.StatusCode.UNAVAILABLE: "UNAVAILABLE",
    grpc.StatusCode.DEADLINE_EXCEEDED: "UNAVAILABLE",
    grpc.StatusCode.CANCELLED: "UNAVAILABLE",
    grpc.StatusCode.RESOURCE_EXHAUSTED: "LIMIT_EXCEEDED",
    grpc.StatusCode.UNAUTHENTICATED: "UNAUTHENTICATED",
}


# A proxy resets the stream when the server behind it dies, and gRPC calls that INTERNAL.
_BROKEN_STREAM = re.compile("RST_STREAM|GOAWAY|Stream removed", re.IGNORECASE)


def from_status(status: status_pb2.Status) -> ServiceError:
    reason, info = "INTERNAL", error_details_pb2.ErrorInfo()
    faults = error_details_pb2.BadRequest()
    for detail in status.details:
        if detail.Unpack(info) and info.domain == DOMAIN:
            reason = info.reason.removeprefix("ERROR_REASON_")
        detail.Unpack(faults)
    error = _KINDS.get(reason, ServiceError)(status.message, reason)
    error.field = next((violation.field for violation in faults.field_violations), None)
    return error


def from_call(call: grpc.Call, address: str) -> ServiceError:
    if details := dict(call.trailing_metadata() or ()).get("grpc-status-details-bin"):
        return from_status(status_pb2.Status.FromString(details))
    reason, message = _TRANSPORT.get(call.code(), "INTERNAL"), f"{address}: {call.details()}"
    if reason == "UNAVAILABLE" or _BROKEN_STREAM.search(message):
        reason = "UNAVAILABLE"
        message = (
            f"cannot reach the services at {address}\n  {call.details()}\n"
            "  check the address, that they are running, and whether they use TLS"
        )
    return _KINDS.get(reason, ServiceError)(message, reason)
