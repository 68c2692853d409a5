"""The files that a study names as s3://bucket/key."""

import hashlib
import uuid
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from corridors.model import InputError, LimitError
from corridors.runtime.store import Entry, Store, open_store
from corridors.runtime.store.cache import BlobCache
from corridors.runtime.store.local_copies import local_copy


@lru_cache(8)
def _listings(_session: str) -> dict[str, dict[str, Entry]]:
    """By prefix. They stay out of the instance, which travels with every task."""
    return {}


@dataclass(frozen=True)
class S3Files:
    """One instance lists each prefix once, so make a new one to see new maps."""

    endpoint: str | None = None
    digests: BlobCache | None = None  # spares downloading an unchanged file only to hash it
    max_bytes: int | None = None
    session: str = field(default_factory=lambda: uuid.uuid4().hex)

    def exists(self, name: str) -> bool:
        return self._entry(name) is not None

    def list(self, prefix: str) -> tuple[str, ...]:
        return tuple(name for name in self._listing(prefix) if name.startswith(prefix))

    def fetch(self, name: str) -> Path:
        entry = self._present(name)
        if self.max_bytes is not None and entry.size > self.max_bytes:
            raise LimitError(
                f"{name} has {entry.size:,} bytes, and this server's limit is {self.max_bytes:,}",
                "compress or crop the file, or have --max-upload-size raised",
            )

        def download(path: Path) -> None:
            bucket = self._bucket(name)
            draft = path.with_name(f"{path.name}.{uuid.uuid4().hex}")
            try:
                bucket.download(entry.key, draft)
                now = bucket.stat(entry.key)
                if now is None or now.tag != entry.tag:
                    raise KeyError(name)
                draft.replace(path)
            except KeyError:
                raise InputError(f"{name} changed while it was being read", "run again") from None
            finally:
                draft.unlink(missing_ok=True)

        return local_copy(self._identity(name), download)

    def digest(self, name: str) -> str:
        identity = self._identity(name)
        if self.digests and (known := self.digests.get(identity)):
            return known.decode()
        with self.fetch(name).open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        if self.digests:
            self.digests.put(identity, digest.encode())
        return digest

    def _identity(self, name: str) -> str:
        entry = self._present(name)
        return hashlib.sha256(repr((name, entry.size, entry.tag)).encode()).hexdigest()

    def _present(self, name: str) -> Entry:
        entry = self._entry(name)
        if entry is None:
            raise InputError(f"{name} does not exist", "check the bucket and the key")
        return entry

    def _entry(self, name: str) -> Entry | None:
        folder, _, base = name.rpartition("/")
        if folder == "s3:/":
            return None
        # A listing of the stem answers for the file's sidecars too.
        return self._listing(f"{folder}/{base.rpartition('.')[0] or base}").get(name)

    def _listing(self, prefix: str) -> dict[str, Entry]:
        listings = _listings(self.session)
        for end in range(len(prefix) + 1):
            if prefix[:end] in listings:
                return listings[prefix[:end]]
        bucket, _, start = prefix.removeprefix("s3://").partition("/")
        found = {f"s3://{bucket}/{e.key}": e for e in self._bucket(prefix).list(start)}
        listings[f"s3://{bucket}/{start}"] = found
        return found

    def _bucket(self, name: str) -> Store:
        return open_store("s3://" + name.removeprefix("s3://").partition("/")[0], self.endpoint)
