"""One plan of an ensemble: what it asks, what earlier work gives it, and its solve."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from corridors.jobs.context import Context, Limits
from corridors.jobs.ensemble.cache import REVISION, Document, EnsembleCache, digest, scratch
from corridors.jobs.ensemble.cases import Case, CaseGraphs, GraphSummary, narrowed, terms_of
from corridors.jobs.single import solve_graphs
from corridors.model import Cells, Goal, Graph, InputError, Land, Status
from corridors.model.formatting import listed, printable
from corridors.results import Extension, Result


class ProblemKey(Document):
    """A problem, by content."""

    content: str  # equal for equal problems
    terms: str  # equal for the same land, prices and goal
    demands: list[str]  # those that the reserves do not meet
    by_cost: bool  # its bounds are on cost
    separate: bool  # each demand binds the plan alone, whatever other demands there are

    @classmethod
    def of(
        cls, land: Land, goal: Goal, outlines: Sequence[GraphSummary], left_out: Sequence[str] = ()
    ) -> "ProblemKey":
        terms = terms_of(land, goal)
        return cls(
            content=digest(terms, [outline.content for outline in outlines], list(left_out)),
            terms=terms,
            demands=sorted({demand for outline in outlines for demand in outline.demands}),
            by_cost=goal.minimises_cost_alone,
            separate=goal.is_separable,
        )


class CachedPlan(Document):
    """A verified plan, and where its files are kept."""

    question: ProblemKey
    cells: list[int]
    status: Status
    cost: float
    lower_bound: float
    gap: float
    species_short: list[str]
    time_limit: float
    method: str
    gis: bool
    pack: str
    revision: int = 1

    @classmethod
    def of(
        cls, result: Result, question: ProblemKey, limits: Limits, gis: bool, cache: EnsembleCache
    ) -> "CachedPlan":
        with scratch() as work:
            pack = cache.pack(result.write(work / "plan", gis))
        return cls(
            question=question,
            cells=result.cells.tolist(),
            status=result.status,
            cost=result.cost,
            lower_bound=result.lower_bound,
            gap=result.gap,
            species_short=result.summary["species_short"],
            time_limit=limits.time_limit,
            method=limits.method,
            gis=gis,
            pack=pack,
            revision=REVISION,
        )

    @property
    def new_cells(self) -> Cells:
        return np.array(self.cells, np.int32)

    @property
    def trusted(self) -> bool:
        """Whether its bound and status count. If not, its cells are still a good start."""
        return self.revision >= REVISION


def carried_bound(question: ProblemKey, records: Iterable[CachedPlan]) -> float:
    """The highest bound on cost that the proofs of other plans give this question.

    Take the same land, prices and goal. If each demand that the reserves did not meet then is
    here again unchanged, every plan that is feasible now was feasible then, at the same cost. So
    none costs less than the bound did. A share of scenarios breaks this, since a new scenario can
    let an old one off; so does a cap on the total distance, which counts every demand.
    """
    demands = set(question.demands)

    def implied(earlier: ProblemKey) -> bool:
        narrower = earlier.terms == question.terms and demands.issuperset(earlier.demands)
        return earlier.content == question.content or (question.separate and narrower)

    bounds = [
        r.lower_bound for r in records if question.by_cost and r.trusted and implied(r.question)
    ]
    return max(bounds, default=0.0)


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """A plan that is wanted."""

    name: str  # the same from night to night
    folder: str
    role: str
    cases: tuple[Case, ...]
    changes: Mapping[str, Any]  # to the study
    question: ProblemKey
    limits: Limits
    start: Cells | None
    gis: bool
    left_out: tuple[str, ...] = ()
    known: tuple[CachedPlan, ...] = ()  # plans that may answer it, or bound it

    @cached_property
    def key(self) -> str:
        start = None if self.start is None else self.start.tolist()
        return f"plans/{digest(self.question.content, self.limits.method, start)}.json"

    @property
    def scenarios(self) -> list[str]:
        return [case.scenario for case in self.cases]

    def answered_by(self, record: CachedPlan) -> bool:
        """Whether it is the same problem, solved at least as well or for at least as long."""
        limits = self.limits
        same = record.question.content == self.question.content and record.method == limits.method
        close = record.status == "optimal" or record.gap <= limits.gap
        patient = record.status == "time_limit" and record.time_limit >= limits.time_limit
        return record.trusted and same and (close or patient) and record.gis >= self.gis


def solve_request(
    source: CaseGraphs,
    request: PlanRequest,
    context: Context,
    load: Callable[[], Sequence[Graph]] | None = None,
) -> CachedPlan | InputError:
    began = time.monotonic()
    study = narrowed(source.study, request.scenarios, request.changes)
    unfinished = source.cache.get(request.key, CachedPlan)
    start = unfinished.new_cells if unfinished else request.start
    bound = carried_bound(request.question, filter(None, (*request.known, unfinished)))
    try:
        graphs = load() if load else source.load(request.cases, context)
        spent = time.monotonic() - began
        result = solve_graphs(study, graphs, request.limits, context, start, spent, bound)
    except InputError as fault:  # such as a budget that is too small
        return fault.with_traceback(None)
    result = result.adding(omission(request.left_out))
    record = CachedPlan.of(result, request.question, request.limits, request.gis, source.cache)
    source.cache.put(request.key, record)
    return record


def omission(left_out: Sequence[str]) -> Extension:
    if not left_out:
        return Extension()
    names = listed([printable(name) for name in left_out], 25)
    words = f"This plan leaves out {names}, which failed. It may not hold there."
    return Extension(summary={"scenarios_left_out": list(left_out)}, words=[words])
