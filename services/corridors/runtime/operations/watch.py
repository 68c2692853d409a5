"""Following an operation until it is done."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from google.longrunning.operations_pb2 import Operation

from corridors.runtime.errors import ApiError
from corridors.runtime.operations.queues import Queue, Ticket, queue_of
from corridors.runtime.operations.records import Operations
from corridors.runtime.stored.stored_pb2 import Record
from corridors_client.v1.operation_pb2 import STATE_QUEUED

MOST_WATCHERS = 400  # each holds one of the server's threads
POSITION_SECONDS = 1  # for which one look at a queue answers every caller


class Watchers:
    """Wakes those who watch an operation that this process works on. The store tells the rest."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._watchers: dict[threading.Event, str] = {}
        self._closed = False
        self._positions: dict[str, tuple[float, dict[Ticket, int]]] = {}

    def describe(self, operations: Operations, id: str, record: Record) -> Operation:
        if record.metadata.state != STATE_QUEUED:
            return operations.describe(id, record)
        queue, ticket = queue_of(record.metadata.job), Ticket(operations.project, id)
        seen, positions = self._positions.get(queue, (0.0, {}))
        if ticket not in positions or time.monotonic() > seen + POSITION_SECONDS:
            waiting = Queue(operations.root, queue).snapshot().waiting
            positions = {found: position for position, found in enumerate(waiting, 1)}
            self._positions[queue] = time.monotonic(), positions
        return operations.describe(id, record, positions.get(ticket, 1))  # or it has just started

    def announce(self, id: str) -> None:
        with self._lock:
            for event, watched in self._watchers.items():
                if watched == id:
                    event.set()

    def close(self) -> None:
        """Send every watcher to another replica."""
        with self._lock:
            self._closed = True
            for event in self._watchers:
                event.set()

    def follow(
        self,
        operations: Operations,
        id: str,
        wanted: Callable[[], bool],
        seconds: float = float("inf"),
    ) -> Iterator[Operation]:
        """The operation now and after each change, for so many seconds."""
        deadline, last = time.monotonic() + seconds, None
        with self._watching(id) as changed:
            while wanted():
                changed.clear()
                record = operations.record(id)
                operation = self.describe(operations, id, record)
                if operation != last:
                    yield (last := operation)
                left = deadline - time.monotonic()
                if operation.done or left <= 0:
                    return
                changed.wait(min(left, 2.0 if record.metadata.state == STATE_QUEUED else 0.5))
                if self._closed:
                    raise ApiError("UNAVAILABLE", "this replica is stopping; ask again")

    @contextmanager
    def _watching(self, id: str) -> Iterator[threading.Event]:
        event = threading.Event()
        with self._lock:
            if len(self._watchers) >= MOST_WATCHERS:
                raise ApiError("UNAVAILABLE", "too many are watching; ask again, or poll")
            self._watchers[event] = id
        try:
            yield event
        finally:
            with self._lock:
                del self._watchers[event]
