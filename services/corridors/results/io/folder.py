"""Result folders: which files are ours, and how a new result replaces an old one.

summary.json lists every file of its result with a hash. A file that it does not list is the
user's, and is never replaced or removed.
"""

import hashlib
import itertools
import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from corridors.model import CorridorsError, InputError
from corridors.results.io import atomic_replace
from corridors.results.io.atomic_replace import MANIFEST

FORMAT_VERSION = 1
Summary = dict[str, Any]
Listing = dict[str, str | None]  # file name -> sha256
Place = str | os.PathLike[str]

_COMMON_FILES = (
    *("species.csv", "essential.tif", "map.png", "report.html"),
    *("bottlenecks.csv", "bottlenecks.tif"),
)
_PLAN_FILES = ("plan.tif", "plan.gpkg", "chains.csv", "flows.csv", "cells.csv", "marxan.csv")
_FILES = {
    "assessment": _COMMON_FILES,
    "priorities": _COMMON_FILES,
    "plan": _COMMON_FILES + _PLAN_FILES,
}
_ELSEWHERE = "choose another folder for the result"


def read_summary(folder: Path) -> Summary | None:
    """The folder's summary.json, if Corridors wrote it."""
    path = folder / MANIFEST
    try:
        summary = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None
    if not isinstance(summary, dict) or not isinstance(summary.get("format_version"), int):
        return None
    if summary["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} is from a newer release of Corridors",
            f"its format is version {summary['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}",
            "upgrade Corridors",
        )
    if not isinstance(summary.get("files"), dict) or "kind" not in summary:
        return None
    for name in summary["files"]:
        if (
            name.startswith("/")
            or re.search(r"[\\:]", name)
            or {"", ".", ".."} & {*name.split("/")}
        ):
            raise InputError(
                f"{path} lists {name!r}, which is not inside the folder", "write the result again"
            )
    return summary


@contextmanager
def publishing(folder: Place, summary: Summary, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yields an empty folder, whose files then replace the earlier result all at once.

    `summary` must name the result's "kind".
    """
    with _replacing(Path(folder), inputs) as draft:
        yield draft
        files = {name: _sha256(draft / name) for name in atomic_replace.files_under(draft)}
        files.pop(MANIFEST, None)
        whole = {"kind": summary["kind"], "format_version": FORMAT_VERSION, **summary}
        whole |= {"files": files, "parts": []}  # release 0.1.0 had this key, always empty
        text = json.dumps(_plain(whole), indent=2, ensure_ascii=False, allow_nan=False)
        (draft / MANIFEST).write_text(text + "\n", encoding="utf-8", errors="replace")


@contextmanager
def receiving(folder: Place, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """As `publishing`, for a copy of a finished result that brings its own summary.json."""
    with _replacing(Path(folder), inputs) as draft:
        yield draft
        summary = read_summary(draft)
        if summary is None:
            raise CorridorsError(f"the result for {folder} came without its {MANIFEST}")
        for name, digest in _listed(draft).items():
            if digest and not ((draft / name).is_file() and _sha256(draft / name) == digest):
                raise CorridorsError(f"{name} did not arrive whole; {folder} is as it was")


def check_writable(
    folder: Place, kind: str = "plan", names: Iterable[str] = (), inputs: Iterable[Path] = ()
) -> None:
    """Raise now the InputError that writing a result of this kind would raise later."""
    folder = destination(Path(folder), kind)
    with _opened(folder):
        atomic_replace.new_draft(folder)
        _claim(folder, [MANIFEST, *_FILES.get(kind, ()), *names], inputs)


def destination(folder: Path, kind: str) -> Path:
    """An assessment never replaces a plan: it goes in a subfolder."""
    if kind != "assessment":
        return folder
    with _explained(folder):
        earlier = read_summary(folder)
    return folder / kind if earlier and earlier["kind"] != kind else folder


def discard(folder: Place) -> None:
    """Remove a result, and its folder if that holds nothing of the user's."""
    folder = Path(folder)
    if not folder.is_dir():
        return
    with _opened(folder):
        if read_summary(folder):
            _keep_edits(folder, files := _listed(folder))
            atomic_replace.remove(folder, files)
    atomic_replace.remove_empty([folder])


def safe_name(text: str) -> str:
    """A user's text as one folder name on any system. Different texts give different names."""
    reserved = re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?", text)
    unsafe = r"[^\w\-+=,.()@ ]|^[. ]|[. ]$" + ("|^." if reserved else "")
    name = re.sub(unsafe, lambda found: "%" + found[0].encode().hex("%").upper(), text) or "%"
    if len(name.encode()) > 200:
        return f"{name[:40]}~{hashlib.sha256(text.encode()).hexdigest()[:16]}"
    return name


@contextmanager
def _replacing(folder: Path, inputs: Iterable[Path]) -> Iterator[Path]:
    with _opened(folder):
        draft = atomic_replace.new_draft(folder)
        yield draft
        old = _claim(folder, atomic_replace.files_under(draft), inputs)
        _keep_edits(folder, old)
        atomic_replace.swap(folder, old)
        atomic_replace.settle(folder)


def _listed(folder: Path, parts: Iterable[str] = ()) -> Listing:
    """The files of the folder's result, and of the results in these subfolders."""
    summary = read_summary(folder)
    files: Listing = {MANIFEST: None, **summary["files"]} if summary else {}
    for part in parts:
        files |= {f"{part}/{name}": digest for name, digest in _listed(folder / part).items()}
    return files


def _claim(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> Listing:
    """The files that give way, once it is clear that `names` may be written."""
    names = {*names}
    inner = {name.rpartition("/")[0] for name in names if name.endswith(f"/{MANIFEST}")}
    ours = {
        name: digest for name, digest in _listed(folder, inner).items() if (folder / name).is_file()
    }
    present = sorted(name for name in {*ours, *names} if os.path.lexists(folder / name))
    read = {os.path.realpath(path) for path in inputs} if present else set()
    for name in present:
        if os.path.realpath(folder / name) in read:
            raise InputError(
                f"{folder / name} is an input of this study, and the result would replace it",
                _ELSEWHERE,
            )
        if name not in ours:
            raise InputError(
                f"{folder / name} is not from an earlier result, and this one would replace it",
                f"move that file, or {_ELSEWHERE}",
            )
    return ours


def _keep_edits(folder: Path, files: Listing) -> None:
    """Copy aside each file of ours that someone has changed since."""
    for name, digest in files.items():
        path = folder / name
        if digest and path.is_file() and _sha256(path) != digest:
            copies = (path.with_stem(f"{path.stem}.edited-{n}") for n in itertools.count(1))
            shutil.copy2(path, next(copy for copy in copies if not os.path.lexists(copy)))


@contextmanager
def _opened(folder: Path) -> Iterator[None]:
    """The folder, locked. If it is made here and stays empty, it goes again."""
    with _explained(folder):
        missing = [path for path in (folder, *folder.parents) if not path.exists()]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with atomic_replace.locked(folder):
                yield
        finally:
            atomic_replace.remove_empty(missing)


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except (FileExistsError, NotADirectoryError) as error:
        cause = f"a file is in the way of the folder {error.filename}"
        raise InputError(f"cannot write the result to {folder}", cause, _ELSEWHERE) from error
    except OSError as error:
        if isinstance(error, ConnectionError | TimeoutError):
            raise
        raise InputError(
            f"cannot write the result to {folder}",
            error.strerror or str(error),
            f"check its permissions and free space, or {_ELSEWHERE}",
        ) from error


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _plain(value: Any) -> Any:
    """As strict JSON, which has no NaN or infinity."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
