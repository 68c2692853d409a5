"""Where a study's files are kept."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Protocol

from corridors.model import InputError
from corridors_client.study_files import folded

S3 = "s3://"


class Files(Protocol):
    """Files by name: a POSIX path from the study's folder, or `s3://bucket/key`.

    Implementations pickle, and are safe to use from several threads.
    """

    def exists(self, name: str) -> bool: ...

    def fetch(self, name: str) -> Path:
        """A local copy, whatever it is called."""
        ...

    def list(self, prefix: str) -> Iterable[str]:
        """Every name that starts with `prefix`, at any depth."""
        ...

    def digest(self, name: str) -> str:
        """The SHA-256 of the content, in hex."""
        ...


class Folder:
    """Files on this machine. As on Windows, letter case counts only where it must."""

    def __init__(self, root: Path, remote: Files | None = None) -> None:
        self.root = Path(root).absolute()
        self._remote = remote
        self._listings: dict[Path, dict[str, list[str]]] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return Folder, (self.root, self._remote)

    def exists(self, name: str) -> bool:
        if name.startswith(S3):
            return self._s3(name).exists(name)
        return os.path.isfile(self.fetch(name))  # noqa: PTH113 (never raises on an odd name)

    def fetch(self, name: str) -> Path:
        if name.startswith(S3):
            return self._s3(name).fetch(name)
        return self._as_spelt_on_disk(self.root / name)

    def list(self, prefix: str) -> Iterable[str]:
        if prefix.startswith(S3):
            return self._s3(prefix).list(prefix)
        folder = prefix[: prefix.rfind("/") + 1]
        return (name for name in self._walk(folder, frozenset()) if name.startswith(prefix))

    def digest(self, name: str) -> str:
        if name.startswith(S3):
            return self._s3(name).digest(name)
        with self.fetch(name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def _s3(self, name: str) -> Files:
        if self._remote is None:
            raise InputError(f"{name} cannot be reached from here", "copy it beside the study")
        return self._remote

    def _walk(self, folder: str, above: frozenset[Path]) -> Iterator[str]:
        path = self.fetch(folder).resolve()
        if path in above or not path.is_dir() or not os.access(path, os.R_OK):
            return
        for entry in list(os.scandir(path)):
            if not entry.is_dir():
                yield folder + entry.name
            elif not entry.name.startswith("."):
                yield from self._walk(f"{folder}{entry.name}/", above | {path})

    def _as_spelt_on_disk(self, path: Path) -> Path:
        if os.path.lexists(path) or path.parent == path:
            return path
        parent = self._as_spelt_on_disk(path.parent)
        if parent not in self._listings:
            listing: dict[str, list[str]] = {}
            if os.access(parent, os.R_OK) and parent.is_dir():
                for entry in parent.iterdir():
                    listing.setdefault(folded(entry.name), []).append(entry.name)
            self._listings[parent] = listing
        alike = self._listings[parent].get(folded(path.name), [])
        return parent / (alike[0] if len(alike) == 1 else path.name)
