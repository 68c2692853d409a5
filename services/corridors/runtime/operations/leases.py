"""Claims unfinished operations, holds each lease while it is worked on, and records the end."""

import logging
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakSet

from corridors.runtime import logs, metrics
from corridors.runtime.errors import ApiError
from corridors.runtime.operations.records import Operations, conclude, is_done, job_name
from corridors.runtime.operations.watch import Watchers
from corridors.runtime.rpc.names import short_name
from corridors.runtime.rpc.status import reason_of
from corridors.runtime.store import StoreUnavailable
from corridors.runtime.stored.stored_pb2 import Record
from corridors_client.v1.operation_pb2 import (
    STATE_QUEUED,
    STATE_RUNNING,
    Job,
    Progress,
    State,
)

log = logging.getLogger(__name__)
MOST_FAILED_ATTEMPTS = 8
_PARTING_SECONDS = 10  # for a thread to notice a drain; only an outage keeps one longer
PASSING = ("UNAVAILABLE", "QUEUE_FULL")


@dataclass
class Lease:
    """One attempt at an operation."""

    id: str
    job: Job.ValueType
    label: str
    attempt: int
    progress: Progress = field(default_factory=Progress)  # the last, to keep with the outcome
    cancelled_at: float | None = None  # on time.monotonic()
    over: threading.Event = field(default_factory=threading.Event)  # lost, given up or finished

    def holds(self, record: Record) -> bool:
        return bool(record.owner) and record.metadata.attempts == self.attempt


