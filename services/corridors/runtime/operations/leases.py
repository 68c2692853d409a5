"""A replica's hold on one attempt at an operation."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from corridors.runtime import logs
from corridors.runtime.errors import ApiError, Crashed
from corridors.runtime.operations.records import Operations, conclude
from corridors.runtime.rpc.status import reason_of
from corridors.runtime.store import StoreError, StoreUnavailable
from corridors.runtime.stored.stored_pb2 import Record
from corridors_client.v1.operation_pb2 import STATE_QUEUED, Job, Progress

log = logging.getLogger(__name__)
MOST_FAILED_ATTEMPTS = 8
PASSING = ("UNAVAILABLE", "QUEUE_FULL")


@dataclass
class Lease:
    """Clocks that disagree can only cause work to be done twice: every change to an operation is
    conditional on the attempt's number, so one attempt alone decides the outcome."""

    operations: Operations
    id: str
    job: Job.ValueType
    attempt: int
    seconds: float  # for which each renewal holds
    failed_attempts: int
    earlier_seconds: float  # that the attempts before this one ran
    most_seconds: float | None  # over all attempts
    express: bool  # it runs beside the others, with no CPUs of its own
    began: float = field(default_factory=time.monotonic)
    progress: Progress = field(default_factory=Progress)  # the last, to keep with the outcome
    cancelled_at: float | None = None  # on time.monotonic()
    over: threading.Event = field(default_factory=threading.Event)  # lost, given up or finished

    @property
    def age(self) -> float:
        return time.monotonic() - self.began

    @property
    def overdue(self) -> bool:
        return bool(self.most_seconds and self.earlier_seconds + self.age > self.most_seconds)

    def keep(self) -> None:
        """Renew it until it is over."""

        def renew(record: Record) -> None:
            expire_in(record, self.seconds)
            record.metadata.cancel_requested |= self.overdue

        while not self.over.wait(self.seconds / 3):
            with logs.about(self.id):
                try:
                    record = self._change(renew)
                except StoreError as error:
                    log.warning("cannot renew the lease: %s", error)
                    continue
            if record is None:
                self.over.set()
            elif record.metadata.cancel_requested and self.cancelled_at is None:
                self.cancelled_at = time.monotonic()

    def hand_back(self, waiting_for: str) -> bool:
        self.over.set()
        return self._change(lambda record: _release(record, waiting_for)) is not None

    def settle(self, outcome: Any, ending: Callable[["Lease", Any], None]) -> Record | None:
        """End the operation, or queue it again. `ending` hears first of an end, and may hear of
        it more than once."""
        reason = reason_of(outcome) if isinstance(outcome, Exception) else None
        # A crash stands for four of Ray's own tries.
        failures = self.failed_attempts + (4 if isinstance(outcome, Crashed) else 1)
        if self.express and not self.cancelled_at and reason in (*PASSING, "GAVE_UP"):
            # It may do better with a slot of its own.
            failures, reason = self.failed_attempts, "UNAVAILABLE"
        again = reason in PASSING and failures < MOST_FAILED_ATTEMPTS
        stopped = f"stopped at this server's limit of {self.most_seconds or 0:,g} s for a run"
        if reason in PASSING and not again:
            outcome = gave_up(failures, str(outcome))
        elif reason == "CANCELLED" and self.overdue:
            remedy = "make the job smaller, or have --max-run-seconds raised"
            outcome = ApiError("LIMIT_EXCEEDED", f"it was {stopped}\n  {remedy}")

        def finish(record: Record) -> None:
            if again:
                cause = str(outcome).partition("\n")[0][:300]
                pause = min(2**self.failed_attempts, self.seconds)
                _release(record, f"another attempt, because {cause}", pause)
                record.setbacks = failures
                return
            record.metadata.progress.CopyFrom(self.progress)
            if self.overdue and record.metadata.cancel_requested:
                record.metadata.progress.stage = stopped
                record.metadata.cancel_requested = reason is None
            conclude(record, outcome)

        while not self.over.is_set():
            try:
                if not again:
                    self._tell(ending, outcome)
                return self._change(finish)
            except StoreError as error:
                log.warning("waiting for the store: %s", error)
                self.over.wait(1)
        return None

    def _tell(self, ending: Callable[["Lease", Any], None], outcome: Any) -> None:
        try:
            ending(self, outcome)
        except StoreUnavailable:
            raise
        except Exception:  # which must not keep the operation from ending
            log.exception("cannot tell of its end")

    def _change(self, change: Callable[[Record], None]) -> Record | None:
        def if_held(record: Record) -> bool:
            if held := bool(record.owner) and record.metadata.attempts == self.attempt:
                record.run_time.FromNanoseconds(int((self.earlier_seconds + self.age) * 1e9))
                change(record)
            return held

        # A silent request must leave time for another before the lease runs out.
        root = self.operations.root.with_timeout(max(2, self.seconds / 6))
        return Operations(root, self.operations.project).update(self.id, if_held)


def gave_up(failures: int, cause: str) -> ApiError:
    return ApiError("GAVE_UP", f"gave up after {failures} crashes or outages\n  {cause}")


def expire_in(record: Record, seconds: float) -> None:
    record.claim_expire_time.FromNanoseconds(time.time_ns() + int(seconds * 1e9) if seconds else 0)


def _release(record: Record, waiting_for: str, pause: float = 0.0) -> None:
    record.ClearField("owner")
    expire_in(record, pause)
    record.metadata.state = STATE_QUEUED
    record.metadata.progress.waiting_for = waiting_for
