"""How a job hands its files to the results service, which checks and publishes them."""

import hashlib
from pathlib import Path

from corridors.model import Threads
from corridors.results.io import atomic_replace
from corridors.results.io.folder import read_summary
from corridors.runtime.operations.records import Operations
from corridors.runtime.store import Store
from corridors.runtime.store.formats import dump, load
from corridors.server.messages import result_message
from corridors_client.v1.results_pb2 import Result
from corridors_client.v1.study_pb2 import File


def stage(store: Store, id: str, attempt: int, folder: Path) -> None:
    """Store a result folder, unseen until it is published."""

    def keep(name: str) -> File:
        with (folder / name).open("rb") as file:
            sha256, size = hashlib.file_digest(file, "sha256").hexdigest(), file.tell()
        store.upload(f"files/{id}/{sha256}", folder / name)
        return File(path=name, sha256=sha256, size_bytes=size)

    summary = read_summary(folder)
    assert summary is not None
    draft = result_message(summary)
    draft.files.extend(Threads(4).map(keep, sorted(atomic_replace.files_under(folder))))
    Operations(store).scratch(id).put(f"draft-{attempt}", dump(draft))


def published(store: Store, id: str) -> Result | None:
    return load(store, f"results/{id}", Result)
