"""One plan for all of a study's scenarios: in one process, or from shards if the study is large."""

import time
from contextlib import ExitStack
from dataclasses import replace

from corridors.inputs import Study
from corridors.inputs.diagnostics import as_one
from corridors.jobs import single
from corridors.jobs.context import Context, Limits
from corridors.model import Cells, InputError
from corridors.results import Result

LARGE = 20_000_000  # demands x cells, from which shards repay the start of worker processes


def solve(
    study: Study,
    limits: Limits,
    context: Context,
    start: Cells | None = None,
    spent: float = 0.0,
    certify: bool = False,
) -> Result:
    """`spent` is how much of the time limit is gone already."""
    large = len(study.scenarios) > 1 and len(study.keys) * study.land.grid.size >= LARGE
    if large and not certify:
        from corridors.jobs.sharded.search import can_shard

        if can_shard(study.goal, limits.method):
            return _from_shards(
                study, limits, context, study.start if start is None else start, spent
            )
    return single.solve(study, limits, context, start, spent, certify)


def _from_shards(
    study: Study, limits: Limits, context: Context, start: Cells | None, spent: float
) -> Result:
    from corridors.jobs.ensemble.cache import EnsembleCache, scratch
    from corridors.jobs.ensemble.cases import Case, stamps_of
    from corridors.jobs.ensemble.shards import CaseShards
    from corridors.jobs.ensemble.solving import find_plan
    from corridors.jobs.processes import Processes
    from corridors.runtime.store import open_store

    context.compile()
    began = time.monotonic() - spent
    with ExitStack() as ending:
        if not (store := context.scratch):
            store = open_store(ending.enter_context(scratch()))
            context = replace(context, workers=ending.enter_context(Processes(context.threads)))
        builder = CaseShards(study, EnsembleCache(store), stamps_of(study.input_paths()), {})
        cases = [Case(name, "", {}, str(number)) for number, name in enumerate(study.scenarios)]
        # An interruption asks for the best plan so far, and that takes every graph.
        built = [
            one for _, one, _ in builder.build(cases, replace(context, interrupted=lambda: False))
        ]
        shards = [builder.shard(one) for one in built if not isinstance(one, InputError)]
        if faults := [one for one in built if isinstance(one, InputError)]:
            raise as_one(faults)
        source, spent = single.source_of(study, ()), time.monotonic() - began
        return find_plan(
            study.land, study.goal, shards, source, limits, context, start, spent=spent
        )[0]