class Runner:
    """Clocks that disagree can only cause work to be done twice: every change to an operation is
    conditional on the attempt's number, so one attempt alone decides the outcome."""

    def __init__(
        self,
        operations: Operations,
        queue: str,
        perform: Callable[[Lease], Any],
        capacity: Callable[[], int],
        lease: float,
        changes: Watchers,
    ) -> None:
        self._operations, self._queue, self._perform = operations, queue, perform
        self._capacity, self._seconds, self._changes = capacity, lease, changes
        self._owner = uuid.uuid4().hex
        self._leases: dict[str, Lease] = {}
        self._working: WeakSet[threading.Thread] = WeakSet()
        self._woken, self._draining = threading.Event(), threading.Event()
        self._scanner = threading.Thread(target=self._scan_until_drained, daemon=True)
        metrics.RUNNING.labels(queue).set_function(lambda: len(self._leases))
        metrics.TAKEOVERS.labels(queue)

    def start(self) -> None:
        self._scanner.start()

    def wake(self) -> None:
        self._woken.set()

    def drain(self) -> None:
        """Hand back every lease, so that another replica resumes without waiting for it to expire.

        Then wait for the work to stop: a thread that calls Ray after we leave it ends the process.
        """
        self._draining.set()
        self.wake()
        if self._scanner.is_alive():
            self._scanner.join(_PARTING_SECONDS)
        for lease in tuple(self._leases.values()):
            lease.over.set()
            with suppress(StoreUnavailable), logs.about(lease.id):
                if self._change(lease, _release):
                    log.info("handed over")
        deadline = time.monotonic() + _PARTING_SECONDS
        for thread in tuple(self._working):
            thread.join(max(deadline - time.monotonic(), 0))

    def _scan_until_drained(self) -> None:
        while not self._draining.is_set():
            self._woken.clear()
            try:
                self._scan()
            except Exception as error:
                unexpected = not isinstance(error, StoreUnavailable)
                log.warning("cannot look for %s: %s", self._queue, error, exc_info=unexpected)
            self._woken.wait(self._seconds / 10)

    def _scan(self) -> None:
        waiting = self._operations.unfinished(self._queue)
        metrics.UNFINISHED.labels(self._queue).set(len(waiting))
        capacity = self._capacity() if waiting and not self._draining.is_set() else 0
        for id in waiting:
            if len(self._leases) >= capacity or self._draining.is_set():
                return
            if id not in self._leases:
                with logs.about(id):
                    try:
                        self._try_to_claim(id)
                    except StoreUnavailable:
                        raise
                    except Exception as error:  # one bad record must not hold up the rest
                        log.warning("cannot take it up: %s", error)

    def _try_to_claim(self, id: str) -> None:
        taken_over = False

        def take(record: Record) -> bool:
            nonlocal taken_over
            if record.claim_expire_time.ToNanoseconds() > time.time_ns():
                return False
            taken_over = bool(record.owner)
            record.setbacks += taken_over
            record.owner = self._owner
            record.metadata.state = STATE_RUNNING
            record.metadata.attempts += 1
            record.metadata.start_time.GetCurrentTime()
            self._renew(record)
            if record.setbacks >= MOST_FAILED_ATTEMPTS:
                message = f"gave up after {record.setbacks} crashes or outages; see the log"
                conclude(record, ApiError("GAVE_UP", message))
            return True

        record = self._operations.update(id, take)
        if record is None:
            found = self._operations.find(id)
            if found and is_done(found):  # its replica died between the last two writes
                self._operations.store.delete(f"queues/{self._queue}/{id}")
        elif is_done(record):
            self._count(id, record)
        else:
            metadata = record.metadata
            lease = self._leases[id] = Lease(id, metadata.job, metadata.label, metadata.attempts)
            metrics.TAKEOVERS.labels(self._queue).inc(taken_over)
            log.info("took over" if taken_over else "claimed", extra={"attempt": lease.attempt})
            (thread := threading.Thread(target=self._work, args=(lease,), daemon=True)).start()
            self._working.add(thread)
            threading.Thread(target=self._keep, args=(lease,), daemon=True).start()

    def _work(self, lease: Lease) -> None:
        with logs.about(lease.id):
            try:
                self._changes.announce(lease.id)
                self._settle(lease, self._attempt(lease))
            finally:
                lease.over.set()
                del self._leases[lease.id]
                self.wake()

    def _attempt(self, lease: Lease) -> Any:
        try:
            return self._perform(lease)
        except Exception as error:
            if not lease.over.is_set():
                ours = reason_of(error) == "INTERNAL"
                log.log(logging.ERROR if ours else logging.INFO, "%s", error, exc_info=ours)
            return error

    def _settle(self, lease: Lease, outcome: Any) -> None:
        def finish(record: Record) -> None:
            if lease.progress.ByteSize():
                record.metadata.progress.CopyFrom(lease.progress)
            passing = isinstance(outcome, Exception) and reason_of(outcome) in PASSING
            if passing and record.setbacks + 1 < MOST_FAILED_ATTEMPTS:
                _release(record, pause=min(2**record.setbacks, self._seconds))
                record.setbacks += 1
            else:
                conclude(record, outcome)

        while not lease.over.is_set():
            try:
                record = self._change(lease, finish)
            except StoreUnavailable as error:
                log.warning("waiting for the store: %s", error)
                lease.over.wait(1)
                continue
            if record and is_done(record):
                self._count(lease.id, record)
            return

    def _keep(self, lease: Lease) -> None:
        while not lease.over.wait(self._seconds / 3):
            with suppress(StoreUnavailable), logs.about(lease.id):
                record = self._change(lease, self._renew)
                if record is None:
                    lease.over.set()
                elif record.metadata.cancel_requested and lease.cancelled_at is None:
                    lease.cancelled_at = time.monotonic()

    def _change(self, lease: Lease, change: Callable[[Record], None]) -> Record | None:
        def if_held(record: Record) -> bool:
            if held := lease.holds(record):
                change(record)
            return held

        return self._operations.update(lease.id, if_held)

    def _renew(self, record: Record) -> None:
        record.claim_expire_time.FromNanoseconds(time.time_ns() + int(self._seconds * 1e9))

    def _count(self, id: str, record: Record) -> None:
        metadata = record.metadata
        job, outcome = job_name(metadata.job), short_name(State.Name(metadata.state), "STATE")
        seconds = (metadata.end_time.ToNanoseconds() - metadata.create_time.ToNanoseconds()) / 1e9
        metrics.OPERATIONS.labels(job, outcome).inc()
        metrics.OPERATION_SECONDS.labels(job).observe(seconds)
        log.info(outcome, extra={"job": job, "seconds": round(seconds, 3)})
        self._changes.announce(id)


def _release(record: Record, pause: float = 0.0) -> None:
    record.ClearField("owner")
    record.claim_expire_time.FromNanoseconds(time.time_ns() + int(pause * 1e9) if pause else 0)
    record.metadata.state = STATE_QUEUED
