"""Each request as a call of its job. A job writes a result folder, or gives its response."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from corridors import inputs, jobs
from corridors.model import Cells, InputError
from corridors.runtime.store import Store
from corridors.server.studies import Studies, as_keys
from corridors_client.v1 import operation_pb2 as operation
from corridors_client.v1 import solver_pb2 as api


@dataclass(frozen=True, eq=False)
class Call:
    request: Any
    studies: Studies
    context: jobs.Context
    scratch: Store  # outlasts the attempt
    start: Cells | None  # the best plan of earlier attempts
    out: Path
    began: float = field(default_factory=time.monotonic)

    def study(self, **options: bool) -> inputs.Study:
        return self.studies.open(self.request.study, **options)

    def limits(self, **defaults: Any) -> jobs.Limits:
        limits = self.request.limits
        given = as_keys(limits)
        if "time_limit" in given:
            given["time_limit"] = limits.time_limit.ToNanoseconds() / 1e9
        return jobs.Limits(**defaults | given)

    def options(self, *names: str) -> dict[str, Any]:
        """Those of these fields that are set. The job's own defaults stand for the rest."""
        return as_keys(self.request, names)


def _assess(call: Call) -> None:
    jobs.assess(call.study(every_fault=True), call.context).write(call.out)


def _solve(call: Call) -> None:
    limits, study = call.limits(), call.study()
    spent = time.monotonic() - call.began
    jobs.solve(study, limits, call.context, call.start, spent).write(call.out)


def _verify(call: Call) -> api.VerifyResponse:
    plan, studies, notes = call.request.plan, call.studies, list[str]()
    if not plan:
        raise InputError("the request has no plan", "upload its raster, and name that first")
    study, files = call.study(), studies.files(plan)
    cells = inputs.read_plan(plan[0].path, study.land, notes, files=files, guard=studies.guard)
    found = jobs.verify(study, cells, call.context, tuple(notes))
    return api.VerifyResponse(
        ok=found.ok,
        faults=found.faults,
        cost=found.cost,
        new_cells=found.new_cells,
        species=[api.Coverage(**row) for row in found.species.rows()],
        notes=found.notes,
    )


JOBS: dict[int, Callable[[Call], Any]] = {
    operation.JOB_ASSESS: _assess,
    operation.JOB_SOLVE: _solve,
    operation.JOB_VERIFY: _verify,
}
