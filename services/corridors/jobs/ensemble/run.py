"""An ensemble from start to finish."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from corridors.inputs import Study
from corridors.inputs.diagnostics import as_one
from corridors.jobs.context import Context, Limits
from corridors.jobs.ensemble.cache import EnsembleCache, digest, scratch, unused
from corridors.jobs.ensemble.cases import Case, cases_of, narrowed, setting_folder, stamps_of
from corridors.jobs.ensemble.cross_evaluation import MET, CrossEvaluation, Evaluation
from corridors.jobs.ensemble.fan_out import fan_out
from corridors.jobs.ensemble.options import EnsembleOptions
from corridors.jobs.ensemble.plan_requests import CachedPlan, PlanRequest, ProblemKey
from corridors.jobs.ensemble.planner import Planner
from corridors.jobs.ensemble.shards import CaseShards, GraphSummary
from corridors.jobs.sharded.shard import ShardLost
from corridors.model import CorridorsError, Goal, InputError, Progress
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
SLOW_NODES = 1_000_000  # from which a robust plan outlasts the start of another process
Answer = TypeVar("Answer")


def ensemble(
    study: Study,
    options: EnsembleOptions,
    limits: Limits,
    context: Context,
    store: Store,
    out: Path,
    preview: Callable[[Path], None] = lambda folder: None,
) -> StoredResult:
    """Whatever `store` holds of an earlier run is used, so an interrupted ensemble resumes.

    `preview` is given the robust plan's folder, before the other plans are begun.
    """
    with scratch() as staging:
        run = Run(study, options, limits, context, store, staging)
        run.build_graphs()
        run.plan_all(preview)
        if not run.planner.made and run.faults:
            raise as_one(run.faults.values())
        if not run.planner.made:
            raise CorridorsError("interrupted before the first plan; run it again to resume")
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
        self.shards = CaseShards(study, self.cache, stamps_of(study.input_paths()), outlines or {})
        self.planner = Planner(study, self.cache, context, staging, plans or {})
        context.report(Progress("hashing the maps"))
        self.cases = {
            label: cases_of(study, label, changes) for label, changes in options.settings().items()
        }
        self.outlines: dict[str, GraphSummary] = {}  # by folder
        self.faults: dict[str, InputError] = {}  # by folder
        self.unfinished: list[str] = []  # what an interruption left undone
        self._goals: dict[str, Goal] = {}

    def build_graphs(self) -> None:
        missing = []
        for case in self._every_case():
            if outline := self.shards.summary(case):
                self.outlines[case.folder] = outline
                self.planner.work["graphs_reused"] += outline.graphs
            else:
                missing.append(case)
        self._build(missing)

    def plan_all(self, preview: Callable[[Path], None] = lambda folder: None) -> None:
        """The robust plan comes first, since it is the answer."""
        slow = sum(outline.open_nodes for outline in self.outlines.values()) > SLOW_NODES
        with self.planner.early(self._single_requests() if slow and len(self.outlines) > 1 else ()):
            self._plan_robust("")
            if ROBUST in self.planner.made and len(self.outlines) > 1:
                preview(self.planner.staging / ROBUST)
        self.plan_each()
        # Again for the study itself, in case a scenario has failed since.
        self._account([folder for label in self.cases if (folder := self._plan_robust(label))])
        if ROBUST in self.planner.made:
            self._beside_robust()

    def plan_each(self) -> None:
        requests = self._single_requests()
        self.surviving(lambda: self.planner.obtain("single plans", requests))
        self._account([case.folder for case in self._every_case()])

    def _single_requests(self) -> list[PlanRequest]:
        made = self.planner.made
        known = (made[ROBUST][1],) if ROBUST in made else ()
        return [
            self._request(case.folder, case.folder, "single", (case,), known)
            for case in self._every_case()
            if case.folder in self.outlines
        ]

    def surviving(self, step: Callable[[], Answer]) -> Answer:
        """Take a step, and again after building any shard that it finds lost from the store."""
        rebuilt = set()
        while True:
            try:
                return step()
            except ShardLost as lost:
                key = lost.args[0]
                if key in rebuilt:
                    raise CorridorsError(f"{key} keeps vanishing from the store") from None
                rebuilt.add(key)
                cases = [case for case in self._every_case() if key.endswith(case.fingerprint)]
                self._build(cases)
                if fault := self.faults.get(cases[0].folder):
                    raise fault from None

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
        tried = [one for label in self.cases for one in self.surviving(partial(self._try, label))]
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
            self.planner.made[ROBUST][1].drivers if ROBUST in self.planner.made else {},
            study.mapped(),
            study.cost_unit,
        )

    def _every_case(self) -> list[Case]:
        return [case for cases in self.cases.values() for case in cases]

    def _build(self, cases: Sequence[Case]) -> None:
        alike: dict[str, list[Case]] = {}
        for case in cases:
            alike.setdefault(case.fingerprint, []).append(case)
        work = self.planner.work
        for case, answer, reused in self.shards.build([c[0] for c in alike.values()], self.context):
            folders = [same.folder for same in alike[case.fingerprint]]
            if isinstance(answer, InputError):
                self.faults |= dict.fromkeys(folders, answer)
                continue
            self.outlines |= dict.fromkeys(folders, answer)
            work["graphs_built"] += answer.graphs - reused
            work["graphs_reused"] += reused

    def _plan_robust(self, label: str) -> str:
        """One plan for the cases of a setting that have not failed. Gives its folder, if any."""
        folder, cases = setting_folder(label) + ROBUST, self._sound(label)
        if cases and all(case.folder in self.outlines for case in cases):
            known = tuple(record for _, record in self._singles(label))
            request = self._request(folder, folder, "robust", cases, known)
            self.surviving(lambda: self.planner.obtain(folder, [request]))
        return folder if cases else ""

    def _beside_robust(self) -> None:
        request, robust = self.planner.made[ROBUST]
        count = len(request.cases)
        for name, met in self.options.shares(self.study, count).items():
            share = {"scenarios_met": met} if met < count else {}
            folder = f"shares/{met}-of-{count}"
            own = self._request(f"share {name}", folder, "share", request.cases, (robust,), share)
            own = replace(own, start=robust.new_cells)
            self.surviving(partial(self.planner.obtain, folder, [own]))
            self._account([folder])
        asked, margin = self.options.alternatives, self.options.margin
        if asked and not self.surviving(lambda: self.planner.vary(request, robust, asked, margin)):
            self.unfinished.append("alternatives")

    def _request(
        self,
        name: str,
        folder: str,
        role: str,
        cases: tuple[Case, ...],
        known: tuple[CachedPlan, ...],
        share: Mapping[str, Any] | None = None,
    ) -> PlanRequest:
        single, changes = role == "single", {**cases[0].changes, **(share or {})}
        others = () if single else self.cases[cases[0].setting]
        left_out = tuple(case.scenario for case in others if case.folder in self.faults)
        goal, outlines = self._goal(changes), [self.outlines[case.folder] for case in cases]
        return PlanRequest(
            name,
            folder,
            role,
            cases,
            tuple(map(self.shards.shard, outlines)),
            changes,
            goal,
            ProblemKey.of(self.study.land, goal, outlines, left_out),
            self.limits if single else self.options.joint_limits(self.limits),
            self.study.start,
            gis=not single,
            left_out=left_out,
            known=known,
        )

    def _sound(self, label: str) -> tuple[Case, ...]:
        return tuple(case for case in self.cases[label] if case.folder not in self.faults)

    def _account(self, folders: Sequence[str]) -> None:
        refused = self.planner.refused.values()
        self.faults |= {
            request.folder: why for request, why in refused if request.folder in folders
        }
        made = self.planner.made.values()
        ended = {request.folder for request, record in made if record.status != "interrupted"}
        self.unfinished += [
            name for name in folders if name not in ended and name not in self.faults
        ]

    def _singles(self, label: str) -> list[tuple[PlanRequest, CachedPlan]]:
        made = self.planner.made
        return [made[case.folder] for case in self.cases[label] if case.folder in made]

    def _goal(self, changes: Mapping[str, Any]) -> Goal:
        if (key := repr(changes)) not in self._goals:
            self._goals[key] = narrowed(self.study, self.study.scenarios[:1], changes).goal
        return self._goals[key]

    def _try(self, label: str) -> list[ScenarioEvaluation]:
        """Each plan of a setting in each of its cases. Only pairs that are new are counted."""
        cases = [request.cases[0] for request, _ in self._singles(label)]
        if not cases:
            return []
        goal, made = self._goal(cases[0].changes), self.planner.made.values()
        plans = [(r, p) for r, p in made if r.cases[0].setting == label and r.role != "alternative"]
        names = {
            r.folder: digest(p.new_cells.tobytes())
            for r, p in sorted(plans, key=lambda one: one[0].folder)
        }
        found, todo = {}, {}
        for case in cases:
            outline = self.outlines[case.folder]
            kept = self.cache.get(f"fares/{outline.content}.json", Evaluation)
            own = {n: v for n, v in kept.plans.items() if n in names.values()} if kept else {}
            for request, _ in plans:
                binds = not goal.allows_shortfall and request.goal.scenarios_met is None
                if binds and case in request.cases:  # it was verified there
                    own[names[request.folder]] = MET
            found[outline.content] = own
            if wanted := sorted({*names.values()} - {*own}):
                todo[outline.content] = self.shards.shard(outline), wanted
        cells = {names[request.folder]: plan.new_cells for request, plan in plans}
        task, items = CrossEvaluation(self.study.land, goal, cells), list(todo.values())
        for (shard, _), new in fan_out(
            "trying each plan", task, items, self.context, self.cache.store
        ):
            found[shard.content] |= new.plans
            self.cache.put(f"fares/{shard.content}.json", Evaluation(plans=found[shard.content]))
            del todo[shard.content]
        if todo:
            self.unfinished.append("fares.csv")
            return []
        tried = []
        for case in cases:
            outline = self.outlines[case.folder]
            missing, short, worst = zip(
                *map(found[outline.content].get, names.values()), strict=True
            )
            tried.append(
                ScenarioEvaluation(
                    case.scenario, label, tuple(names), outline.required, missing, short, worst
                )
            )
        return tried
