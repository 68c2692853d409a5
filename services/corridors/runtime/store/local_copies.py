"""Local copies of stored objects, for GDAL to read. The processes of one machine share them."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from corridors.runtime.store.temporary import shared_folder

MOST_BYTES = 4 << 30
IN_USE_SECONDS = 600  # a copy that was asked for this recently stays, whatever the total

_fetched = MOST_BYTES  # since this process last tidied


def local_copy(name: str, fetch: Callable[[Path], None]) -> Path:
    """The copy called `name`, which must stand for its content. `fetch` writes a missing one."""
    global _fetched
    path = shared_folder("copies") / name
    try:
        os.utime(path)
    except FileNotFoundError:
        fetch(path)
        _fetched += path.stat().st_size
        if _fetched > MOST_BYTES // 16:
            _fetched = 0
            _tidy(path.parent)
    return path


def _tidy(folder: Path) -> None:
    copies = []
    for path in folder.iterdir():
        with suppress(FileNotFoundError):
            found = path.stat()
            copies.append((found.st_mtime, found.st_size, path))
    kept = 0
    for used, size, path in sorted(copies, reverse=True):
        kept += size
        if kept > MOST_BYTES and used < time.time() - IN_USE_SECONDS:
            path.unlink(missing_ok=True)
