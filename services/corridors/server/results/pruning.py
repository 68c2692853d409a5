"""Deleting what is old, and what nothing refers to."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, groupby

from google.protobuf.timestamp_pb2 import Timestamp

from corridors.runtime.errors import ApiError
from corridors.runtime.operations import index
from corridors.runtime.operations.queues import QUEUES, STOPPING, Queue
from corridors.runtime.operations.records import Operations, is_done, keys_of
from corridors.runtime.operations.uploads import Uploads, files_in
from corridors.runtime.store import Entry
from corridors.runtime.store.cache import REFRESH_SECONDS
from corridors.runtime.store.formats import load
from corridors.runtime.stored.stored_pb2 import Receipt
from corridors.server.histories import Histories
from corridors.server.results.storage import ResultStore, index_key
from corridors_client.v1.results_pb2 import PruneResponse

SETTLED_SECONDS = 3600  # after which no one is still between the writes that create an operation
ABANDONED_SECONDS = 24 * 3600  # after which no one is still writing one file


@dataclass
class Pruning:
    operations: Operations
    older_than: float  # seconds
    pretend: bool
    stop: Callable[[], None]  # raises when it should end early
    hold_seconds: float = Uploads.hold_seconds
    counts: PruneResponse = field(default_factory=PruneResponse)
    _gone: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._store, self._now = self.operations.store, time.time()
        self._results = ResultStore(self._store)
        self._cutoff = self._now - self.older_than

    def run(self) -> PruneResponse:
        self._old_operations()
        self._old_results(self._old_nights())
        self._leftovers()
        uploads = Uploads(self._store, hold_seconds=self.hold_seconds)
        for size in uploads.sweep(self._uploads_in_use, self.pretend):
            self.counts.uploads += 1
            self.counts.size_bytes += size
        for entry in self._entries("cache/"):
            if entry.modified < self._cutoff - REFRESH_SECONDS:  # a use renews it only so often
                self.counts.cache_entries += 1
                self._delete(entry)
        if not self.pretend:
            self._store.abandon_writes(self._now - ABANDONED_SECONDS)
            self.operations.complete_index()
            self._results.complete_index()
        return self.counts

    def _old_operations(self) -> None:
        for entry in self._entries("operations/"):
            record = self.operations.find(id := _id_in(entry))
            if record and is_done(record) and _seconds(record.metadata.end_time) < self._cutoff:
                self.counts.operations += 1
                self._gone.add(id)
                for found in map(self._store.stat, keys_of(id, record)):
                    if found:
                        self._delete(found)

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
            if result and old and id not in kept and self._ended(id):
                self.counts.results += 1
                indexed = self._store.stat(index_key(result))
                for doomed in filter(None, chain([entry, indexed], self._entries(f"files/{id}/"))):
                    self._delete(doomed)

    def _leftovers(self) -> None:
        """What belonged to the operations that have gone, and what crashes have left."""
        for entry in filter(self._settled, self._entries("requests/")):
            if self._absent(_id_in(entry)):
                self._delete(entry)
        for id, entries in groupby(self._entries("scratch/"), _id_in):
            if id in self._gone or self._absent(id):  # only an operation that exists writes here
                for entry in entries:
                    self._delete(entry)
        for entry in filter(self._settled, self._entries("states/")):
            record = self.operations.find(id := index.id_in(entry.key))
            if record is None or entry.key != index.key_of(id, record.metadata):
                self._delete(entry)
        for entry in filter(self._settled, self._entries("published/")):
            result = self._results.find(entry.key[-20:])
            if result is None or entry.key != index_key(result):
                self._delete(entry)
        for queue in (Queue(self.operations.root, name) for name in (*QUEUES, STOPPING)):
            for ticket, joined in queue.tickets().items():
                ours = ticket.project == self.operations.project and not self.pretend
                if ours and joined < self._now - SETTLED_SECONDS and self._ended(ticket.id):
                    queue.leave(ticket)
        for entry in self._entries("receipts/"):
            old = entry.modified < min(self._cutoff, self._now - SETTLED_SECONDS)
            receipt = load(self._store, entry.key, Receipt) if old else None
            if receipt and self._absent(receipt.id):
                self._delete(entry)
        for id, entries in groupby(self._entries("files/"), _id_in):
            if self._ended(id) and not self._store.stat(f"results/{id}"):  # in this order
                for entry in entries:
                    self._delete(entry)

    def _uploads_in_use(self) -> set[str]:
        hashes: set[str] = set()
        for id in map(_id_in, self._entries("requests/")):
            if id in self._gone:
                continue
            try:
                hashes.update(file.sha256 for file in files_in(self.operations.request(id)))
            except ApiError as refusal:
                if refusal.reason != "NOT_FOUND":
                    raise
        return hashes

    def _ended(self, id: str) -> bool:
        record = self.operations.find(id)
        return record is None or is_done(record)

    def _absent(self, id: str) -> bool:
        return self._store.stat(f"operations/{id}") is None

    def _settled(self, entry: Entry) -> bool:
        return entry.modified < self._now - SETTLED_SECONDS

    def _entries(self, prefix: str) -> Iterator[Entry]:
        return self._store.list(prefix)

    def _delete(self, entry: Entry) -> None:
        self.stop()
        self.counts.size_bytes += entry.size
        if not self.pretend:
            self._store.delete(entry.key)


def _id_in(entry: Entry) -> str:
    return entry.key.split("/")[1]


def _seconds(moment: Timestamp) -> float:
    return moment.ToNanoseconds() / 1e9
