"""Ensembles and reruns on this machine, with all that they keep inside the result's folder.

DIR/                 the latest result
DIR/preview/         the robust plan, while an ensemble works on its other plans
DIR/history/NIGHT/   a copy of it, from each night that changed something
DIR/.corridors/      finished work and the record of nights
"""

import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from corridors.inputs import Study
from corridors.jobs.context import Context, Limits
from corridors.jobs.ensemble import nightly, run
from corridors.jobs.ensemble.history import History, Pruned
from corridors.jobs.ensemble.options import EnsembleOptions
from corridors.jobs.processes import Processes
from corridors.model import CorridorsError, InputError, Progress
from corridors.results import check_writable, discard, open_result, receiving
from corridors.results.ensemble import EnsembleResult
from corridors.results.io.atomic_replace import MANIFEST
from corridors.runtime.store import open_store

WORK, NIGHTS, PREVIEW = ".corridors", "history", "preview"
FILES = ("frequency.tif", "plans.csv", "fares.csv", "map.png", "report.html")


def ensemble(
    study: Study,
    options: EnsembleOptions,
    limits: Limits,
    context: Context,
    out: Path,
    workers: int | None = None,
) -> EnsembleResult:
    options.check(study)
    if History(store := open_store(out / WORK)).last():
        raise InputError(f"{out} holds the history of a rerun", "choose another folder")
    check_writable(out, "ensemble", FILES, study.input_paths())
    check_writable(out / PREVIEW, inputs=study.input_paths())

    def preview(folder: Path) -> None:
        with receiving(out / PREVIEW) as draft:
            shutil.copytree(folder, draft, dirs_exist_ok=True)
        plan = open_result(out / PREVIEW).summary
        value = plan.get("objective", plan["cost"])
        context.report(
            Progress(f"the robust plan is in {out / PREVIEW}", 0, 0, value, plan["lower_bound"])
        )

    with _spread_over(workers, context) as context, _alone_in(out, context):
        result = run.ensemble(study, options, limits, context, store, out, preview)
        discard(out / PREVIEW)
    return EnsembleResult(out, result.summary)


def rerun(
    study: Callable[[], Study],
    options: EnsembleOptions,
    limits: Limits,
    context: Context,
    out: Path,
    workers: int | None = None,
) -> EnsembleResult:
    check_writable(out, "rerun", FILES)
    with _spread_over(workers, context) as context, _alone_in(out, context):
        _archive_latest(out, late=True)  # in case the last run was killed just before it could
        result = nightly.rerun(study, options, limits, context, open_store(out / WORK), out)
        _archive_latest(out)
    return EnsembleResult(out, result.summary)


def history_in(folder: Path) -> History:
    history = History(open_store(folder / WORK))
    if not history.last():
        raise InputError(f"{folder} holds no history", "name the folder that rerun had as --out")
    return history


def prune(folder: Path, older_than: float, pretend: bool = False) -> Pruned:
    history, cutoff = history_in(folder), time.time() - older_than
    pruned = history.prune(older_than, pretend)
    # By the age of its files: the record of a night may have gone in an earlier pruning.
    copies = sorted((folder / NIGHTS).glob(f"[0-9]*/{MANIFEST}"))[:-1]
    size = 0
    for copy in (open_result(path.parent) for path in copies if path.stat().st_mtime < cutoff):
        size += sum(path.stat().st_size for path in copy.folder.rglob("*") if path.is_file())
        if not pretend:
            discard(copy.folder)
    return replace(pruned, size_bytes=pruned.size_bytes + size)


def archive_of(folder: Path, night: int) -> Path:
    return folder / NIGHTS / f"{night:06}"


def _archive_latest(out: Path, late: bool = False) -> None:
    latest = History(open_store(out / WORK)).latest()
    if not latest or latest.outcome == "unchanged" or not (out / MANIFEST).exists():
        return
    result, copy = open_result(out), archive_of(out, latest.number)
    if result.summary.get("night") == latest.number and not (copy / MANIFEST).exists():
        # A file that has been edited or removed since cannot be archived as the night's own.
        with suppress(CorridorsError) if late else nullcontext(), receiving(copy) as draft:
            for name in (*result.files, MANIFEST):
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(out / name, draft / name)


@contextmanager
def _spread_over(workers: int | None, context: Context) -> Iterator[Context]:
    context.compile()
    with Processes(workers) as processes:
        yield replace(
            context, workers=processes, threads=processes.count, meanwhile=processes.meanwhile
        )


@contextmanager
def _alone_in(out: Path, context: Context) -> Iterator[None]:
    """The system lets go of the lock if its holder is killed."""
    (out / WORK).mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / WORK / "running")
    while not lock.is_locked:
        try:
            lock.acquire(timeout=0.2)
        except Timeout:
            context.report(Progress("waiting for another run in this folder"))
            if context.interrupted():
                raise CorridorsError("interrupted while waiting for another run") from None
    try:
        yield
    finally:
        lock.release()
