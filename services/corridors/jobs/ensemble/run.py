"""An ensemble from start to finish."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from corridors.inputs import Study
from corridors.inputs.diagnostics import as_one
from corridors.jobs.context import Context, Limits
from corridors.jobs.ensemble.cache import EnsembleCache, scratch, unused
from corridors.jobs.ensemble.cases import (
    Case,
    CaseGraphs,
    GraphSummary,
    cases_of,
    narrowed,
    setting_folder,
    stamps_of,
)
from corridors.jobs.ensemble.cross_evaluation import CrossEvaluation, Evaluation
from corridors.jobs.ensemble.fan_out import fan_out
from corridors.jobs.ensemble.options import EnsembleOptions
from corridors.jobs.ensemble.plan_requests import CachedPlan, PlanRequest, ProblemKey
from corridors.jobs.ensemble.planner import Planner
from corridors.model import Cells, CorridorsError, Goal, InputError, Progress
from corridors.results import Source, StoredResult, open_result
from corridors.results.ensemble import (
    EnsembleSummary,
    Failure,
    Member,
    ScenarioEvaluation,
    write_ensemble,
)
from corridors.runtime.store import Store

ROBUST = "robust"


def ensemble(
    study: Study,
    options: EnsembleOptions,
    limits: Limits,
    context: Context,
    store: Store,
    out: Path,
) -> StoredResult:
    """Whatever `store` holds of an earlier run is used, so an interrupted ensemble resumes."""
    with scratch() as staging:
        run = Run(study, options, limits, context, store, staging)
        run.plan_each()
        if not run.planner.made and run.faults:
            raise as_one(run.faults.values())
        if not run.planner.made:
            raise CorridorsError("interrupted before the first plan; run it again to resume")
        run.plan_jointly()
        findings = run.findings()
        context.report(Progress("writing"))
        write_ensemble(out, findings, staging)
    if findings.complete:
        for entry in unused(store, run.cache.used):
            store.delete(entry.key)
    return open_result(out)


class Run:
    def __init__(
        self,
        study: Study,
        options: EnsembleOptions,
        limits: Limits,
        context: Context,
        store: Store,
        staging: Path,
        plans: Mapping[str, CachedPlan] | None = None,
        outlines: Mapping[str, GraphSummary] | None = None,
    ) -> None:
        """`plans` and `outlines` are last night's."""
        options.check(study)
        self.study, self.options, self.limits, self.context = study, options, limits, context
        self.cache = EnsembleCache(store)
        self.source = CaseGraphs(study, self.cache, stamps_of(study.input_paths()), outlines or {})
        self.planner = Planner(self.source, context, staging, plans or {})
        context.report(Progress("hashing the maps"))
        self.cases = {
            label: cases_of(study, label, changes) for label, changes in options.settings().items()
        }
        self.outlines: dict[str, GraphSummary] = {}  # by folder
        self.faults: dict[str, InputError] = {}  # by folder
        self.unfinished: list[str] = []  # what an interruption left undone

    def plan_each(self) -> None:
        everything = [case for cases in self.cases.values() for case in cases]
        self._prepare(everything)
        requests = []
        for cases in self.cases.values():
            goal = self._goal(cases[0].changes)
            for case in (case for case in cases if case.folder in self.outlines):
                question = ProblemKey.of(self.study.land, goal, [self.outlines[case.folder]])
                requests.append(
                    PlanRequest(
                        case.folder,
                        case.folder,
                        "single",
                        (case,),
                        case.changes,
                        question,
                        self.limits,
                        self.study.start,
                        gis=len(cases) == 1,  # it will serve as the robust plan too
                    )
                )
        self.planner.obtain("single plans", requests)
        self._account([case.folder for case in everything])

    def plan_jointly(self) -> None:
        for label in self.cases:
            singles = self._singles(label)
            if not singles:
                continue
            folder = setting_folder(label) + ROBUST
            union = np.unique(np.concatenate([record.new_cells for _, record in singles]))
            known = tuple(record for _, record in singles)
            self._plan_for(label, folder, folder, "robust", union, known)
            if not label and ROBUST in self.planner.made:
                self._beside_robust(len(singles))

    def findings(self) -> EnsembleSummary:
        members = [
            Member(
                request.folder,
                request.role,
                request.scenarios[0] if request.role == "single" else "",
                request.cases[0].setting,
                record.status,
                record.cost,
                record.lower_bound,
                record.gap,
                record.new_cells,
                record.question.content,
                record.species_short,
                request.changes.get("scenarios_met"),
            )
            for request, record in sorted(self.planner.made.values(), key=lambda m: m[0].folder)
        ]
        tried = [one for label in self.cases for one in self._try(label, members)]
        cases = {f.folder: f for cases in self.cases.values() for f in cases}
        failed = []
        for folder, fault in self.faults.items():
            case = cases.get(folder)
            names = (case.scenario, case.setting) if case else ("", "")
            failed.append(Failure(folder, *names, str(fault)))
        study, options = self.study, self.options
        asked = asdict(self.limits) | {"time_limit": min(self.limits.time_limit, 1e9)}
        settings = study.settings | {"options": asked | asdict(options)}
        kinds = ("graphs_built", "graphs_reused", "plans_solved", "plans_reused")
        return EnsembleSummary(
            study.land,
            Source(settings, study.input_hashes(), study.notes, study.name, study.input_paths()),
            study.scenarios,
            study.goal.minimises_cost_alone,
            members,
            tried,
            failed,
            self.unfinished,
            {kind: self.planner.work[kind] for kind in kinds},
            options.alternatives,
            options.margin,
        )

    def _prepare(self, cases: Sequence[Case]) -> None:
        alike: dict[str, list[Case]] = {}
        work = self.planner.work
        for case in cases:
            if outline := self.source.outline(case):
                self.outlines[case.folder] = outline
                work["graphs_reused"] += outline.graphs
            else:
                alike.setdefault(case.fingerprint, []).append(case)
        todo, context = [same[0] for same in alike.values()], self.context
        # The graph-builder service spreads its own work, and is out of a task's reach.
        here = context.build is not None or len(todo) < context.workers.count
        task, store = self.source.prepare, self.cache.store
        for case, answer in fan_out("building graphs", task, todo, context, store, here):
            folders = [same.folder for same in alike[case.fingerprint]]
            if isinstance(answer, InputError):
                self.faults |= dict.fromkeys(folders, answer)
                continue
            outline, reused = answer
            self.outlines |= dict.fromkeys(folders, outline)
            work["graphs_built"] += outline.graphs - reused
            work["graphs_reused"] += reused

    def _beside_robust(self, count: int) -> None:
        request, robust = self.planner.made[ROBUST]
        for name, met in self.options.shares(self.study, count).items():
            share = {"scenarios_met": met} if met < count else {}
            folder = f"shares/{met}-of-{count}"
            self._plan_for("", f"share {name}", folder, "share", robust.new_cells, (robust,), share)
        asked, margin = self.options.alternatives, self.options.margin
        if asked and not self.planner.vary(request, robust, asked, margin):
            self.unfinished.append("alternatives")

    def _plan_for(
        self,
        label: str,
        name: str,
        folder: str,
        role: str,
        start: Cells,
        known: tuple[CachedPlan, ...],
        share: Mapping[str, Any] | None = None,
    ) -> None:
        """One plan for all the cases of a setting that have not failed."""
        cases = tuple(f for f in self.cases[label] if f.folder not in self.faults)
        if all(case.folder in self.planner.made for case in cases):
            left_out = tuple(f.scenario for f in self.cases[label] if f.folder in self.faults)
            changes = {**cases[0].changes, **(share or {})}
            outlines = [self.outlines[case.folder] for case in cases]
            question = ProblemKey.of(self.study.land, self._goal(changes), outlines, left_out)
            limits = self.options.joint_limits(self.limits)
            terms = cases, changes, question, limits, start, True, left_out, known
            self.planner.obtain(folder, [PlanRequest(name, folder, role, *terms)])
        self._account([folder])

    def _account(self, folders: Sequence[str]) -> None:
        self.faults |= {request.folder: fault for request, fault in self.planner.refused.values()}
        made = self.planner.made.values()
        ended = {request.folder for request, record in made if record.status != "interrupted"}
        self.unfinished += [
            name for name in folders if name not in ended and name not in self.faults
        ]

    def _singles(self, label: str) -> list[tuple[PlanRequest, CachedPlan]]:
        made = self.planner.made
        return [made[case.folder] for case in self.cases[label] if case.folder in made]

    def _goal(self, changes: Mapping[str, Any]) -> Goal:
        return narrowed(self.study, self.study.scenarios[:1], changes).goal

    def _try(self, label: str, members: Sequence[Member]) -> list[ScenarioEvaluation]:
        cases = [request.cases[0] for request, _ in self._singles(label)]
        if not cases:
            return []
        plans = {
            m.folder: m.cells for m in members if m.setting == label and m.role != "alternative"
        }
        robust = None if label else plans.get(ROBUST)
        trial = CrossEvaluation(self.source, self._goal(cases[0].changes), plans, robust)
        keys = {case.folder: trial.key(self.outlines[case.folder]) for case in cases}
        found = {folder: self.cache.get(key, Evaluation) for folder, key in keys.items()}
        todo, store = [case for case in cases if not found[case.folder]], self.cache.store
        for case, fares in fan_out("trying each plan", trial, todo, self.context, store):
            self.cache.put(keys[case.folder], fares)
            found[case.folder] = fares
        if not all(found.values()):
            self.unfinished.append("fares.csv")
            return []
        names = tuple(plans)
        return [
            ScenarioEvaluation(
                case.scenario, label, names, **own.model_dump(exclude={"format_version"})
            )
            for case in cases
            if (own := found[case.folder])
        ]
