"""The public functions. Each runs a job in this process, on threads."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from corridors import inputs, jobs
from corridors.inputs import Study
from corridors.jobs import Verification
from corridors.jobs.interruption import interruptible
from corridors.model import Cells, Method, Progress
from corridors.results import Assessment, Result, StoredResult, open_result
from corridors.results.audit import Audit, audit_result
from corridors.results.kinds.priorities import Priorities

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
    certify: bool = False,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """The best verified plan found by proof, `gap`, `time_limit` seconds or Ctrl-C."""
    limits = jobs.Limits(time_limit, gap, method)
    with interruptible(on_progress) as context:
        return jobs.solve(study_from(study), limits, context, certify=certify)


def verify(study: Study | PathLike, plan: Result | StoredResult | PathLike) -> Verification:
    """Count the chains that a plan holds: a result, or a raster in the form of plan.tif."""
    study, notes = study_from(study), list[str]()
    return jobs.verify(study, _cells_of(plan, study, notes), jobs.Context(), tuple(notes))


def prioritise(
    study: Study | PathLike,
    plan: Result | StoredResult | PathLike,
    *,
    steps: int = 10,
    budgets: Sequence[float] | None = None,
    time_limit: float = 300.0,
    gap: float = 0.0,
    on_progress: Callable[[Progress], None] | None = None,
) -> Priorities:
    """For each unit of a valid plan: its step of purchase, its replacement cost, and its deadline.

    The budget rises in equal `steps`, or through `budgets`. `time_limit` is for all of it.
    """
    from corridors.jobs.prioritise import prioritise

    study, notes, limits = study_from(study), list[str](), jobs.Limits(time_limit, gap)
    cells, amounts = _cells_of(plan, study, notes), None if budgets is None else list(budgets)
    with interruptible(on_progress) as context:
        return prioritise(study, cells, limits, context, steps, amounts, notes=notes)


def audit(study: Study | PathLike, result: StoredResult | PathLike) -> Audit:
    """Check, from the study's maps, the certificate that `solve` wrote with `certify`."""
    stored = result if isinstance(result, StoredResult) else open_result(result)
    return audit_result(study_from(study), stored)


def _cells_of(plan: Result | StoredResult | PathLike, study: Study, notes: list[str]) -> Cells:
    if isinstance(plan, Result | StoredResult):
        return jobs.verification.cells_on(study.land, plan.grid, plan.cells, notes)
    return inputs.read_plan(Path(plan), study.land, notes)


def study_from(
    study: Study | PathLike, *, every_fault: bool = False, tolerant: bool = False
) -> Study:
    if isinstance(study, Study):
        return study
    from corridors.runtime.store.s3_files import S3Files

    return inputs.load_study(
        Path(study), remote=S3Files(), every_fault=every_fault, tolerant=tolerant
    )
