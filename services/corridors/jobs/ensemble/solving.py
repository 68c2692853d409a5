"""Solving one plan of an ensemble, wherever that is done. It needs the shards, not the study."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from corridors import solver
from corridors.inputs.diagnostics import merge_notes
from corridors.jobs.context import Context, Limits
from corridors.jobs.ensemble.cache import EnsembleCache
from corridors.jobs.ensemble.plan_requests import CachedPlan, PlanRequest, omission
from corridors.jobs.sharded.search import Earlier, Search, can_shard
from corridors.jobs.sharded.shard import Shard
from corridors.jobs.sharded.tracing import Notes, notes_of
from corridors.model import Cells, Goal, InputError, Land, Problem, Progress, Threads
from corridors.results import Result, Source
from corridors.results.ensemble.cost_drivers import KINDS, cost_drivers

_LINKS_A_SECOND = 150_000  # traced, verified and written


@dataclass(frozen=True, eq=False)
class PlanTask:
    request: PlanRequest
    start: Cells | None
    source: Source
    earlier: Earlier
    folder: Path | None = None  # for its files, where it runs in the ensemble's own process


def whole_problem(land: Land, goal: Goal, shards: Sequence[Shard]) -> Problem:
    graphs = (graph for shard in shards for graph in shard.graphs())
    order = sorted(graphs, key=lambda graph: (graph.demand.species, graph.demand.scenario))
    return Problem(land, goal, tuple(order))


def with_notes(source: Source, notes: Notes) -> Source:
    return replace(source, notes=(*source.notes, *merge_notes(notes[0]), *notes[1]))


def find_plan(
    land: Land,
    goal: Goal,
    shards: Sequence[Shard],
    source: Source,
    limits: Limits,
    context: Context,
    start: Cells | None,
    earlier: Earlier | None = None,
    keep_traces: bool = False,
    spent: float = 0.0,
    warm_starts: deque[object] | None = None,
) -> tuple[Result, list[str] | None]:
    """Also the demands that prove its bound, or None for all."""
    ends, earlier = time.monotonic() + limits.time_limit - spent, earlier or Earlier()
    closing = 1 + sum(shard.links for shard in shards) / _LINKS_A_SECOND
    control = context.control(limits, start, spent + min(closing, (limits.time_limit - spent) / 2))
    control, review, binding = replace(control, warm_starts=warm_starts), None, None
    if can_shard(goal, limits.method):
        search = Search(land, goal, shards, control, context, earlier)
        plan, review, notes = search.run(keep_traces)
        problem, binding = Problem(land, goal, ()), sorted(search.binding)
    else:  # the solver holds every demand
        problem = whole_problem(land, goal, shards)
        plan = solver.solve(problem, replace(control, known_bound=earlier.bound))
        notes = notes_of(problem.graphs)
    if time.monotonic() > ends:
        late = f"The time limit of {limits.time_limit:g} s was too short, and was overrun."
        plan = replace(plan, notes=(*plan.notes, late))
    options = asdict(limits) | {"time_limit": min(limits.time_limit, 1e9)}
    source = replace(source, settings=source.settings | {"options": options})
    return Result(problem, plan, with_notes(source, notes), review=review), binding


def solve_early(land: Land, cache: EnsembleCache, task: PlanTask) -> None:
    """With what time is left over. That is not the time it is due, so only a proof is kept."""
    result, binding = _found(land, cache, task, Context(Threads(1), threads=1))
    if result.status in ("optimal", "within_gap"):
        _keep(result, binding, cache, task)


def solve_task(
    land: Land, cache: EnsembleCache, task: PlanTask, context: Context
) -> CachedPlan | InputError:
    try:
        result, binding = _found(land, cache, task, context)
    except InputError as fault:  # such as a budget that is too small
        return fault.with_traceback(None)
    context.report(Progress("writing", value=result.plan.value, lower_bound=result.lower_bound))
    return _keep(result, binding, cache, task)


def _found(
    land: Land, cache: EnsembleCache, task: PlanTask, context: Context
) -> tuple[Result, list[str] | None]:
    request, robust = task.request, task.request.role == "robust"
    terms = request.goal, request.shards, task.source, request.limits
    single = request.role == "single"
    warm_starts = _warm_starts(str(cache.store), request.question.terms) if single else None
    return find_plan(
        land, *terms, context, task.start, task.earlier, robust, warm_starts=warm_starts
    )


def _keep(
    result: Result, binding: list[str] | None, cache: EnsembleCache, task: PlanTask
) -> CachedPlan:
    request = task.request
    result = result.adding(omission(request.left_out))
    record = CachedPlan.of(result, request, cache, task.folder)
    record.binding = binding
    if request.role == "robust":
        proving = _rows_of(
            result, task, set(request.question.demands if binding is None else binding)
        )
        record.drivers = {kind: cost_drivers(result, kind, proving) for kind in KINDS}
    cache.put(request.key, record)
    return record


@lru_cache(1)
def _warm_starts(store: str, terms: str) -> deque[object]:
    """Of the last few single plans that this process has solved for an ensemble."""
    return deque(maxlen=4)


def _rows_of(result: Result, task: PlanTask, demands: set[str]) -> np.ndarray:
    """As a mask. A shard and the rows of its scenario are both in the order of the species."""
    mask = np.zeros(len(result.species), bool)
    for scenario, shard in zip(task.request.scenarios, task.request.shards, strict=True):
        rows = np.flatnonzero(result.species["scenario"] == scenario)
        mask[rows[[at for at, key in shard.open if key in demands]]] = True
    return mask
