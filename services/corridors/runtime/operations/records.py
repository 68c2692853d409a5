"""Long-running operations, kept wholly in the store so that any replica can answer for any.

operations/ID     its state, changed only by conditional writes
requests/ID       what was asked
receipts/HASH     the operation that a request_id stands for
scratch/ID/       progress, checkpoints, and whatever else its attempts leave for each other
"""

import hashlib
import random
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from google.longrunning.operations_pb2 import Operation
from google.protobuf import any_pb2, descriptor_pool, message_factory

from corridors.model import CorridorsError, Threads
from corridors.runtime.errors import ApiError
from corridors.runtime.operations import index
from corridors.runtime.operations.queues import MAINTENANCE, STOPPING, Queue, Ticket, queue_of
from corridors.runtime.rpc.names import milliseconds_of, new_id, short_name
from corridors.runtime.rpc.status import status_of
from corridors.runtime.store import Store, StoreError, StoreUnavailable
from corridors.runtime.store.formats import dump, load, parse, stamp
from corridors.runtime.store.projects import DEFAULT, store_of
from corridors.runtime.stored.stored_pb2 import Receipt, Record
from corridors_client.v1.operation_pb2 import (
    JOB_ENSEMBLE,
    JOB_PRIORITISE,
    JOB_RERUN,
    JOB_SOLVE,
    JOB_TRADEOFF,
    STATE_CANCELLED,
    STATE_FAILED,
    STATE_QUEUED,
    STATE_RUNNING,
    STATE_SUCCEEDED,
    Job,
    Progress,
)

# When they are cancelled.
KEEP_PLANS = (JOB_SOLVE, JOB_PRIORITISE, JOB_TRADEOFF, JOB_ENSEMBLE, JOB_RERUN)
MOST_CONFLICTS = 12  # for one conditional write
SILENT_SECONDS = 15  # a task that has not reported for this long is not running
CANCELLED = ApiError("CANCELLED", "the operation was cancelled before it had anything to keep")


def job_name(job: Job.ValueType) -> str:
    return short_name(Job.Name(job), "JOB")


def is_done(record: Record) -> bool:
    return record.WhichOneof("outcome") is not None


def conclude(record: Record, outcome: Any) -> None:
    """End the operation with a response message, or with an exception."""
    failed = isinstance(outcome, BaseException)
    if failed:
        record.error.CopyFrom(status_of(outcome))
    else:
        record.response.Pack(outcome)
    ended = STATE_FAILED if failed else STATE_SUCCEEDED
    record.metadata.state = STATE_CANCELLED if record.metadata.cancel_requested else ended
    record.metadata.end_time.GetCurrentTime()
    record.ClearField("owner")
    if record.metadata.progress.waiting_for:
        record.metadata.progress.ClearField("waiting_for")


