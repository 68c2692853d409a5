"""A channel to the services, with their token and with retries."""

import random
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar

import grpc
from google.longrunning.operations_pb2_grpc import OperationsStub

from corridors_client.errors import Unavailable, from_call
from corridors_client.v1.graph_builder_pb2_grpc import GraphBuilderStub
from corridors_client.v1.histories_pb2_grpc import HistoriesStub
from corridors_client.v1.results_pb2_grpc import ResultsStub
from corridors_client.v1.solver_pb2_grpc import SolverStub

Answer = TypeVar("Answer")
LARGEST_MESSAGE = 64 << 20
CALL_SECONDS = 120
FIRST_CONTACT_SECONDS = 5  # so that a mistyped address fails soon
_OPTIONS = [
    ("grpc.max_receive_message_length", LARGEST_MESSAGE),
    ("grpc.lb_policy_name", "round_robin"),  # over every address that the name has
    ("grpc.service_config_disable_resolution", 1),
    ("grpc.dns_min_time_between_resolutions_ms", 2000),
    ("grpc.initial_reconnect_backoff_ms", 200),
    ("grpc.max_reconnect_backoff_ms", 2000),
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.http2.max_pings_without_data", 0),
]


@dataclass(frozen=True)
class Endpoint:
    address: str
    token: str | None = field(default=None, repr=False)
    tls: bool = False
    authority: bytes | None = field(default=None, repr=False)  # PEM; default: the usual roots

    def shared_connection(self) -> "Connection":
        return _shared(self)


class Connection:
    def __init__(self, endpoint: Endpoint, patience: float) -> None:
        self.address, self._patience, self._answered = endpoint.address, patience, False
        self.metadata = [("authorization", f"Bearer {endpoint.token}")] if endpoint.token else []
        local = self.address.startswith(("127.", "localhost:", "[::1]:"))
        options = [*_OPTIONS, ("grpc.enable_http_proxy", int(not local))]
        if endpoint.tls:
            trust = grpc.ssl_channel_credentials(endpoint.authority)
            self.channel = grpc.secure_channel(self.address, trust, options)
        else:
            self.channel = grpc.insecure_channel(self.address, options)
        self.solver: Any = SolverStub(self.channel)
        self.graph_builder: Any = GraphBuilderStub(self.channel)
        self.results: Any = ResultsStub(self.channel)
        self.histories: Any = HistoriesStub(self.channel)
        self.operations: Any = OperationsStub(self.channel)

    def call(self, method: Any, request: Any) -> Any:
        return self.retrying(lambda: method(request, timeout=CALL_SECONDS, metadata=self.metadata))

    def retrying(self, act: Callable[[], Answer]) -> Answer:
        pauses = self._pauses()
        while True:
            try:
                answer = act()
            except grpc.RpcError as error:
                self._pause_or_raise(error, pauses)
            else:
                self._answered = True
                return answer

    def stream(self, method: Any, request: Callable[[], Any]) -> Iterator[Any]:
        """The messages of a stream, which is asked for again whenever it breaks."""
        pauses = self._pauses()
        while True:
            call = method(request(), metadata=self.metadata)
            try:
                for message in call:
                    self._answered, pauses = True, self._pauses()
                    yield message
                return
            except grpc.RpcError as error:
                self._pause_or_raise(error, pauses)
            finally:
                call.cancel()

    def _pauses(self) -> Iterator[float]:
        began, pause = time.monotonic(), 0.1
        while time.monotonic() - began < self._patience:
            if not self._answered and time.monotonic() - began > FIRST_CONTACT_SECONDS:
                return
            yield pause * random.uniform(0.5, 1)
            pause = min(2 * pause, 3)

    def _pause_or_raise(self, call: Any, pauses: Iterator[float]) -> None:
        error = from_call(call, self.address)
        self._answered |= bool(call.trailing_metadata())
        pause = next(pauses, None) if isinstance(error, Unavailable) else None
        if pause is None:
            raise error from None
        time.sleep(pause)


@lru_cache(16)
def _shared(endpoint: Endpoint) -> Connection:
    return Connection(endpoint, patience=0)
