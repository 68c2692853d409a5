"""Getting each plan that is asked for: from earlier work where that answers it, else by a solve."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path

from corridors.inputs import Study
from corridors.jobs.context import Context
from corridors.jobs.ensemble.alternatives import alternatives
from corridors.jobs.ensemble.cache import Document, EnsembleCache, digest
from corridors.jobs.ensemble.cases import narrowed
from corridors.jobs.ensemble.fan_out import fan_out
from corridors.jobs.ensemble.plan_requests import CachedPlan, PlanRequest, carried, omission
from corridors.jobs.ensemble.solving import (
    PlanTask,
    solve_early,
    solve_task,
    whole_problem,
    with_notes,
)
from corridors.jobs.sharded.tracing import notes_of
from corridors.jobs.single import source_of
from corridors.model import CorridorsError, InputError, Progress
from corridors.model.formatting import number
from corridors.results import Extension, Result, Source
from corridors.results.io.atomic_replace import MANIFEST


class _Alternatives(Document):
    records: list[CachedPlan]
    finished: bool


class Planner:
    """Leaves each plan's files in `staging`, and only its small record in memory."""

    def __init__(
        self,
        study: Study,
        cache: EnsembleCache,
        context: Context,
        staging: Path,
        previous: Mapping[str, CachedPlan],
    ) -> None:
        self.study, self.cache, self.context, self.staging = study, cache, context, staging
        self.previous = previous  # last night's plans, by name
        self.made: dict[str, tuple[PlanRequest, CachedPlan]] = {}  # by name
        self.refused: dict[str, tuple[PlanRequest, InputError]] = {}
        self.work: Counter[str] = Counter()
        self._sources: dict[str, Source] = {}
        self._early: set[str] = set()  # the keys of plans that this run may have solved early

    def early(self, requests: Sequence[PlanRequest]) -> AbstractContextManager[None]:
        """Solve these on whatever cores a block leaves idle. `obtain` then finds them kept."""
        wanted = {
            request.key: request
            for request in map(self._from_last_night, requests)
            if not any(map(request.answered_by, self._known(request)))
        }
        self._early |= {*wanted}
        solve = partial(solve_early, self.study.land, EnsembleCache(self.cache.store))
        return self.context.meanwhile(solve, [self._task(one, False) for one in wanted.values()])

    def obtain(self, stage: str, requests: Sequence[PlanRequest]) -> None:
        alike: dict[str, list[PlanRequest]] = {}
        solved_early = set()
        for request in map(self._from_last_night, requests):
            made = self.made.get(request.name)
            if made and made[1].question.content == request.question.content:
                continue
            self.made.pop(request.name, None)
            self.refused.pop(request.name, None)
            known = filter(request.answered_by, self._known(request))
            if not any(self._place(request, one) for one in known):
                alike.setdefault(request.key, []).append(request)
            elif request.key in self._early:
                solved_early.add(request.key)
            else:
                self.work["plans_reused"] += 1
        self.work["plans_solved"] += len(solved_early)
        tasks = [self._task(same[0], here=len(alike) == 1) for same in alike.values()]
        solve = partial(solve_task, self.study.land, EnsembleCache(self.cache.store))
        for task, answer in fan_out(stage, solve, tasks, self.context, self.cache.store):
            self.work["plans_solved"] += isinstance(answer, CachedPlan)
            for same in alike[task.request.key]:
                if isinstance(answer, InputError):
                    self.refused[same.name] = same, answer
                else:
                    self._place_new(same, answer, task.folder == self.staging / same.folder)

    def vary(self, request: PlanRequest, best: CachedPlan, count: int, margin: float) -> bool:
        """Add alternatives to a plan. False if the search was interrupted."""
        cache, limits = self.cache, request.limits
        key = f"alternatives/{digest(best.pack, count, margin, limits)}.json"

        def nth(number: int) -> PlanRequest:
            folder = f"alternatives/{number:0{len(str(count))}}"
            return replace(request, name=folder, folder=folder, role="alternative", gis=False)

        stored = cache.get(key, _Alternatives)
        records: list[CachedPlan] = []
        for record in stored.records if stored else ():
            if self._place(nth(len(records) + 1), record):
                records.append(record)
        self.work["plans_reused"] += len(records)
        if stored and stored.finished and len(records) == len(stored.records):
            return True
        if self.context.interrupted():
            return False
        problem = whole_problem(self.study.land, request.goal, request.shards)
        source = with_notes(self._source(request), notes_of(problem.graphs))
        words = f"It is an alternative to the robust plan, which costs {number(best.cost)}."
        extensions = Extension(words=[words]), omission(request.left_out)
        found = [record.new_cells for record in (best, *records)]
        self.context.report(Progress("alternatives", len(records), count))
        for plan in alternatives(
            problem, found, best.lower_bound, count, margin, limits, self.context
        ):
            result, own = Result(problem, plan, source, extensions), nth(len(records) + 1)
            records.append(CachedPlan.of(result, own, cache))
            self._place_new(own, records[-1])
            cache.put(key, _Alternatives(records=records, finished=False))
            self.work["plans_solved"] += 1
            self.context.report(Progress("alternatives", len(records), count))
        finished = len(records) == count or not self.context.interrupted()
        cache.put(key, _Alternatives(records=records, finished=finished))
        return finished

    def _known(self, request: PlanRequest) -> list[CachedPlan]:
        return list(filter(None, (*request.known, self.cache.get(request.key, CachedPlan))))

    def _from_last_night(self, request: PlanRequest) -> PlanRequest:
        if last := self.previous.get(request.name):
            cells = last.new_cells[self.study.land.for_sale[last.new_cells]]
            return replace(request, start=cells, known=(last, *request.known))
        return request

    def _task(self, request: PlanRequest, here: bool) -> PlanTask:
        unfinished = self.cache.get(request.key, CachedPlan)
        start = unfinished.new_cells if unfinished else request.start
        earlier = carried(request.question, filter(None, (*request.known, unfinished)), start)
        folder = self.staging / request.folder if here else None
        return PlanTask(replace(request, known=()), start, self._source(request), earlier, folder)

    def _source(self, request: PlanRequest) -> Source:
        key = repr((request.scenarios, request.changes))
        if key not in self._sources:
            study = narrowed(self.study, request.scenarios, request.changes)
            self._sources[key] = source_of(study, ())
        return self._sources[key]

    def _place_new(self, request: PlanRequest, record: CachedPlan, there: bool = False) -> None:
        if not self._place(request, record, there):
            raise CorridorsError(f"{request.folder} was deleted from the store; run again")

    def _place(self, request: PlanRequest, record: CachedPlan, there: bool = False) -> bool:
        folder = self.staging / request.folder
        if not there and not self.cache.unpack(record.pack, folder):
            return False
        self.cache.use(record.pack)
        # The same maps may have come in other files since the plan was made.
        source, summary = self._source(request), json.loads((folder / MANIFEST).read_bytes())
        summary |= {"study": source.name, "inputs": source.input_hashes}
        options = {key: value for key, value in summary["settings"].items() if key == "options"}
        summary["settings"] = source.settings | options
        text = json.dumps(summary, indent=2, ensure_ascii=False) + "\n"
        (folder / MANIFEST).write_text(text, encoding="utf-8", errors="replace")
        self.made[request.name] = request, record
        return True
