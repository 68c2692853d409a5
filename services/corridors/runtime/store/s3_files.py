"""The files that a study names as s3://bucket/key."""

import hashlib
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from pathlib import Path

from corridors.model import InputError, LimitError
from corridors.runtime.store import Entry, Store, StoreRefused, open_store
from corridors.runtime.store.cache import BlobCache
from corridors.runtime.store.local_copies import local_copy

PAGE = 1000  # keys in one of S3's answers


@dataclass(frozen=True)
class _Listing:
    """Every object whose name starts with `prefix`, follows `after`, and is not past `last`."""

    entries: dict[str, Entry]
    prefix: str
    after: str = ""
    last: str | None = None

    def covers(self, name: str) -> bool:
        return name.startswith(self.prefix) and self.after < name <= (self.last or name)


@lru_cache(8)
def _listings(_session: str) -> list[_Listing]:
    """They stay out of the instance, which travels with every task."""
    return []


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """A map that S3 withholds is a fault of the study, and not of the services' store."""
    try:
        yield
    except StoreRefused as error:
        raise InputError(f"{name} cannot be read", *str(error).split("\n  ")) from None


@dataclass(frozen=True)
class S3Files:
    """One instance lists each object once, so make a new one to see new maps."""

    endpoint: str | None = None
    digests: BlobCache | None = None  # spares downloading an unchanged file only to hash it
    max_bytes: int | None = None
    session: str = field(default_factory=lambda: uuid.uuid4().hex)
    listed: set[str] = field(default_factory=set)  # prefixes, which other processes may list too

    def exists(self, name: str) -> bool:
        return self._entry(name) is not None

    def list(self, prefix: str) -> tuple[str, ...]:
        whole = (found for found in _listings(self.session) if not found.after)
        listing = next((found for found in whole if prefix.startswith(found.prefix)), None)
        entries = (listing or self._list(prefix)).entries
        self.listed.add(prefix)
        return tuple(name for name in entries if name.startswith(prefix))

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

        with _reading(name):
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
        for listing in reversed(_listings(self.session)):
            if listing.covers(name):
                return listing.entries.get(name)
        # A page from just before the stem answers for the file's sidecars and neighbours too.
        prefix = min((p for p in (*self.listed, f"{folder}/") if name.startswith(p)), key=len)
        listing = self._list(prefix, f"{folder}/{base.rpartition('.')[0] or base}"[:-1])
        if listing.covers(name):
            return listing.entries.get(name)
        return self._list(name).entries.get(name)

    def _list(self, prefix: str, after: str = "") -> _Listing:
        """All under the prefix, or one page of it from `after`."""
        bucket, _, start = prefix.removeprefix("s3://").partition("/")
        root = f"s3://{bucket}/"
        with _reading(prefix):
            found = self._bucket(prefix).list(start, after.removeprefix(root))
            entries = {root + e.key: e for e in islice(found, PAGE if after else None)}
        last = max(entries) if after and len(entries) == PAGE else None
        _listings(self.session).append(listing := _Listing(entries, root + start, after, last))
        return listing

    def _bucket(self, name: str) -> Store:
        return open_store("s3://" + name.removeprefix("s3://").partition("/")[0], self.endpoint)
