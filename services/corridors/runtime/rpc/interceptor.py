"""What every call passes through: the token check, the mapping of errors, and the metrics."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import grpc
from grpc_status import rpc_status

from corridors.runtime import metrics
from corridors.runtime.errors import ApiError
from corridors.runtime.rpc.credentials import Tokens
from corridors.runtime.rpc.status import reason_of, status_of

log = logging.getLogger(__name__)
OPEN = "/grpc.health.v1.Health/"
READS = (
    "Get",
    "List",
    "Watch",
    "Wait",
    "Download",
    "ServerReflectionInfo",
)  # how their names start
LONGEST_MESSAGE = 1500  # it travels twice in the trailers, escaped, and clients take 8 KiB of them
KINDS = {
    (False, False): "unary_unary",
    (False, True): "unary_stream",
    (True, False): "stream_unary",
    (True, True): "stream_stream",
}


def project_of(context: Any) -> str:
    """The project of the caller's token."""
    return str(context.corridors_project)


class Interceptor(grpc.ServerInterceptor):
    def __init__(self, tokens: Tokens, opened: threading.Event) -> None:
        self._tokens, self._opened = tokens, opened

    def intercept_service(self, continuation: Callable[[Any], Any], details: Any) -> Any:
        handler, method = continuation(details), details.method
        if handler is None or method.startswith(OPEN):
            return handler
        sent = dict(details.invocation_metadata).get("authorization", "")
        access = self._tokens.access(sent)
        if access is None:
            unknown = "this server does not know that bearer token\n  ask its operator for yours"
            absent = "this server needs a bearer token\n  set CORRIDORS_TOKEN"
            return _refusing(method, ApiError("UNAUTHENTICATED", unknown if sent else absent))
        if access.read_only and not method.rpartition("/")[2].startswith(READS):
            refusal = "this token may only read\n  use one of the project's other tokens"
            return _refusing(method, ApiError("READ_ONLY", refusal))
        if not self._opened.is_set():
            return _refusing(method, ApiError("UNAVAILABLE", "this replica is starting; ask again"))
        kind = KINDS[handler.request_streaming, handler.response_streaming]
        answer = getattr(handler, kind)

        def one(request: Any, context: Any) -> Any:
            context.corridors_project = access.project
            with _answering(method, context):
                return answer(request, context)

        def many(request: Any, context: Any) -> Iterator[Any]:
            context.corridors_project = access.project
            with _answering(method, context):
                yield from answer(request, context)

        return getattr(grpc, f"{kind}_rpc_method_handler")(
            many if handler.response_streaming else one,
            handler.request_deserializer,
            handler.response_serializer,
        )


def _refusing(method: str, refusal: ApiError) -> Any:
    """As a stream, so that the request is never read."""

    def refuse(requests: Any, context: grpc.ServicerContext) -> Any:
        with _answering(method, context):
            raise refusal

    return grpc.stream_unary_rpc_method_handler(refuse)


@contextmanager
def _answering(method: str, context: grpc.ServicerContext) -> Iterator[None]:
    began, code = time.monotonic(), "CANCELLED"
    try:
        yield
        code = "OK"
    except Exception as error:
        if not context.is_active():
            raise  # the caller has left
        if isinstance(error, grpc.RpcError) and isinstance(error, grpc.Call):  # a peer's answer
            code = error.code().name
            context.set_trailing_metadata(error.trailing_metadata() or ())
            context.abort(error.code(), error.details() or "")
        if reason_of(error) == "INTERNAL":
            log.exception("%s failed", method)
        status = rpc_status.to_status(status_of(error, LONGEST_MESSAGE))
        code = status.code.name
        context.abort_with_status(status)
    finally:
        metrics.RPCS.labels(method, code).inc()
        metrics.RPC_SECONDS.labels(method).observe(time.monotonic() - began)
        log.debug("answered", extra={"method": method, "code": code})
