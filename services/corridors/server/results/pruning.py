"""Deleting what is old, and what nothing refers to."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from google.protobuf.timestamp_pb2 import Timestamp

from corridors.runtime.errors import ApiError
from corridors.runtime.operations.records import QUEUES, Operations, is_done
from corridors.runtime.operations.uploads import Uploads, files_in
from corridors.runtime.store import Entry
from corridors.runtime.store.cache import REFRESH_SECONDS
from corridors.runtime.store.formats import load
from corridors.runtime.stored.stored_pb2 import Receipt
from corridors.server.histories import Histories
from corridors.server.results.storage import ResultStore
from corridors_client.v1.results_pb2 import PruneResponse

SETTLED_SECONDS = 3600  # after which no one is still between the writes that create an operation


@dataclass
class Pruning:
    uploads: Uploads
    older_than: float  # seconds
    pretend: bool
    stop: Callable[[], None]  # raises when it should end early
    counts: PruneResponse = field(default_factory=PruneResponse)
    _gone: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._store, self._now = self.uploads.store, time.time()
        self._operations, self._results = Operations(self._store), ResultStore(self._store)
        self._cutoff = self._now - self.older_than

    def run(self) -> PruneResponse:
        self._old_operations()
        self._old_results(self._old_nights())
        self._leftovers()
        for size in self.uploads.sweep(self._uploads_in_use, self.pretend):
            self.counts.uploads += 1
            self.counts.size_bytes += size
        for entry in self._entries("cache/"):
            if entry.modified < self._cutoff - REFRESH_SECONDS:  # a use renews it only so often
                self.counts.cache_entries += 1
                self._delete(entry)
        return self.counts

    def _old_operations(self) -> None:
        for entry in self._entries("operations/"):
            record = self._operations.find(id := _id_in(entry))
            if record and is_done(record) and _seconds(record.metadata.end_time) < self._cutoff:
                self.counts.operations += 1
                self._gone.add(id)
                self._delete(entry)

    def _old_nights(self) -> set[str]:
        """Gives the id of each history's latest result."""
        histories, latest = Histories(self._store), set()
        for history in map(histories.open, histories.names()):
            if night := history.latest():
                latest.add(night.run)
            pruned = history.prune(self.older_than, pretend=self.pretend)
            self.counts.nights += pruned.nights
            self.counts.size_bytes += pruned.size_bytes
        return latest

    def _old_results(self, kept: set[str]) -> None:
        for entry in self._entries("results/"):
            result = self._results.find(id := _id_in(entry))
            old = result and _seconds(result.create_time) < self._cutoff
            if old and id not in kept and self._ended(id):
                self.counts.results += 1
                for doomed in (entry, *self._entries(f"files/{id}/")):
                    self._delete(doomed)

    def _leftovers(self) -> None:
        """What belonged to the operations that have gone, and what crashes have left."""
        for prefix in ("requests/", "scratch/", *(f"queues/{queue}/" for queue in QUEUES)):
            for entry in self._entries(prefix):
                id, settled = _id_in(entry, prefix), entry.modified < self._now - SETTLED_SECONDS
                if id in self._gone or (settled and self._operations.find(id) is None):
                    self._delete(entry)
        for entry in self._entries("receipts/"):
            old = entry.modified < min(self._cutoff, self._now - SETTLED_SECONDS)
            receipt = load(self._store, entry.key, Receipt) if old else None
            if receipt and self._operations.find(receipt.id) is None:
                self._delete(entry)
        for id in {_id_in(entry, "files/") for entry in self._entries("files/")}:
            if self._ended(id) and not self._store.stat(f"results/{id}"):  # in this order
                for entry in self._entries(f"files/{id}/"):
                    self._delete(entry)

    def _uploads_in_use(self) -> set[str]:
        hashes: set[str] = set()
        for id in {_id_in(entry) for entry in self._entries("requests/")} - self._gone:
            try:
                hashes.update(file.sha256 for file in files_in(self._operations.request(id)))
            except ApiError as refusal:
                if refusal.reason != "NOT_FOUND":
                    raise
        return hashes

    def _ended(self, id: str) -> bool:
        record = self._operations.find(id)
        return record is None or is_done(record)

    def _entries(self, prefix: str) -> list[Entry]:
        return list(self._store.list(prefix))

    def _delete(self, entry: Entry) -> None:
        self.stop()
        self.counts.size_bytes += entry.size
        if not self.pretend:
            self._store.delete(entry.key)


def _id_in(entry: Entry, prefix: str = "") -> str:
    return (entry.key.removeprefix(prefix) if prefix else entry.key.partition("/")[2]).split("/")[0]


def _seconds(moment: Timestamp) -> float:
    return moment.ToNanoseconds() / 1e9
