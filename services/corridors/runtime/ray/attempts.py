"""An attempt at an operation as a Ray task: its launch, and its line back through the store."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
import ray

from corridors.model import Cells, Progress, Threads, Workers, relative_gap
from corridors.runtime.operations.leases import Lease
from corridors.runtime.operations.records import CANCELLED, KEEP_PLANS, Operations
from corridors.runtime.ray.workers import RayWorkers, asking_ray, collect, submit, this_node
from corridors.runtime.rpc.status import reason_of
from corridors.runtime.store import StoreError
from corridors.runtime.store.formats import dump, load
from corridors.runtime.stored.stored_pb2 import Checkpoint
from corridors_client.v1 import operation_pb2 as api

log = logging.getLogger(__name__)
Answer = TypeVar("Answer")
BEAT_SECONDS = 0.5
PULSE_SECONDS = 3  # between reports when nothing changes, to show that the task lives
START_SECONDS = 10  # a longer wait for a worker is queueing, and no part of a time limit
CANCEL_SECONDS = 300  # for a cancelled task to write its best plan, before it is killed


@dataclass(frozen=True)
class Attempt:
    operations: Operations
    id: str
    number: int
    express: bool = False  # it has no CPUs of its own, and so starts no other task


class Reporter:
    """Inside the task: stores its progress and its best plan, and learns when it should stop."""

    def __init__(self, attempt: Attempt) -> None:
        self.attempt, self.scratch = attempt, attempt.operations.scratch(attempt.id)
        self.nodes = {this_node()}  # that have run its tasks
        self.workers: Workers = Threads(1) if attempt.express else RayWorkers(self.nodes)
        self.waiting_for = ""
        self.cancelled = self.superseded = False
        self._began, self._ended = time.monotonic(), threading.Event()
        self.latest = Progress("reading the study")
        self._stored: Progress | None = None
        self._stored_at = self._claimed_at = 0.0
        self._cells: Cells | None = None
        self._stored_cells: Cells | None = None

    def __enter__(self) -> Self:
        self._listen()
        self._began -= min(max(time.time() - self._claimed_at, 0), START_SECONDS)
        threading.Thread(target=self._beat, daemon=True).start()
        return self

    def __exit__(self, *error: object) -> None:
        self._ended.set()

    def elapsed(self) -> float:
        return time.monotonic() - self._began

    def interrupted(self) -> bool:
        return self.cancelled or self.superseded

    def stop_if_interrupted(self) -> None:
        if self.interrupted():
            raise CANCELLED

    def report(self, progress: Progress) -> None:
        if progress.cells is not None:
            self._cells = progress.cells
        self.latest = progress

    def retry(self, act: Callable[[], Answer], given_up: Callable[[], bool]) -> Answer:
        try:
            return retry(act, given_up, partial(setattr, self, "waiting_for"))
        finally:
            self.waiting_for = ""

    def checkpoint(self) -> Cells | None:
        """The best plan of the attempts before this one."""
        stored = load(self.scratch, "checkpoint", Checkpoint)
        return None if stored is None else np.array(stored.cells, np.int32)

    def progress(self) -> api.Progress:
        now = self.latest
        value, bound = (_finite(number) for number in (now.value, now.lower_bound))
        message = api.Progress(stage=now.stage, done=now.done, total=now.total)
        message.waiting_for = self.waiting_for
        gap = None if value is None or bound is None else relative_gap(value, bound)
        message.MergeFrom(api.Progress(value=value, lower_bound=bound, gap=gap))
        message.elapsed.FromNanoseconds(int(self.elapsed() * 1e9))
        message.nodes.extend(sorted(self.nodes))
        return message

    def _beat(self) -> None:
        while not self._ended.wait(BEAT_SECONDS) and not self.superseded:
            with suppress(StoreError):  # the work goes on through an outage
                self._listen()
                self._store()

    def _listen(self) -> None:
        record = self.attempt.operations.find(self.attempt.id)
        if record is None or record.metadata.attempts != self.attempt.number or not record.owner:
            self.superseded = True
        else:
            self.cancelled = record.metadata.cancel_requested
            self._claimed_at = record.metadata.start_time.ToNanoseconds() / 1e9

    def _store(self) -> None:
        """The plan first, so that any plan that a watcher has heard of survives a crash."""
        latest, message, cells = self.latest, self.progress(), self._cells
        if cells is not None and cells is not self._stored_cells:
            self.scratch.put("checkpoint", dump(Checkpoint(cells=cells.tolist())))
            self._stored_cells = cells
        if latest is not self._stored or time.monotonic() > self._stored_at + PULSE_SECONDS:
            self.scratch.put("progress", dump(message))
            self._stored, self._stored_at = latest, time.monotonic()


def _finite(number: float | None) -> float | None:
    return float(number) if number is not None and np.isfinite(number) else None


def run_on_ray(lease: Lease, work: Callable[[Reporter], Answer], **resources: Any) -> Answer:
    """In the service: waits for the task, and kills it once the lease is over."""
    attempt = Attempt(lease.operations, lease.id, lease.attempt, lease.express)
    reference = submit(_report_on, attempt, work, **resources)
    while not _ended(reference):
        if lease.over.is_set() or _nothing_to_wait_for(lease):
            with asking_ray():
                ray.cancel(reference, force=True)
            raise CANCELLED
    (answer, lease.progress), _ = collect(reference)
    return answer


@asking_ray()
def _ended(reference: Any) -> bool:
    return bool(ray.wait([reference], timeout=BEAT_SECONDS)[0])


def _nothing_to_wait_for(lease: Lease) -> bool:
    if lease.cancelled_at is None:
        return False
    if lease.job not in KEEP_PLANS or time.monotonic() > lease.cancelled_at + CANCEL_SECONDS:
        return True
    with suppress(StoreError):
        return not lease.operations.scratch(lease.id).stat("progress")  # it has yet to start
    return False


def _report_on(attempt: Attempt, work: Callable[[Reporter], Any]) -> tuple[Any, api.Progress]:
    with Reporter(attempt) as reporter:
        if reporter.superseded:
            raise CANCELLED
        return work(reporter), reporter.progress()


def retry(
    act: Callable[[], Answer], given_up: Callable[[], bool], waiting: Callable[[str], None]
) -> Answer:
    """Outlast an outage, where giving up would waste finished work. `waiting` is told for what."""
    while True:
        try:
            return act()
        except Exception as error:
            if reason_of(error) != "UNAVAILABLE" or given_up():
                raise
            log.warning("waiting: %s", error)
            waiting("the end of an outage: " + str(error).partition("\n")[0][:300])
            time.sleep(1)
