"""Replacing many files of a folder at one instant, beside files that must stay.

Renaming a whole folder would take the user's files with it. So each of our names briefly becomes
a link through `current`, which points at the old files; one rename turns `current` to the new
ones; then the links give way to the files. Killed at any point, the folder reads as wholly old or
wholly new, and `settle` finishes the job.

A disk with no links gets the next best: the new files wait, complete, until all the old ones are
gone, and the manifest is the first to go and the last to arrive.
"""

import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

MANIFEST = "summary.json"
WORK = ".corridors-writing"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """One writer at a time, and each starts and ends with a settled folder."""
    handle = None
    if sys.platform != "win32":
        import fcntl

        handle = os.open(folder, os.O_RDONLY)
        with suppress(OSError):  # some network disks cannot lock a folder
            fcntl.flock(handle, fcntl.LOCK_EX)
    try:
        settle(folder)
        try:
            yield
        finally:
            settle(folder)
    finally:
        if handle is not None:
            os.close(handle)


def new_draft(folder: Path) -> Path:
    draft = folder / WORK / "new"
    draft.mkdir(parents=True)
    return draft


def files_under(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def swap(folder: Path, old: Iterable[str]) -> None:
    """Put the draft in place of the files named `old`. Call inside `locked`."""
    work, old = folder / WORK, sorted(old)
    new = files_under(work / "new")
    for name in new:
        with (work / "new" / name).open("rb+") as file:
            os.fsync(file.fileno())
    try:
        (work / "old").mkdir()
        for name in old:
            (work / "old" / name).parent.mkdir(parents=True, exist_ok=True)
            (work / "old" / name).hardlink_to(folder / name)
        (work / "current").symlink_to("old", target_is_directory=True)
    except OSError:
        (work / "list").write_text(json.dumps(old))
        (work / "list").replace(work / "remove")
        return
    for name in sorted({*old, *new}):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        _point(work, folder / name, _link_text(name))
    _point(work, work / "current", Path("new"))


def settle(folder: Path) -> None:
    """Finish a swap that has taken effect, or undo one that has not."""
    work = folder / WORK
    if not work.exists():
        return
    if (work / "remove").exists():
        remove(folder, json.loads((work / "remove").read_text()))
        (work / "remove").replace(work / "install")
    if (work / "install").exists():
        for name in sorted(files_under(work / "new"), key=lambda name: name == MANIFEST):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (work / "new" / name).replace(folder / name)
    for name in {*files_under(work / "old"), *files_under(work / "new")}:
        if (folder / name).is_symlink() and (folder / name).readlink() == _link_text(name):
            if (work / "current" / name).exists():
                (work / "current" / name).replace(folder / name)
            else:
                (folder / name).unlink()
        remove_empty_parents(folder, name)
    shutil.rmtree(work)


def remove(folder: Path, names: Iterable[str]) -> None:
    """Delete these files, and the subfolders that this empties."""
    for name in sorted(names, key=lambda name: name != MANIFEST):
        (folder / name).unlink(missing_ok=True)
        remove_empty_parents(folder, name)


def remove_empty_parents(folder: Path, name: str) -> None:
    remove_empty(folder / parent for parent in Path(name).parents[:-1])


def remove_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _link_text(name: str) -> Path:
    return Path(*[".."] * name.count("/"), WORK, "current", name)


def _point(work: Path, link: Path, target: Path) -> None:
    (work / "link").symlink_to(target, target_is_directory=link.parent == work)
    (work / "link").replace(link)
