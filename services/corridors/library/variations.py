"""The public functions for the paper's Figures 7 and 3."""

from collections.abc import Callable, Sequence
from pathlib import Path

from corridors.inputs import Study
from corridors.jobs import Limits
from corridors.jobs import connectivity as connectivity_job
from corridors.jobs import tradeoff as tradeoff_job
from corridors.jobs.interruption import interruptible
from corridors.library import PathLike, study_from
from corridors.model import Progress
from corridors.results.kinds.connectivity import Connectivity
from corridors.results.kinds.tradeoff import Tradeoff


def tradeoff(
    study: Study | PathLike,
    *,
    points: int = tradeoff_job.POINTS,
    budgets: Sequence[float] | None = None,
    time_limit: float = tradeoff_job.SECONDS_PER_PLAN,
    gap: float = 0.0,
    on_progress: Callable[[Progress], None] | None = None,
) -> Tradeoff:
    """The least dispersal distance at `points` budgets from the cheapest plan to the shortest.

    `budgets` replaces those. `time_limit` is for each plan.
    """
    limits, amounts = Limits(time_limit, gap), None if budgets is None else list(budgets)
    with interruptible(on_progress) as context:
        return tradeoff_job.tradeoff(study_from(study), limits, context, points, amounts)


def connectivity(
    patches: PathLike,
    *,
    source: int = 1,
    sink: int = 2,
    resistance: PathLike | None = None,
    capacity: PathLike | None = None,
    flow: float | None = None,
    neighbours: int = 4,
) -> Connectivity:
    """The flow between the cells that the raster `patches` marks as `source` and as `sink`."""
    return connectivity_job.connectivity(
        Path(patches),
        source=source,
        sink=sink,
        resistance=None if resistance is None else Path(resistance),
        capacity=None if capacity is None else Path(capacity),
        flow=flow,
        neighbours=neighbours,
    )
