"""A store in a folder: each key is a plain file."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from stat import S_ISREG

from filelock import FileLock

from corridors.runtime.store.base import CHUNK, PRIVATE, Entry, Store, Stored, checked, staged

ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)
_LOCK = f"{PRIVATE}lock"


@dataclass(frozen=True)
class FolderStore(Store):
    root: Path
    prefix: str = ""  # kept apart from the root, so that every part shares the root's lock

    def __str__(self) -> str:
        return str(self.root / self.prefix)

    def under(self, prefix: str) -> "FolderStore":
        return FolderStore(self.root, f"{self.prefix}{checked(prefix)}/")

    def read(self, key: str) -> Stored | None:
        try:
            with self._path(key).open("rb") as file:
                data = file.read()
                return Stored(data, _version(data), os.fstat(file.fileno()).st_mtime)
        except ABSENT:
            return None

    def stat(self, key: str) -> Entry | None:
        try:
            found = self._path(key).stat()
        except ABSENT:
            return None
        if not S_ISREG(found.st_mode):
            return None
        return Entry(key, found.st_size, found.st_mtime, f"{found.st_mtime_ns}-{found.st_size}")

    def put(self, key: str, data: bytes) -> None:
        self._write(key, [data])

    def create(self, key: str, data: bytes) -> str | None:
        return _version(data) if self._write(key, [data], lambda: not self.stat(key)) else None

    def replace(self, key: str, data: bytes, version: str) -> str | None:
        def unchanged() -> bool:
            stored = self.read(key)
            return stored is not None and stored.version == version

        return _version(data) if self._write(key, [data], unchanged) else None

    def delete(self, key: str) -> None:
        path = self._path(key)
        with suppress(*ABSENT), self._lock():
            path.unlink()
        with suppress(OSError):
            for folder in path.parents[: key.count("/")]:
                folder.rmdir()

    def list(self, prefix: str = "", after: str = "") -> Iterator[Entry]:
        folder = prefix.rpartition("/")[0]
        return self._walk(f"{checked(folder)}/" if folder else "", prefix, after)

    def upload(self, key: str, path: Path) -> None:
        with path.open("rb") as file:
            self._write(key, iter(partial(file.read, CHUNK), b""))

    def chunks(self, key: str, offset: int = 0) -> Iterator[bytes]:
        try:
            file = self._path(key).open("rb")
        except ABSENT:
            raise KeyError(key) from None
        with file:
            file.seek(offset)
            yield from iter(partial(file.read, CHUNK), b"")

    def abandon_writes(self, before: float) -> None:
        for folder, _, names in os.walk(self.root / self.prefix):
            for name in names:
                with suppress(FileNotFoundError):
                    draft = name.startswith(PRIVATE) and name != _LOCK
                    if draft and (path := Path(folder, name)).stat().st_mtime < before:
                        path.unlink()

    def _path(self, key: str) -> Path:
        return self.root / self.prefix / checked(key)

    def _lock(self) -> FileLock:
        return FileLock(self.root / _LOCK, poll_interval=0.002)

    def _write(
        self, key: str, chunks: Iterable[bytes], allowed: Callable[[], bool] = lambda: True
    ) -> bool:
        path = self._path(key)
        with staged(path, chunks) as draft, self._lock():
            if not allowed():
                return False
            draft.replace(path)
        return True

    def _walk(self, folder: str, prefix: str, after: str) -> Iterator[Entry]:
        try:
            with os.scandir(self.root / self.prefix / folder) as found:
                names = [item.name + "/" * item.is_dir() for item in found]
        except ABSENT:
            return
        for name in sorted(names):
            key = folder + name
            if name.startswith(PRIVATE) or not key.startswith(prefix):
                continue
            if key.endswith("/"):
                yield from self._walk(key, prefix, after)
            elif key > after and (entry := self.stat(key)):
                yield entry


def _version(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
