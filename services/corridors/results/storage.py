"""Results in the object store.

files/ID/HASH       a result's files, by content
scratch/ID/draft-N  the manifest as attempt N left it
results/ID          the manifest, written last: a result exists whole or not at all
"""

import hashlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from corridors.model import CorridorsError, InputError, Threads
from corridors.results.io import atomic_replace
from corridors.results.io.folder import read_summary
from corridors.results.messages import result_message
from corridors.runtime.formats import dump, load
from corridors.runtime.listing import page, parse_filter
from corridors.runtime.operations import Operations
from corridors.runtime.refusals import Refusal
from corridors.runtime.store import Store
from corridors_client.v1.operation_pb2 import STATE_RUNNING
from corridors_client.v1.results_pb2 import ListResultsResponse, Result
from corridors_client.v1.study_pb2 import File

FILTERS = ("job", "label", "create_time", "plan.status")


@dataclass(frozen=True)
class Shelf:
    store: Store

    def stage(self, id: str, attempt: int, folder: Path) -> None:
        """Store a result folder, unseen until it is published."""

        def keep(name: str) -> File:
            with (folder / name).open("rb") as file:
                sha256, size = hashlib.file_digest(file, "sha256").hexdigest(), file.tell()
            self.store.upload(f"files/{id}/{sha256}", folder / name)
            return File(path=name, sha256=sha256, size_bytes=size)

        summary = read_summary(folder)
        assert summary is not None
        draft = result_message(summary)
        draft.files.extend(Threads(4).map(keep, sorted(atomic_replace.files_under(folder))))
        Operations(self.store).scratch(id).put(f"draft-{attempt}", dump(draft))

    def publish(self, id: str, attempt: int) -> Result:
        if published := self.find(id):
            return published
        operations = Operations(self.store)
        metadata = operations.record(id).metadata
        result = load(operations.scratch(id), f"draft-{attempt}", Result)
        if result is None or (metadata.attempts, metadata.state) != (attempt, STATE_RUNNING):
            raise Refusal("NOT_FOUND", f"attempt {attempt} at {id} has nothing to publish")
        stored = {entry.key: entry.size for entry in self.store.under(f"files/{id}").list()}
        for file in result.files:
            if stored.get(file.sha256) != file.size_bytes:
                raise CorridorsError(f"{file.path} of results/{id} is not whole in the store")
        result.name, result.job, result.label = f"results/{id}", metadata.job, metadata.label
        result.create_time.GetCurrentTime()
        return result if self.store.create(f"results/{id}", dump(result)) else self.get(id)

    def find(self, id: str) -> Result | None:
        return load(self.store, f"results/{id}", Result)

    def get(self, id: str) -> Result:
        result = self.find(id)
        if result is None:
            raise Refusal("NOT_FOUND", f"there is no results/{id}")
        return result

    def list(self, request: Any) -> ListResultsResponse:
        wanted = parse_filter(request.filter, Result.DESCRIPTOR, FILTERS)

        def match(id: str) -> Result | None:
            result = self.find(id)
            if result is None or not wanted(result):
                return None
            result.ClearField("files")
            return result

        found, token = page(self.store.under("results"), request, match)
        return ListResultsResponse(results=found, next_page_token=token)

    def chunks(self, id: str, path: str, offset: int) -> Iterator[bytes]:
        file = next((file for file in self.get(id).files if file.path == path), None)
        if file and not 0 <= offset <= file.size_bytes:
            raise InputError(f"{path} has no byte {offset}", f"its size is {file.size_bytes}")
        try:
            yield from self.store.chunks(f"files/{id}/{file.sha256 if file else 'none'}", offset)
        except KeyError:
            raise Refusal("NOT_FOUND", f"results/{id} has no file {path[:200]!r}") from None

    def fetch(self, id: str, folder: Path, paths: Collection[str]) -> None:
        try:
            for file in self.get(id).files:
                if file.path in paths:
                    self.store.download(f"files/{id}/{file.sha256}", folder / file.path)
        except KeyError:
            raise Refusal("NOT_FOUND", f"results/{id} has just been deleted") from None

    def delete(self, id: str) -> None:
        self.get(id)
        self.store.delete(f"results/{id}")
        self.store.clear(f"files/{id}/")
