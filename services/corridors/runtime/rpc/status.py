"""Errors as the API reports them: a status code, and a reason that programs can rely on."""

from google.rpc import code_pb2, error_details_pb2, status_pb2

from corridors.model import CorridorsError, InputError, LimitError
from corridors.runtime.errors import ApiError, FieldError
from corridors.runtime.store import StoreRefused, StoreUnavailable
from corridors_client import InvalidInput, LimitExceeded, ServiceError
from corridors_client.errors import DOMAIN

CODES = {
    "INVALID_INPUT": code_pb2.INVALID_ARGUMENT,
    "LIMIT_EXCEEDED": code_pb2.INVALID_ARGUMENT,
    "QUEUE_FULL": code_pb2.RESOURCE_EXHAUSTED,
    "NOT_FOUND": code_pb2.NOT_FOUND,
    "REQUEST_ID_REUSED": code_pb2.ALREADY_EXISTS,
    "UPLOAD_MISSING": code_pb2.FAILED_PRECONDITION,
    "UPLOAD_DAMAGED": code_pb2.INVALID_ARGUMENT,
    "UNAUTHENTICATED": code_pb2.UNAUTHENTICATED,
    "UNAVAILABLE": code_pb2.UNAVAILABLE,
    "CANCELLED": code_pb2.CANCELLED,
    "IN_USE": code_pb2.FAILED_PRECONDITION,
    "NEWER_FORMAT": code_pb2.FAILED_PRECONDITION,
    "GAVE_UP": code_pb2.ABORTED,
    "INTERNAL": code_pb2.INTERNAL,
    "READ_ONLY": code_pb2.PERMISSION_DENIED,
    "STORE_REFUSED": code_pb2.FAILED_PRECONDITION,
    "OVERTAKEN": code_pb2.ABORTED,
}
LONGEST_MESSAGE = 100_000


def reason_of(error: BaseException) -> str:
    if isinstance(error, ApiError | ServiceError):
        return error.reason if error.reason in CODES else "INTERNAL"
    if isinstance(error, InputError):
        return "LIMIT_EXCEEDED" if isinstance(error, LimitError) else "INVALID_INPUT"
    if isinstance(error, StoreRefused):
        return "STORE_REFUSED"
    return "UNAVAILABLE" if isinstance(error, StoreUnavailable) else "INTERNAL"


def status_of(error: BaseException, longest: int = LONGEST_MESSAGE) -> status_pb2.Status:
    reason = reason_of(error)
    if isinstance(error, CorridorsError | ServiceError):
        message = str(error)
    else:  # its text may tell of the server's insides
        message = f"Corridors failed with {type(error).__name__}; the server's log has the details"
    message = message.encode(errors="replace")[:longest].decode(errors="ignore")
    status = status_pb2.Status(code=CODES[reason], message=message)
    info = error_details_pb2.ErrorInfo(reason=f"ERROR_REASON_{reason}", domain=DOMAIN)
    status.details.add().Pack(info)
    if isinstance(error, FieldError):
        violation = {"field": error.field, "description": error.args[0][:200]}
        status.details.add().Pack(error_details_pb2.BadRequest(field_violations=[violation]))
    return status


def as_local_error(error: ServiceError) -> CorridorsError:
    """What the same fault would have raised in this process."""
    if isinstance(error, InvalidInput):
        kind = LimitError if isinstance(error, LimitExceeded) else InputError
        return kind(*str(error).split("\n  "))
    return ApiError(error.reason, str(error))
