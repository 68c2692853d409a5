"""The public functions. Each runs a job in this process, on threads."""

import os
from collections.abc import Callable
from pathlib import Path

from corridors import inputs, jobs
from corridors.inputs import Study
from corridors.jobs import Verification
from corridors.jobs.interruption import interruptible
from corridors.model import Method, Progress
from corridors.results import Assessment, Result, StoredResult

PathLike = str | os.PathLike[str]


def load_study(path: PathLike) -> Study:
    """Read and check a study file, its tables and its land. Species maps are read on use."""
    return study_from(path)


def assess(study: Study | PathLike) -> Assessment:
    """Check every map and review existing protection, with no solve."""
    return jobs.assess(study_from(study, every_fault=True), jobs.Context())


def solve(
    study: Study | PathLike,
    *,
    time_limit: float = 300.0,
    gap: float = 0.0,
    method: Method = "auto",
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """The best verified plan found by proof, `gap`, `time_limit` seconds or Ctrl-C."""
    limits = jobs.Limits(time_limit, gap, method)
    with interruptible(on_progress) as context:
        return jobs.solve(study_from(study), limits, context)


def verify(study: Study | PathLike, plan: Result | StoredResult | PathLike) -> Verification:
    """Count the chains that a plan holds: a result, or a raster in the form of plan.tif."""
    study, notes = study_from(study), list[str]()
    if isinstance(plan, Result | StoredResult):
        cells = jobs.verification.cells_on(study.land, plan.grid, plan.cells, notes)
    else:
        cells = inputs.read_plan(Path(plan), study.land, notes)
    return jobs.verify(study, cells, jobs.Context(), tuple(notes))


def study_from(
    study: Study | PathLike, *, every_fault: bool = False, tolerant: bool = False
) -> Study:
    if isinstance(study, Study):
        return study
    from corridors.runtime.store.s3_files import S3Files

    return inputs.load_study(
        Path(study), remote=S3Files(), every_fault=every_fault, tolerant=tolerant
    )
