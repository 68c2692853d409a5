"""Long-running operations, kept wholly in the store so that any replica can answer for any.

operations/ID     its state, changed only by conditional writes
requests/ID       what was asked
receipts/HASH     the operation that a request_id stands for
queues/QUEUE/ID   present while it is unfinished
scratch/ID/       progress, checkpoints, and whatever else its attempts leave for each other
"""

import hashlib
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from google.longrunning.operations_pb2 import Operation
from google.protobuf import any_pb2, descriptor_pool, message_factory

from corridors.runtime.errors import ApiError
from corridors.runtime.rpc.names import new_id, short_name
from corridors.runtime.rpc.status import status_of
from corridors.runtime.store import Store
from corridors.runtime.store.formats import dump, load, parse
from corridors.runtime.stored.stored_pb2 import Receipt, Record
from corridors_client.v1.operation_pb2 import (
    JOB_BUILD,
    JOB_COMPARE,
    JOB_PRUNE,
    STATE_CANCELLED,
    STATE_FAILED,
    STATE_QUEUED,
    STATE_RUNNING,
    STATE_SUCCEEDED,
    Job,
    Progress,
)

RUNS, BUILDS, MAINTENANCE = QUEUES = "runs", "builds", "chores"
CANCELLED = ApiError("CANCELLED", "the operation was cancelled before it had anything to keep")


def queue_of(job: Job.ValueType) -> str:
    return {JOB_BUILD: BUILDS, JOB_COMPARE: MAINTENANCE, JOB_PRUNE: MAINTENANCE}.get(job, RUNS)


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


@dataclass(frozen=True)
class Operations:
    store: Store

    def earlier(self, request: Any) -> str | None:
        """The id that this request was given when it was first sent."""
        if not request.request_id:
            return None
        receipt = load(self.store, _receipt_key(request), Receipt)
        if receipt and receipt.digest != _digest(request):
            raise ApiError(
                "REQUEST_ID_REUSED",
                f"request_id {request.request_id!r} was used for a different request, "
                f"operations/{receipt.id}\n  give each request an id of its own",
            )
        return receipt.id if receipt else None

    def create(self, job: Job.ValueType, request: Any) -> tuple[str, Record]:
        """Each step can be repeated, and the last makes the operation exist."""
        id = new_id()
        if request.request_id:
            receipt = dump(Receipt(id=id, digest=_digest(request)))
            while not self.store.create(_receipt_key(request), receipt):
                if first := self.earlier(request):
                    id = first
                    break
        packed = any_pb2.Any()
        packed.Pack(request)
        self.store.put(f"requests/{id}", dump(packed))
        self.store.put(f"queues/{queue_of(job)}/{id}", dump(Record()))
        record = Record(nonce=secrets.token_bytes(8))
        record.metadata.job, record.metadata.label = job, request.label
        record.metadata.state = STATE_QUEUED
        record.metadata.create_time.GetCurrentTime()
        created = self.store.create(f"operations/{id}", dump(record))
        return id, record if created else self.record(id)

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
        while stored := self.store.read(key):
            record = parse(Record, stored.data, key)
            if is_done(record) or not change(record):
                break
            record.nonce = secrets.token_bytes(8)
            if self.store.replace(key, dump(record), stored.version):
                if is_done(record):
                    self.store.delete(f"queues/{queue_of(record.metadata.job)}/{id}")
                return record
        return None

    def cancel(self, id: str) -> None:
        def change(record: Record) -> bool:
            record.metadata.cancel_requested = True
            if not record.metadata.attempts:
                conclude(record, CANCELLED)
            return True

        if self.update(id, change) is None:
            self.record(id)

    def delete(self, id: str) -> None:
        if not is_done(self.record(id)):
            raise ApiError("IN_USE", f"operations/{id} has not finished\n  cancel it first")
        self.store.delete(f"operations/{id}")
        self.store.delete(f"requests/{id}")
        self.store.clear(f"scratch/{id}/")

    def unfinished(self, queue: str) -> list[str]:
        """Oldest first."""
        return [entry.key for entry in self.store.under(f"queues/{queue}").list()][::-1]

    def scratch(self, id: str) -> Store:
        return self.store.under(f"scratch/{id}")

    def describe(self, id: str, record: Record) -> Operation:
        metadata = record.metadata
        if metadata.state == STATE_RUNNING:
            progress = load(self.scratch(id), "progress", Progress)
            metadata.progress.CopyFrom(progress or Progress(stage="starting"))
        operation = Operation(name=f"operations/{id}", done=is_done(record))
        operation.metadata.Pack(metadata)
        if outcome := record.WhichOneof("outcome"):
            getattr(operation, outcome).CopyFrom(getattr(record, outcome))
        return operation


def _absent(id: str) -> ApiError:
    return ApiError("NOT_FOUND", f"there is no operations/{id}")


def _receipt_key(request: Any) -> str:
    return f"receipts/{hashlib.sha256(request.request_id.encode()).hexdigest()}"


def _digest(request: Any) -> bytes:
    content = request.DESCRIPTOR.full_name.encode() + request.SerializeToString(deterministic=True)
    return hashlib.sha256(content).digest()
