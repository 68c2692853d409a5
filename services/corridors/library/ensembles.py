"""The public functions for ensembles and reruns."""

from collections.abc import Callable
from pathlib import Path

from corridors import jobs
from corridors.inputs import Study
from corridors.jobs.ensemble import EnsembleOptions, Pruned, local
from corridors.jobs.interruption import interruptible
from corridors.library import PathLike, study_from
from corridors.model import Progress
from corridors.results import StoredResult, open_result
from corridors.results.ensemble import EnsembleResult
from corridors.results.kinds import comparison
from corridors.results.kinds.comparison import Changes


def ensemble(
    study: Study | PathLike,
    out: PathLike,
    options: EnsembleOptions | None = None,
    *,
    time_limit: float = 300.0,
    gap: float = 0.0,
    workers: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> EnsembleResult:
    """Write a plan for each scenario and the robust plan to `out`, resuming any work there.

    A scenario with a bad file does not raise: see `complete` and `summary["failed"]`.
    """
    limits, options = jobs.Limits(time_limit, gap), options or EnsembleOptions()
    with interruptible(on_progress) as context:
        opened = study_from(study, tolerant=True)
        return local.ensemble(opened, options, limits, context, Path(out), workers)


def rerun(
    study: PathLike,
    out: PathLike,
    options: EnsembleOptions | None = None,
    *,
    time_limit: float = 300.0,
    gap: float = 0.0,
    workers: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> EnsembleResult:
    """Bring the ensemble in `out` up to date with the study's files, and add to its history."""
    limits, options = jobs.Limits(time_limit, gap), options or EnsembleOptions()
    with interruptible(on_progress) as context:
        return local.rerun(
            lambda: study_from(study, tolerant=True), options, limits, context, Path(out), workers
        )


def compare(before: StoredResult | PathLike, after: StoredResult | PathLike) -> Changes:
    """What changed between two stored results. An ensemble stands for its robust plan."""
    first, second = (r if isinstance(r, StoredResult) else open_result(r) for r in (before, after))
    return comparison.compare(first, second)


def prune_history(folder: PathLike, *, older_than_days: float, dry_run: bool = False) -> Pruned:
    """Delete a rerun folder's old nights and unused data. The latest result always stays."""
    return local.prune(Path(folder), older_than_days * 86_400, dry_run)
