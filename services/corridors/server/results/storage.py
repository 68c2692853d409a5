"""Results in the object store.

files/ID/HASH       a result's files, by content
scratch/ID/draft-N  the manifest as attempt N left it
published/TIMEID    an index of the results by time, which can hold too much but never too little
results/ID          the manifest, written last: a result exists whole or not at all
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from corridors.model import CorridorsError, Threads
from corridors.runtime.errors import ApiError, FieldError
from corridors.runtime.operations.records import Operations, readable
from corridors.runtime.rpc.listing import keys_of, page, parse_filter
from corridors.runtime.rpc.names import countdown
from corridors.runtime.store import Store
from corridors.runtime.store.formats import dump, load, stamp
from corridors.server.drafts import published
from corridors.server.histories import Histories
from corridors_client.v1.operation_pb2 import JOB_RERUN, STATE_RUNNING
from corridors_client.v1.results_pb2 import ListResultsResponse, Result

FILTERS = ("job", "label", "create_time", "plan.status")


@dataclass(frozen=True)
class ResultStore:
    store: Store

    def publish(self, id: str, attempt: int) -> Result:
        if result := self.find(id):
            return result
        operations = Operations(self.store)
        metadata = operations.record(id).metadata
        result = load(operations.scratch(id), f"draft-{attempt}", Result)
        if result is None or (metadata.attempts, metadata.state) != (attempt, STATE_RUNNING):
            raise ApiError("NOT_FOUND", f"attempt {attempt} at {id} has nothing to publish")
        stored = {entry.key: entry.size for entry in self.store.under(f"files/{id}").list()}
        for file in result.files:
            if stored.get(file.sha256) != file.size_bytes:
                raise CorridorsError(f"{file.path} of results/{id} is not whole in the store")
        result.name, result.job, result.label = f"results/{id}", metadata.job, metadata.label
        result.create_time.GetCurrentTime()
        self.store.put(index_key(result), stamp(b""))
        return result if self.store.create(f"results/{id}", dump(result)) else self.get(id)

    def find(self, id: str) -> Result | None:
        return published(self.store, id)

    def get(self, id: str) -> Result:
        result = self.find(id)
        if result is None:
            raise ApiError("NOT_FOUND", f"there is no results/{id}")
        return result

    def list(self, request: Any) -> ListResultsResponse:
        wanted = parse_filter(request.filter, Result.DESCRIPTOR, FILTERS)

        by_time = wanted.tests("create_time")

        def match(key: str) -> Result | None:
            result = self.find(key[-20:])
            if result is None or not wanted(result):
                return None
            result.ClearField("files")
            return None if by_time and not index_key(result).endswith(key) else result

        keys = keys_of(self.store.under("published" if by_time else "results"))
        found, token = page(keys, request, match, wanted)
        return ListResultsResponse(results=found, next_page_token=token)

    def complete_index(self) -> None:
        """Add the results that an older release wrote, as it kept no index."""

        def add(id: str) -> None:
            if result := readable(self.find, id):
                self.store.put(index_key(result), stamp(b""))

        known = {entry.key[-20:] for entry in self.store.list("published/")}
        ids = (entry.key for entry in self.store.under("results").list())
        for _ in Threads(16).map(add, (id for id in ids if id not in known)):
            pass

    def chunks(self, id: str, path: str, offset: int) -> Iterator[bytes]:
        file = next((file for file in self.get(id).files if file.path == path), None)
        if file and not 0 <= offset <= file.size_bytes:
            raise FieldError(
                "offset", f"{path} has no byte {offset}", f"its size is {file.size_bytes}"
            )
        try:
            yield from self.store.chunks(f"files/{id}/{file.sha256 if file else 'none'}", offset)
        except KeyError:
            raise ApiError("NOT_FOUND", f"results/{id} has no file {path[:200]!r}") from None

    def fetch(self, id: str, folder: Path, paths: Collection[str]) -> None:
        try:
            for file in self.get(id).files:
                if file.path in paths:
                    self.store.download(f"files/{id}/{file.sha256}", folder / file.path)
        except KeyError:
            raise ApiError("NOT_FOUND", f"results/{id} has just been deleted") from None

    def delete(self, id: str) -> None:
        result = self.get(id)
        if result.job == JOB_RERUN and (name := Histories(self.store).latest_runs().get(id)):
            raise ApiError(
                "IN_USE",
                f"results/{id} is the latest good result of histories/{name}\n"
                "  delete the history first, or wait for its next good night",
            )
        self.store.delete(f"results/{id}")
        self.store.delete(index_key(result))
        self.store.clear(f"files/{id}/")


def index_key(result: Result) -> str:
    id = result.name.removeprefix("results/")
    return f"published/{countdown(result.create_time.ToMilliseconds())}{id}"
