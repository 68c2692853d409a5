"""Finished work, kept in a store by the content of what it was made from.

Any entry may vanish at any moment, and is then made again. That is why pruning needs no lock.
"""

import hashlib
import json
import shutil
import tempfile
import time
import uuid
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from corridors.model import InputError
from corridors.runtime.store import Entry, Store

FORMAT_VERSION = 1
# Of the methods behind cached work. Under 1, which release 0.1.0 left, graphs may lack their notes
# and bounds may be false.
REVISION = 2
PREFIX = "cache/"
GRACE_SECONDS = 24 * 3600  # spares what a run under way has made


class Document(BaseModel):
    format_version: int = FORMAT_VERSION


Kind = TypeVar("Kind", bound=Document)


def load(store: Store, key: str, kind: type[Kind]) -> Kind | None:
    """None if it is absent or damaged."""
    try:
        fields = json.loads(store.get(key) or b"")
        if (version := fields["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{key} in {store} is from a newer release of Corridors",
                f"its format is version {version}, and this release reads up to {FORMAT_VERSION}",
                "upgrade Corridors",
            )
        return kind.model_validate(fields)
    except (ValueError, KeyError, TypeError):
        return None


def dump(document: Document) -> bytes:
    return json.dumps(document.model_dump()).encode()


def digest(*values: object) -> str:
    """Of bytes, and of values that their `repr` states in full."""
    parts = (hashlib.sha256(v).digest() if isinstance(v, bytes) else v for v in values)
    return hashlib.sha256(repr(tuple(parts)).encode()).hexdigest()[:32]


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="corridors-") as folder:
        yield Path(folder)


@dataclass(frozen=True)
class EnsembleCache:
    store: Store
    used: set[str] = field(default_factory=set)  # the entries that this run's result rests on

    def get(self, key: str, kind: type[Kind]) -> Kind | None:
        self.use(key)
        return load(self.store, PREFIX + key, kind)

    def put(self, key: str, document: Document) -> None:
        self.store.put(PREFIX + key, dump(document))

    def use(self, key: str) -> None:
        self.used.add(PREFIX + key)

    def upload(self, key: str, path: Path) -> None:
        self.store.upload(PREFIX + key, path)

    def download(self, key: str, path: Path) -> None:
        """Raises KeyError if it is absent."""
        self.store.download(PREFIX + key, path)

    def pack(self, folder: Path, compress: bool) -> str:
        """Keep a plan's files under a new key: two runs may break a tie differently."""
        key = f"packs/{uuid.uuid4().hex}.zip"
        method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
        with scratch() as work:
            with zipfile.ZipFile(work / "zip", "w", method, compresslevel=1) as pack:
                for path in sorted(folder.iterdir()):
                    pack.write(path, path.name)
            self.upload(key, work / "zip")
        return key

    def unpack(self, key: str, folder: Path) -> bool:
        shutil.rmtree(folder, ignore_errors=True)
        with scratch() as work:
            try:
                self.download(key, work / "zip")
                with zipfile.ZipFile(work / "zip") as pack:
                    pack.extractall(folder)
            except (KeyError, EOFError, zipfile.BadZipFile, zlib.error):
                shutil.rmtree(folder, ignore_errors=True)
                return False
        return True


def unused(store: Store, used: Collection[str]) -> list[Entry]:
    settled = time.time() - GRACE_SECONDS
    return [e for e in store.list(PREFIX) if e.key not in used and e.modified < settled]
