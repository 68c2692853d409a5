"""An object store with conditional writes, on a folder or on S3."""

from pathlib import Path

from corridors.runtime.store.base import (
    Entry,
    Store,
    Stored,
    StoreError,
    StoreRefused,
    StoreUnavailable,
)
from corridors.runtime.store.folder import FolderStore

__all__ = [
    "Entry",
    "Store",
    "StoreError",
    "StoreRefused",
    "StoreUnavailable",
    "Stored",
    "open_store",
]


def open_store(location: str | Path, endpoint: str | None = None) -> Store:
    """The store at a folder or at s3://bucket/prefix."""
    if str(location).startswith("s3://"):
        from corridors.runtime.store.s3 import S3Store

        return S3Store.at(str(location), endpoint)
    return FolderStore(Path(location).absolute())
