"""Getting each plan that is ordered: from earlier work where that answers it, else by a solve."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from corridors.jobs.context import Context
from corridors.jobs.ensemble.alternatives import alternatives
from corridors.jobs.ensemble.cache import Document, digest
from corridors.jobs.ensemble.cases import Case, CaseGraphs, narrowed
from corridors.jobs.ensemble.fan_out import fan_out
from corridors.jobs.ensemble.plan_requests import CachedPlan, PlanRequest, omission, solve_request
from corridors.jobs.single import source_of
from corridors.model import CorridorsError, Graph, InputError, Problem, Progress
from corridors.model.formatting import number
from corridors.results import Extension, Result
from corridors.results.io.atomic_replace import MANIFEST


class _Alternatives(Document):
    records: list[CachedPlan]
    finished: bool


class Planner:
    """Leaves each plan's files in `staging`, and only its small record in memory."""

    def __init__(
        self,
        source: CaseGraphs,
        context: Context,
        staging: Path,
        previous: Mapping[str, CachedPlan],
    ) -> None:
        self.source, self.context, self.staging = source, context, staging
        self.previous = previous  # last night's plans, by name
        self.made: dict[str, tuple[PlanRequest, CachedPlan]] = {}  # by name
        self.refused: dict[str, tuple[PlanRequest, InputError]] = {}
        self.work: Counter[str] = Counter()
        self._loaded: tuple[Sequence[Case], Sequence[Graph]] = (), ()

    def obtain(self, stage: str, requests: Sequence[PlanRequest]) -> None:
        alike: dict[str, list[PlanRequest]] = {}
        for request in map(self._from_last_night, requests):
            known = filter(None, (*request.known, self.source.cache.get(request.key, CachedPlan)))
            if any(
                request.answered_by(record) and self._place(request, record) for record in known
            ):
                self.work["plans_reused"] += 1
            else:
                alike.setdefault(request.key, []).append(request)
        todo = [same[0] for same in alike.values()]
        task = partial(solve_request, self.source) if len(todo) > 1 else self._solve_here
        for request, answer in fan_out(stage, task, todo, self.context, self.source.cache.store):
            self.work["plans_solved"] += isinstance(answer, CachedPlan)
            for same in alike[request.key]:
                if isinstance(answer, InputError):
                    self.refused[same.name] = same, answer
                else:
                    self._place_new(same, answer)

    def problem(self, request: PlanRequest) -> Problem:
        """The graphs stay loaded until others are asked for."""
        if self._loaded[0] != request.cases:
            self._loaded = (), ()
            self._loaded = request.cases, self.source.load(request.cases, self.context)
        study = narrowed(self.source.study, request.scenarios[:1], request.changes)
        return Problem(study.land, study.goal, tuple(self._loaded[1]))

    def vary(self, request: PlanRequest, best: CachedPlan, count: int, margin: float) -> bool:
        """Add alternatives to a plan. False if the search was interrupted."""
        cache = self.source.cache
        key = f"alternatives/{digest(best.pack, count, margin, request.limits)}.json"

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
        problem = self.problem(request)
        source = source_of(
            narrowed(self.source.study, request.scenarios, request.changes), problem.graphs
        )
        words = f"It is an alternative to the robust plan, which costs {number(best.cost)}."
        extensions = Extension(words=[words]), omission(request.left_out)
        found = [record.new_cells for record in (best, *records)]
        self.context.report(Progress("alternatives", len(records), count))
        for plan in alternatives(
            problem, found, best.lower_bound, count, margin, request.limits, self.context
        ):
            result = Result(problem, plan, source, extensions)
            records.append(CachedPlan.of(result, request.question, request.limits, False, cache))
            self._place_new(nth(len(records)), records[-1])
            cache.put(key, _Alternatives(records=records, finished=False))
            self.work["plans_solved"] += 1
            self.context.report(Progress("alternatives", len(records), count))
        finished = len(records) == count or not self.context.interrupted()
        cache.put(key, _Alternatives(records=records, finished=finished))
        return finished

    def _from_last_night(self, request: PlanRequest) -> PlanRequest:
        if last := self.previous.get(request.name):
            cells = last.new_cells[self.source.study.land.for_sale[last.new_cells]]
            return replace(request, start=cells, known=(last, *request.known))
        return request

    def _solve_here(self, request: PlanRequest, context: Context) -> CachedPlan | InputError:
        return solve_request(self.source, request, context, lambda: self.problem(request).graphs)

    def _place_new(self, request: PlanRequest, record: CachedPlan) -> None:
        if not self._place(request, record):
            raise CorridorsError(f"{request.folder} was deleted from the store; run again")

    def _place(self, request: PlanRequest, record: CachedPlan) -> bool:
        folder = self.staging / request.folder
        if not self.source.cache.unpack(record.pack, folder):
            return False
        # The same maps may have come in other files since the plan was made.
        study = narrowed(self.source.study, request.scenarios, request.changes)
        summary = json.loads((folder / MANIFEST).read_bytes())
        summary |= {"study": study.name, "inputs": study.input_hashes()}
        options = {key: value for key, value in summary["settings"].items() if key == "options"}
        summary["settings"] = study.settings | options
        text = json.dumps(summary, indent=2, ensure_ascii=False) + "\n"
        (folder / MANIFEST).write_text(text, encoding="utf-8", errors="replace")
        self.made[request.name] = request, record
        return True
