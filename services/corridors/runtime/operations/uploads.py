"""Uploaded files, each stored once under its hash.

A user of uploads writes a hold and then looks for sweeps. A sweep writes what it means to delete
and then looks for holds. Whatever the order, at least one of them sees the other: either the sweep
spares the file, or the user waits for the sweep to end before seeing whether the file is there.
"""

import hashlib
import re
import tempfile
import time
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from google.protobuf.message import Message

from corridors.model import LimitError
from corridors.runtime.errors import ApiError, FieldError
from corridors.runtime.store import Store
from corridors.runtime.store.formats import dump, load
from corridors.runtime.store.local_copies import local_copy
from corridors.runtime.stored.stored_pb2 import Hold
from corridors_client.v1.study_pb2 import File

SWEEP_SECONDS = 300  # a sweep deletes only in the first half, which leaves room for a slow store


@dataclass(frozen=True)
class Uploads:
    store: Store
    max_bytes: int = 2 << 30
    hold_seconds: float = 24 * 3600

    def hold(self, hashes: Iterable[str]) -> list[str]:
        """Keep these from being pruned for a while. Gives those that are missing."""
        wanted = set(map(_checked, hashes))
        if not wanted:
            return []
        self._announce("holds", wanted, self.hold_seconds)
        for _ in range(20):
            if not wanted & self._announced("sweeps"):
                return sorted(self._missing(wanted))
            time.sleep(0.25)
        raise ApiError("UNAVAILABLE", "some of these files are being pruned; ask again")

    def receive(self, header: File, chunks: Iterable[bytes]) -> int:
        """Gives the size, which the header may leave out."""
        name, size, digest = header.path or "the upload", 0, hashlib.sha256()
        self._check_size(name, header.size_bytes)
        _checked(header.sha256)
        with tempfile.NamedTemporaryFile(prefix="corridors-upload-") as spool:
            for chunk in chunks:
                size += len(chunk)
                if size > header.size_bytes > 0:
                    break
                self._check_size(name, size)
                digest.update(chunk)
                spool.write(chunk)
            if (size, digest.hexdigest()) != (header.size_bytes or size, header.sha256):
                raise ApiError(
                    "UPLOAD_DAMAGED",
                    f"{name} does not have the size and hash that its header gave\n"
                    "  send it again, and do not change it meanwhile",
                )
            spool.flush()
            self.store.upload(f"uploads/{header.sha256}", Path(spool.name))
        return size

    def _check_size(self, name: str, size: int) -> None:
        if size > self.max_bytes:
            raise LimitError(
                f"{name} has at least {size:,} bytes; this server takes {self.max_bytes:,}",
                "compress or crop the file, or have --max-upload-size raised",
            )

    def fetch(self, sha256: str) -> Path:
        # A copy is named after its store too, so that no project is served another's.
        name = hashlib.sha256(f"{self.store} {_checked(sha256)}".encode()).hexdigest()
        try:
            return local_copy(name, partial(self.store.download, f"uploads/{sha256}"))
        except KeyError:
            raise ApiError("UPLOAD_MISSING", f"the upload {sha256} is not in the store") from None

    def sweep(self, in_use: Callable[[], set[str]], pretend: bool = False) -> Iterator[int]:
        """Deletes what is not new, held or in use, and yields the size of each."""

        def needed() -> set[str]:
            return self._announced("holds") | in_use()  # in this order: a hold becomes a use

        uploads, kept = self.store.under("uploads"), needed()
        settled = (e for e in uploads.list() if e.modified <= time.time() - self.hold_seconds)
        unused = (entry for entry in settled if entry.key not in kept)
        if pretend:
            yield from (entry.size for entry in unused)
            return
        while doomed := {entry.key: entry.size for entry in islice(unused, 2000)}:
            deadline = time.monotonic() + SWEEP_SECONDS / 2
            notice = self._announce("sweeps", doomed, SWEEP_SECONDS)
            try:
                kept = needed()
                for sha256, size in doomed.items():
                    if sha256 not in kept and time.monotonic() < deadline:
                        uploads.delete(sha256)
                        yield size
            finally:
                self.store.delete(notice)

    def _announce(self, kind: str, hashes: Collection[str], seconds: float) -> str:
        hold, key = Hold(sha256=hashes), f"{kind}/{uuid.uuid4().hex}"
        hold.expire_time.FromNanoseconds(time.time_ns() + int(seconds * 1e9))
        self.store.put(key, dump(hold))
        return key

    def _announced(self, kind: str) -> set[str]:
        hashes: set[str] = set()
        for entry in tuple(self.store.list(f"{kind}/")):
            hold = load(self.store, entry.key, Hold)
            if hold and hold.expire_time.ToNanoseconds() > time.time_ns():
                hashes.update(hold.sha256)
            else:
                self.store.delete(entry.key)
        return hashes

    def _missing(self, wanted: set[str]) -> set[str]:
        """Listing twenty keys costs about as much as asking for one, so many start with a list."""
        uploads, most = self.store.under("uploads"), 20 * len(wanted)
        if len(wanted) >= 50:
            listed = [entry.key for entry in islice(uploads.list(), most)]
            wanted = wanted.difference(listed)
            if len(listed) < most:
                return wanted
        return {sha256 for sha256 in wanted if uploads.stat(sha256) is None}


def files_in(message: Message) -> Iterator[File]:
    """Every upload that a request names."""
    if isinstance(message, File):
        yield message
    for field, value in message.ListFields():
        if field.message_type and not field.message_type.GetOptions().map_entry:
            for inner in value if field.is_repeated else [value]:
                yield from files_in(inner)


def _checked(sha256: str) -> str:
    if not re.fullmatch("[0-9a-f]{64}", sha256):
        raise FieldError(
            "sha256", f"{sha256[:80]!r} is not a hash", "give 64 lower-case hex digits"
        )
    return sha256
