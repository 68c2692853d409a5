"""Each request as a call of its job. A job writes a result folder, or gives its response."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from corridors import inputs, jobs
from corridors.model import Cells, InputError
from corridors.runtime.errors import ApiError
from corridors.runtime.operations.records import Operations
from corridors.runtime.rpc.names import history_of
from corridors.runtime.store import Store
from corridors.server.histories import Histories
from corridors.server.studies import Studies, as_keys
from corridors_client.v1 import operation_pb2 as operation
from corridors_client.v1 import solver_pb2 as api


@dataclass(frozen=True, eq=False)
class Call:
    id: str
    request: Any
    studies: Studies
    context: jobs.Context
    store: Store
    start: Cells | None  # the best plan of earlier attempts
    out: Path
    elapsed: Callable[[], float]

    def study(self, **options: bool) -> inputs.Study:
        return self.studies.open(self.request.study, **options)

    def limits(self, **defaults: Any) -> jobs.Limits:
        return jobs.Limits(**defaults | as_keys(self.request.limits))

    def spent(self) -> float:
        return float(self.elapsed() + max(0, self.request.time_spent.ToNanoseconds() / 1e9))

    def plan(self) -> tuple[inputs.Study, Cells, list[str]]:
        """The study, the new cells of the request's plan, and any warnings."""
        plan, studies, notes = self.request.plan, self.studies, list[str]()
        if not plan:
            raise InputError("the request has no plan", "upload its raster, and name that first")
        study, files = self.study(), studies.files(plan)
        cells = inputs.read_plan(plan[0].path, study.land, notes, files=files, guard=studies.guard)
        return study, cells, notes


def _assess(call: Call) -> None:
    jobs.assess(call.study(every_fault=True), call.context).write(call.out)


def _solve(call: Call) -> None:
    limits, study, certify = call.limits(), call.study(), call.request.certify
    jobs.solve(study, limits, call.context, call.start, call.spent(), certify).write(call.out)


def _prioritise(call: Call) -> None:
    from corridors.jobs.prioritise import prioritise

    (study, cells, notes), options = call.plan(), as_keys(call.request, ("steps", "budgets"))
    options |= {"spent": call.spent(), "notes": notes}
    prioritise(study, cells, call.limits(), call.context, **options).write(call.out)


def _verify(call: Call) -> api.VerifyResponse:
    study, cells, notes = call.plan()
    found = jobs.verify(study, cells, call.context, tuple(notes))
    return api.VerifyResponse(
        ok=found.ok,
        faults=found.faults,
        cost=found.cost,
        new_cells=found.new_cells,
        species=[api.Coverage(**row) for row in found.species.rows()],
        notes=found.notes,
    )


def _tradeoff(call: Call) -> None:
    from corridors.jobs.tradeoff import SECONDS_PER_PLAN, tradeoff

    options = as_keys(call.request, ("points", "budgets"))
    limits = call.limits(time_limit=SECONDS_PER_PLAN)
    tradeoff(call.study(), limits, call.context, **options).write(call.out)


def _connectivity(call: Call) -> None:
    from corridors.jobs.connectivity import connectivity

    request, studies = call.request, call.studies
    options = as_keys(request, ("source", "sink", "resistance", "capacity", "flow", "neighbours"))
    files = studies.files(request.files)
    connectivity(request.patches, files=files, guard=studies.guard, **options).write(call.out)


def _ensemble(call: Call) -> None:
    from corridors.jobs.ensemble import ensemble

    options, scratch = _ensemble_options(call), Operations(call.store).scratch(call.id)
    study, resume = call.study(tolerant=True), scratch.under("ensemble")
    ensemble(study, options, call.limits(), call.context, resume, call.out)


def _rerun(call: Call) -> None:
    from corridors.jobs.ensemble.nightly import Overtaken, rerun

    history = Histories(call.store).enter(history_of(call.request.history), call.id)
    options, study = _ensemble_options(call), partial(call.study, tolerant=True)
    try:
        # This attempt may not be the last, so a failed night is logged when the run ends.
        rerun(
            study,
            options,
            call.limits(),
            call.context,
            history,
            call.out,
            call.id,
            logs_failure=False,
        )
    except Overtaken as error:
        raise ApiError("OVERTAKEN", str(error)) from None


def _ensemble_options(call: Call) -> Any:
    from corridors.jobs.ensemble import EnsembleOptions

    given = as_keys(call.request.options).items()
    options: dict[str, Any] = {key: tuple(v) if isinstance(v, list) else v for key, v in given}
    return EnsembleOptions(**options)


JOBS: dict[int, Callable[[Call], Any]] = {
    operation.JOB_ASSESS: _assess,
    operation.JOB_SOLVE: _solve,
    operation.JOB_VERIFY: _verify,
    operation.JOB_PRIORITISE: _prioritise,
    operation.JOB_TRADEOFF: _tradeoff,
    operation.JOB_CONNECTIVITY: _connectivity,
    operation.JOB_ENSEMBLE: _ensemble,
    operation.JOB_RERUN: _rerun,
}
