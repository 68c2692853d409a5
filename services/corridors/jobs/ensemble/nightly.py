"""A rerun: tonight's ensemble, made from last night's, and what has changed between them."""

import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from corridors.inputs import Study
from corridors.inputs.diagnostics import as_one
from corridors.jobs.context import Context, Limits
from corridors.jobs.ensemble.cache import scratch
from corridors.jobs.ensemble.cross_evaluation import faults_of
from corridors.jobs.ensemble.history import History, Night, Outcome, RerunState
from corridors.jobs.ensemble.options import EnsembleOptions
from corridors.jobs.ensemble.plan_requests import CachedPlan, PlanRequest, carried
from corridors.jobs.ensemble.run import ROBUST, Run
from corridors.jobs.ensemble.solving import whole_problem
from corridors.jobs.sharded.checking import Demands
from corridors.jobs.sharded.search import can_shard
from corridors.model import Cells, CorridorsError, InputError, Progress
from corridors.model.formatting import listed, printable
from corridors.results import StoredResult, open_result
from corridors.results.ensemble import write_ensemble
from corridors.results.ensemble.night import night_extension
from corridors.results.kinds.comparison import Changes, Snapshot
from corridors.runtime.store import Store

_KEPT = "the last good result is still the latest"


class Overtaken(CorridorsError):
    """A rerun that began later has ended first, with other inputs."""


def rerun(
    study: Study | Callable[[], Study],
    options: EnsembleOptions,
    limits: Limits,
    context: Context,
    store: Store,
    out: Path,
    run: str = "",
    logs_failure: bool = True,
) -> StoredResult:
    """`run` names this run, so that a second attempt at it is not compared with the first."""
    history = History(store)
    began = time.time()
    tonight = Night(number=0, run=run or uuid.uuid4().hex, began=began, ended=0, outcome="failed")
    try:
        opened = study if isinstance(study, Study) else study()
        while not _attempt(opened, options, limits, context, history, out, tonight):
            pass  # another rerun ended meanwhile, so start from that one
    except Overtaken:
        raise
    except Exception as error:
        if logs_failure:
            with suppress(CorridorsError, OSError):
                history.add_failure(tonight.run, began, str(error) or type(error).__name__)
        raise
    return open_result(out)


def _attempt(
    study: Study,
    options: EnsembleOptions,
    limits: Limits,
    context: Context,
    history: History,
    out: Path,
    tonight: Night,
) -> bool:
    last = _previous(history, tonight)
    state = history.state(last) if last else None
    if state and not state.robust.is_on(study.land.grid):
        state = None
    with scratch() as staging:
        earlier = (state.plans, state.outlines) if state else ({}, {})
        run = Run(study, options, limits, context, history.store, staging, *earlier)
        run.build_graphs()
        if run.faults:  # the others' plans are kept for the next night
            run.plan_each()
        else:
            run.plan_all()
        _insist(run)
        findings = run.findings()
        _insist(run)
        plans = {name: record for name, (_, record) in run.planner.made.items()}
        robust = Snapshot.of(open_result(staging / ROBUST))
        outcome: Outcome = "first"
        changes, verdict = None, dict[str, Any]()
        if last and state:
            same = _identity(plans) == _identity(state.plans)
            outcome = "unchanged" if same else "changed"
            if not same and last.began > tonight.began:
                raise Overtaken("a rerun that began later has ended first; its result stands")
            changes = Changes(state.robust, robust, study.land.grid, study.land.protected)
            verdict = _verdict(run, state)

        number = history.next_number()
        if _previous(history, tonight) != last:
            return False
        night = {"night": number, "outcome": outcome} | verdict
        night |= {"previous_night": last and last.number, "previous_run": last and last.run}
        context.report(Progress("writing"))
        write_ensemble(out, findings, staging, night_extension(night, changes, findings.work))

    used = sorted(run.cache.used)
    ending = {
        "number": number,
        "outcome": outcome,
        "cost": robust.cost,
        "cells_gained": len(changes.gained) if changes else None,
        "cells_lost": len(changes.lost) if changes else None,
        "state": history.keep(
            RerunState(plans=plans, outlines=run.outlines, robust=robust, used=used)
        ),
        "ended": time.time(),
    }
    return history.add(tonight.model_copy(update=ending))


def _previous(history: History, tonight: Night) -> Night | None:
    nights = history.backwards()
    return next((n for n in nights if n.outcome != "failed" and n.run != tonight.run), None)


def _identity(plans: dict[str, CachedPlan]) -> dict[str, object]:
    return {name: (plan.question.content, plan.cells) for name, plan in plans.items()}


def _insist(run: Run) -> None:
    """A plan that left a scenario out would show its cells as lost, so it is no good night."""
    if run.faults:
        cases = {f.folder: f for cases in run.cases.values() for f in cases}
        names = (cases[name].scenario if name in cases else name for name in run.faults)
        named = listed([printable(name or "the study") for name in dict.fromkeys(names)], 25)
        lines = str(as_one(run.faults.values())).split("\n  ")
        raise InputError(f"{named} failed, so {_KEPT}", *lines)
    if run.unfinished:
        raise CorridorsError(f"interrupted, so {_KEPT}; the next rerun resumes the work")


def _faults(
    run: Run, request: PlanRequest, before: CachedPlan, cells: Cells
) -> tuple[bool, list[str]]:
    land = run.study.land
    if not can_shard(request.goal, "auto"):
        return faults_of(whole_problem(land, request.goal, request.shards), cells)
    demands, held = Demands.of(land, request.shards, run.context.workers), land.held(cells)
    met = carried(request.question, [before], cells).met
    failed = {v.demand for v in demands.violated((k for k in demands.places if k not in met), held)}
    # Species whose maps agree share one hash, so the names come from the study.
    names, keys = set(), run.study.keys
    for scenario, shard in zip(request.scenarios, request.shards, strict=True):
        if positions := [at for at, key in shard.open if key in failed]:
            species = [name for name, own in keys if own == scenario]
            names |= {species[at] for at in positions}
    return not failed and bool(held[land.locked_in].all()), sorted(names)


def _verdict(run: Run, state: RerunState) -> dict[str, Any]:
    """Whether last night's robust plan still holds, and which scenarios have other content."""
    request, record = run.planner.made[ROBUST]
    before = state.plans[ROBUST]
    holds, fails = True, list[str]()
    if before.question.content != record.question.content and before.cells != record.cells:
        cells = before.new_cells[run.study.land.for_sale[before.new_cells]]
        holds, fails = run.surviving(lambda: _faults(run, request, before, cells))
    changed = [
        case.scenario
        for case in request.cases
        if (earlier := state.outlines.get(case.folder))
        and earlier.content != run.outlines[case.folder].content
    ]
    return {
        "previous_plan_holds": holds,
        "previous_plan_fails": fails,
        "scenarios_changed": changed,
    }