@dataclass(frozen=True)
class Operations:
    """Those of one project."""

    root: Store
    project: str = DEFAULT

    @property
    def store(self) -> Store:
        return store_of(self.root, self.project)

    def earlier(self, request: Any) -> str | None:
        """The id that this request was given when it was first sent, if that is still kept."""
        return self._receipt(request)[0] if request.request_id else None

    def create(self, job: Job.ValueType, request: Any) -> tuple[str, Record]:
        """Each step can be repeated, and the last makes the operation exist."""
        id, packed = new_id(), any_pb2.Any()
        packed.Pack(request)
        self.store.put(f"requests/{id}", dump(packed))
        if request.request_id and (first := self._first(id, request)) != id:
            self.store.delete(f"requests/{id}")
            id = first
        record = Record(nonce=secrets.token_bytes(8))
        record.metadata.job, record.metadata.label = job, request.label
        record.metadata.state = STATE_QUEUED
        record.metadata.create_time.FromMilliseconds(milliseconds_of(id))
        Queue(self.root, queue_of(job)).join(Ticket(self.project, id))
        self._index(id, record)
        created = self.store.create(f"operations/{id}", dump(record))
        return id, record if created else self.record(id)

    def _receipt(self, request: Any) -> tuple[str | None, str | None]:
        """Its id and its version. It lapses with the request that it names, which is written
        before it and deleted before the operation."""
        stored = self.store.read(key := _receipt_key(request))
        if stored is None:
            return None, None
        receipt = parse(Receipt, stored.data, key)
        if not self.store.stat(f"requests/{receipt.id}"):
            return None, stored.version
        if receipt.digest != _digest(request):
            raise ApiError(
                "REQUEST_ID_REUSED",
                f"request_id {request.request_id!r} was used for a different request, "
                f"operations/{receipt.id}\n  give each request an id of its own",
            )
        return receipt.id, stored.version

    def _first(self, id: str, request: Any) -> str:
        """The id that the request stands for: this one, unless another came first."""
        key, receipt = _receipt_key(request), dump(Receipt(id=id, digest=_digest(request)))
        for _ in range(MOST_CONFLICTS):
            first, lapsed = self._receipt(request)
            if first:
                return first
            if (
                self.store.replace(key, receipt, lapsed)
                if lapsed
                else self.store.create(key, receipt)
            ):
                return id
        raise self._contended(key)

    def find(self, id: str) -> Record | None:
        return load(self.store, f"operations/{id}", Record)

    def record(self, id: str) -> Record:
        record = self.find(id)
        if record is None:
            raise _absent(id)
        return record

    def request(self, id: str) -> Any:
        packed = load(self.store, f"requests/{id}", any_pb2.Any)
        if packed is None:
            raise _absent(id)
        descriptor = descriptor_pool.Default().FindMessageTypeByName(packed.TypeName())
        return message_factory.GetMessageClass(descriptor).FromString(packed.value)

    def update(self, id: str, change: Callable[[Record], bool]) -> Record | None:
        """Writes what `change` makes of an unfinished record, unless it answers False."""
        key = f"operations/{id}"
        for conflicts in range(MOST_CONFLICTS):
            stored = self.store.read(key)
            if stored is None or is_done(record := parse(Record, stored.data, key)):
                return None
            before = index.key_of(id, record.metadata)
            if not change(record):
                return None
            if moves := index.key_of(id, record.metadata) != before:
                self._index(id, record)
            record.nonce = secrets.token_bytes(8)
            if self.store.replace(key, dump(record), stored.version):
                with suppress(StoreError):  # the change stands, and leftovers do no harm
                    if moves:
                        self.store.delete(before)
                    if is_done(record):
                        Queue(self.root, queue_of(record.metadata.job)).leave(
                            Ticket(self.project, id)
                        )
                return record
            time.sleep(random.uniform(0, 0.02 * conflicts))
        raise self._contended(key)

    def complete_index(self) -> None:
        """Add the operations that an older release wrote, as it kept no index."""

        def add(id: str) -> None:
            if record := readable(self.find, id):
                self._index(id, record)

        known = set(index.ids(self.store, index.ENDED))
        ids = (entry.key for entry in self.store.under("operations").list())
        for _ in Threads(16).map(add, (id for id in ids if id not in known)):
            pass

    def _index(self, id: str, record: Record) -> None:
        self.store.put(index.key_of(id, record.metadata), stamp(b""))

    def _contended(self, key: str) -> StoreUnavailable:
        return StoreUnavailable(f"{self.store} keeps turning down conditional writes to {key}")

    def cancel(self, id: str) -> None:
        def change(record: Record) -> bool:
            record.metadata.cancel_requested = True
            keeps = record.metadata.attempts and record.metadata.job in KEEP_PLANS
            if record.metadata.state == STATE_QUEUED and not keeps:
                conclude(record, CANCELLED)
            return True

        record = self.update(id, change) or self.record(id)
        if record.metadata.state == STATE_QUEUED:
            Queue(self.root, STOPPING).join(Ticket(self.project, id))

    def delete(self, id: str) -> None:
        if not is_done(record := self.record(id)):
            raise ApiError("IN_USE", f"operations/{id} has not finished\n  cancel it first")
        for key in keys_of(id, record):
            self.store.delete(key)
        self.store.clear(f"scratch/{id}/")

    def unfinished(self, queue: str) -> list[str]:
        """Oldest first."""
        tickets = Queue(self.root, queue).tickets()
        return [id for project, id in tickets if project == self.project]

    def scratch(self, id: str) -> Store:
        return self.store.under(f"scratch/{id}")

    def describe(self, id: str, record: Record, position: int = 0) -> Operation:
        metadata = record.metadata
        if metadata.state == STATE_QUEUED:
            metadata.queue_position = position
            metadata.progress.waiting_for = metadata.progress.waiting_for or "its turn"
        elif metadata.state == STATE_RUNNING:
            metadata.progress.CopyFrom(self._progress(id, record))
        operation = Operation(name=f"operations/{id}", done=is_done(record))
        operation.metadata.Pack(metadata)
        if outcome := record.WhichOneof("outcome"):
            getattr(operation, outcome).CopyFrom(getattr(record, outcome))
        return operation

    def _progress(self, id: str, record: Record) -> Progress:
        stored, now = self.scratch(id).read("progress"), time.time()
        progress = (
            parse(Progress, stored.data, "progress") if stored else Progress(stage="starting")
        )
        silent = stored is None or stored.modified < now - SILENT_SECONDS
        if record.claim_expire_time.ToNanoseconds() / 1e9 < now:
            progress.waiting_for = "another replica, to take over from one that has gone silent"
        elif silent and queue_of(record.metadata.job) != MAINTENANCE:
            progress.waiting_for = "a Ray worker with enough free CPUs and memory"
        return progress


def keys_of(id: str, record: Record) -> tuple[str, ...]:
    """In the order in which to delete them."""
    return f"requests/{id}", f"operations/{id}", index.key_of(id, record.metadata)


def readable(find: Callable[[str], Any], id: str) -> Any:
    """None for what is damaged, or of a newer format."""
    try:
        return find(id)
    except StoreError:
        raise
    except CorridorsError:
        return None


def _absent(id: str) -> ApiError:
    return ApiError("NOT_FOUND", f"there is no operations/{id}")


def _receipt_key(request: Any) -> str:
    return f"receipts/{hashlib.sha256(request.request_id.encode()).hexdigest()}"


def _digest(request: Any) -> bytes:
    content = request.DESCRIPTOR.full_name.encode() + request.SerializeToString(deterministic=True)
    return hashlib.sha256(content).digest()
