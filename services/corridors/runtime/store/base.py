"""What every store offers."""

import os
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from corridors.model import CorridorsError

CHUNK = 1 << 20
PRIVATE = ".corridors-"  # starts the names of files that are not objects


class StoreError(CorridorsError):
    """The store did not do what was asked."""


class StoreUnavailable(StoreError):
    """An outage. Trying again later may work."""


class StoreRefused(StoreError):
    """It will refuse again, until someone changes a key, a bucket or a quota."""


@dataclass(frozen=True)
class Entry:
    key: str
    size: int
    modified: float  # seconds since the epoch
    tag: str  # changes when the content does


@dataclass(frozen=True)
class Stored:
    data: bytes
    version: str  # for `replace`
    modified: float


def checked(key: str) -> str:
    if "\0" in key or any(part in ("", ".", "..") for part in key.split("/")):
        raise ValueError(f"{key!r} is not a key")
    return key


@contextmanager
def staged(path: Path, chunks: Iterable[bytes], durable: bool = True) -> Iterator[Path]:
    """A finished file beside `path`, to be renamed over it."""
    draft = path.with_name(PRIVATE + uuid.uuid4().hex)
    try:
        while True:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                file = draft.open("wb")
                break
            except FileNotFoundError:  # a deletion just removed the empty folder
                continue
        with file:
            file.writelines(chunks)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        yield draft
    finally:
        draft.unlink(missing_ok=True)


class Store(ABC):
    """Objects appear whole or not at all. A store pickles, so tasks can take it along.

    A conditional write whose answer was lost is recognised by its content, so racers that must
    know who won have to write different bytes.
    """

    @abstractmethod
    def under(self, prefix: str) -> "Store":
        """The part of this store below a prefix."""

    @abstractmethod
    def read(self, key: str) -> Stored | None: ...

    @abstractmethod
    def stat(self, key: str) -> Entry | None: ...

    @abstractmethod
    def put(self, key: str, data: bytes) -> None: ...

    @abstractmethod
    def create(self, key: str, data: bytes) -> str | None:
        """Writes unless the key exists. Gives the new version, or None."""

    @abstractmethod
    def replace(self, key: str, data: bytes, version: str) -> str | None:
        """Writes if the object is still at `version`. Gives the new version, or None."""

    @abstractmethod
    def delete(self, key: str) -> None:
        """Does nothing if the key is absent."""

    @abstractmethod
    def list(self, prefix: str = "", after: str = "") -> Iterator[Entry]:
        """The keys that start with `prefix` and follow `after`, in order."""

    @abstractmethod
    def upload(self, key: str, path: Path) -> None: ...

    @abstractmethod
    def chunks(self, key: str, offset: int = 0) -> Iterator[bytes]:
        """Raises KeyError if the key is absent."""

    @abstractmethod
    def abandon_writes(self, before: float) -> None:
        """Deletes what is left of writes that began before this time and never ended."""

    def with_timeout(self, seconds: float) -> "Store":
        """This store, asking again once a request has been silent for so long."""
        return self

    def verify(self) -> None:  # noqa: B027
        """Makes sure that conditional writes work, where that is in doubt."""

    def get(self, key: str) -> bytes | None:
        stored = self.read(key)
        return None if stored is None else stored.data

    def download(self, key: str, path: Path) -> None:
        """Raises KeyError if the key is absent. The file appears whole or not at all."""
        with staged(path, self.chunks(key), durable=False) as draft:
            draft.replace(path)

    def clear(self, prefix: str) -> None:
        for entry in self.list(prefix):
            self.delete(entry.key)
