"""Temporary files that do not outlast a killed process for long."""

import os
import shutil
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from corridors.model import CorridorsError

_own: tuple[Path, BaseFileLock] | None = None  # the machine's temporary folder, and our lock


def shared_folder(name: str) -> Path:
    """One for all of this user's processes."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(_own[0] if _own else tempfile.gettempdir(), f"corridors-{name}-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != user:
        raise CorridorsError(f"{folder} belongs to another user; remove it, or set TMPDIR")
    return folder


def use_own_folder() -> None:
    """Send this process's temporary files to a folder that it locks, and delete the folders
    whose processes have ended."""
    global _own
    folders = shared_folder("work")
    with FileLock(folders / "sweep"):
        for path in folders.glob("*.lock"):
            if not _own or str(path) != _own[1].lock_file:
                with suppress(Timeout), FileLock(path, timeout=0):
                    shutil.rmtree(path.with_suffix(""), ignore_errors=True)
                    path.unlink()
        if not _own:
            folder = folders / uuid.uuid4().hex
            lock = FileLock(folder.with_suffix(".lock"), thread_local=False)
            lock.acquire()
            folder.mkdir()
            _own, tempfile.tempdir = (folders.parent, lock), str(folder)
