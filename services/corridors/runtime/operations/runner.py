"""Takes operations from a queue, shares this replica among them, and records their ends."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from weakref import WeakSet

from corridors.runtime import logs, metrics
from corridors.runtime.operations.leases import MOST_FAILED_ATTEMPTS, Lease, expire_in, gave_up
from corridors.runtime.operations.queues import STOPPING, Queue, Snapshot, Ticket
from corridors.runtime.operations.records import Operations, is_done, job_name
from corridors.runtime.operations.watch import Watchers
from corridors.runtime.rpc.names import milliseconds_of, short_name
from corridors.runtime.rpc.status import reason_of
from corridors.runtime.store import StoreError
from corridors.runtime.store.formats import load
from corridors.runtime.stored.stored_pb2 import Record
from corridors_client.v1.operation_pb2 import STATE_RUNNING, Job, Progress, State

log = logging.getLogger(__name__)
_PARTING_SECONDS = 10  # for a thread to notice a drain; only an outage keeps one longer


@dataclass(frozen=True)
class Sharing:
    """How short operations get past long ones.

    Once something has run for `long_seconds` and there is no room, one new operation at a time
    runs in the express lane, beside the others. If it has not ended after `express_seconds`, it
    goes back to its place. A job that keeps its finished parts gives way to those that wait
    after `turn_seconds`. Its turns double, so it loses at most half of its work.
    """

    express_seconds: float = 0
    long_seconds: float = 3
    turn_seconds: float = 600
    resumable: Collection[Job.ValueType] = ()
    most_seconds: float | None = None
    crowded: Callable[[], bool] = lambda: False  # a slot may be free, but its CPUs are not


def _has_worked(lease: Lease, seconds: float) -> bool:
    """A new worker's start counts only up to a point. Ending the run ends its worker too, so on
    a busy machine no run would otherwise get past the imports."""
    if not seconds < lease.age < 4 * seconds:
        return lease.age > seconds
    progress = load(lease.operations.scratch(lease.id), "progress", Progress)
    return progress is not None and progress.elapsed.ToNanoseconds() / 1e9 > seconds


class Runner:
    def __init__(
        self,
        queue: Queue,
        perform: Callable[[Lease], Any],
        capacity: Callable[[], int],
        lease_seconds: float,
        watchers: Watchers,
        sharing: Sharing | None = None,
        ending: Callable[[Lease, Any], None] = lambda lease, outcome: None,
    ) -> None:
        self._queue, self._perform, self._capacity = queue, perform, capacity
        self._seconds, self._watchers = lease_seconds, watchers
        self._sharing, self._ending = sharing or Sharing(), ending
        self._owner = uuid.uuid4().hex
        self._leases: dict[Ticket, Lease] = {}
        self._tried: set[Ticket] = set()  # for the express lane
        self._express_turns: dict[str, float] = {}
        self._working: WeakSet[threading.Thread] = WeakSet()
        self._woken, self._draining = threading.Event(), threading.Event()
        self._scanner = threading.Thread(target=self._scan_until_drained, daemon=True)
        metrics.RUNNING.labels(queue.name).set_function(lambda: len(self._leases))
        metrics.TAKEOVERS.labels(queue.name)

    def start(self) -> None:
        self._scanner.start()

    def wake(self) -> None:
        self._woken.set()

    def drain(self) -> None:
        """Hand back every lease, so that another replica need not wait for it to expire.

        Then wait for the work to stop: a thread that calls Ray after we leave it ends the process.
        """
        self._draining.set()
        self.wake()
        if self._scanner.is_alive():
            self._scanner.join(_PARTING_SECONDS)
        for lease in self._held():
            with suppress(StoreError), logs.about(lease.id):
                if lease.hand_back("another replica, as its own has stopped"):
                    log.info("handed over")
        deadline = time.monotonic() + _PARTING_SECONDS
        for thread in tuple(self._working):
            thread.join(max(deadline - time.monotonic(), 0))

    def _held(self) -> tuple[Lease, ...]:
        return tuple(self._leases.values())

    def _scan_until_drained(self) -> None:
        while not self._draining.is_set():
            self._woken.clear()
            try:
                self._scan()
            except Exception as error:
                unexpected = reason_of(error) == "INTERNAL"
                log.warning("cannot look for %s: %s", self._queue.name, error, exc_info=unexpected)
            self._woken.wait(self._seconds / 10)

    def _scan(self) -> None:
        now = self._queue.snapshot()
        tickets = [*now.running, *now.waiting]  # a running one may have lost its replica
        metrics.UNFINISHED.labels(self._queue.name).set(len(tickets))
        if not tickets or self._draining.is_set():
            return
        capacity = self._capacity()

        def full() -> bool:
            return sum(not lease.express for lease in self._held()) >= capacity

        blocked = len(tickets) > 1 and (full() or self._sharing.crowded())
        # Not for one that has just come: a store's clock may be too coarse to put it ahead.
        long_ago = time.time() - self._sharing.long_seconds
        settled = all(milliseconds_of(ticket.id) / 1000 < long_ago for ticket in now.waiting[:1])
        if self._end_turns(blocked and settled and bool(now.waiting or self._sharing.crowded())):
            return  # the order has changed, and the end of that work will wake us
        if blocked:
            self._fill_express_lane(now)
        for ticket in tickets:
            if full() or self._draining.is_set():
                return
            if self._try_to_claim(ticket) and any(t.project != ticket.project for t in tickets):
                self._queue.note_turn(ticket.project)

    def _end_turns(self, others_wait: bool) -> bool:
        sharing = self._sharing
        for ticket, lease in tuple(self._leases.items()):
            if lease.over.is_set() or lease.cancelled_at:
                continue
            turn = max(sharing.turn_seconds, lease.earlier_seconds)
            with logs.about(lease.id):
                if lease.express and _has_worked(lease, sharing.express_seconds):
                    lease.hand_back("its turn, as it is too long for the express lane")
                    log.info("left the express lane")
                    return True
                if others_wait and lease.job in sharing.resumable and lease.age > turn:
                    self._queue.join(ticket)
                    lease.hand_back("its next turn, having given way to other runs")
                    log.info("gave way")
                    return True
        return False

    def _fill_express_lane(self, now: Snapshot) -> None:
        """The newest first, or it would wait while each long one before it had its try."""
        self._tried.intersection_update(now.waiting)
        long_ago = time.time() - self._sharing.long_seconds
        held_up = any(since <= long_ago for since in now.running.values())
        if not self._sharing.express_seconds or any(lease.express for lease in self._held()):
            return
        stopping = Queue(self._queue.root, STOPPING)
        for ticket in stopping.tickets():
            claimed = ticket in now.waiting and self._try_to_claim(ticket, express=True)
            if ticket not in now.waiting and ticket not in now.running:
                stopping.leave(ticket)
            if claimed:
                return
        if not held_up:
            return
        turns, untried = self._express_turns, {*now.waiting} - self._tried
        for ticket in sorted(untried, key=lambda t: (turns.get(t.project, 0), t.id)):
            if self._try_to_claim(ticket, express=True):
                turns[ticket.project] = time.monotonic()
                return

    def _try_to_claim(self, ticket: Ticket, express: bool = False) -> bool:
        with logs.about(ticket.id):
            try:
                return ticket not in self._leases and self._claim(ticket, express)
            except StoreError:
                raise
            except Exception as error:  # one bad record must not hold up the rest
                log.warning("cannot take it up: %s", error)
                return False

    def _claim(self, ticket: Ticket, express: bool) -> bool:
        operations, id = Operations(self._queue.root, ticket.project), ticket.id
        taken_over = seen = False

        def take(record: Record) -> bool:
            nonlocal taken_over, seen
            seen = True
            if express and record.metadata.attempts and not record.metadata.cancel_requested:
                self._tried.add(ticket)
                return False
            if record.claim_expire_time.ToNanoseconds() > time.time_ns():
                return False
            taken_over = bool(record.owner)
            record.setbacks += taken_over
            record.owner = self._owner
            record.metadata.state = STATE_RUNNING
            record.metadata.attempts += 1
            record.metadata.start_time.GetCurrentTime()
            expire_in(record, self._seconds)
            return True

        record = operations.update(id, take)
        if record is None:
            if not seen and (found := operations.find(id)) and is_done(found):
                self._queue.leave(ticket)  # its replica died between the last two writes
            return False
        lease = self._leases[ticket] = Lease(
            operations,
            id,
            record.metadata.job,
            record.metadata.attempts,
            self._seconds,
            record.setbacks,
            record.run_time.ToNanoseconds() / 1e9,
            self._sharing.most_seconds,
            express,
        )
        if record.metadata.cancel_requested:
            lease.cancelled_at = lease.began
        metrics.TAKEOVERS.labels(self._queue.name).inc(taken_over)
        details = {"express": True} if express else {}
        log.info(
            "took over" if taken_over else "claimed", extra={"attempt": lease.attempt, **details}
        )
        (thread := threading.Thread(target=self._work, args=(ticket, lease), daemon=True)).start()
        self._working.add(thread)
        threading.Thread(target=lease.keep, daemon=True).start()
        return True

    def _work(self, ticket: Ticket, lease: Lease) -> None:
        with logs.about(lease.id):
            try:
                self._watchers.announce(lease.id)
                record = lease.settle(self._attempt(lease), self._ending)
                if record and is_done(record):
                    self._count(record)
                self._watchers.announce(lease.id)
            finally:
                lease.over.set()
                del self._leases[ticket]
                self.wake()

    def _attempt(self, lease: Lease) -> Any:
        if lease.failed_attempts >= MOST_FAILED_ATTEMPTS:
            return gave_up(lease.failed_attempts, "its replica went silent; see the server's log")
        try:
            return self._perform(lease)
        except Exception as error:
            if not lease.over.is_set():
                ours = reason_of(error) == "INTERNAL"
                log.log(logging.ERROR if ours else logging.INFO, "%s", error, exc_info=ours)
            return error

    def _count(self, record: Record) -> None:
        metadata = record.metadata
        job, outcome = job_name(metadata.job), short_name(State.Name(metadata.state), "STATE")
        seconds = (metadata.end_time.ToNanoseconds() - metadata.create_time.ToNanoseconds()) / 1e9
        metrics.OPERATIONS.labels(job, outcome).inc()
        metrics.OPERATION_SECONDS.labels(job).observe(seconds)
        log.info(outcome, extra={"job": job, "seconds": round(seconds, 3)})
