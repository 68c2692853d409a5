"""One plan of an ensemble: what it asks, and what earlier work gives it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from corridors.jobs.context import Limits
from corridors.jobs.ensemble.cache import REVISION, Document, EnsembleCache, digest, scratch
from corridors.jobs.ensemble.cases import Case, terms_of
from corridors.jobs.ensemble.shards import GraphSummary
from corridors.jobs.sharded.search import Earlier
from corridors.jobs.sharded.shard import Shard
from corridors.model import Cells, Goal, Land, Status
from corridors.model.formatting import listed, printable
from corridors.results import Extension, Result
from corridors.results.ensemble.cost_drivers import Rows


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
            demands=sorted({demand for outline in outlines for _, demand in outline.open}),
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
    binding: list[str] | None = None  # the demands that prove its bound; None: all
    drivers: dict[str, Rows] = Field(default_factory=dict)  # of a robust plan's cost

    @classmethod
    def of(
        cls,
        result: Result,
        request: "PlanRequest",
        cache: EnsembleCache,
        folder: Path | None = None,
    ) -> "CachedPlan":
        question, limits, gis = request.question, request.limits, request.gis
        with scratch() as work:
            # Workers compress side by side. A plan for many scenarios would keep them waiting.
            pack = cache.pack(result.write(folder or work / "plan", gis), compress=not gis)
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


def carried(question: ProblemKey, records: Iterable[CachedPlan], start: Cells | None) -> Earlier:
    """The highest bound on cost that other plans prove for this problem, and what `start` meets.

    Take the same land, prices and goal. If each demand that the reserves did not meet then is
    here again unchanged, every plan that is feasible now was feasible then, at the same cost. So
    none costs less than the bound did. A share of scenarios breaks this, since a new scenario can
    let an old one off; so does a cap on the total distance, which counts every demand.
    """
    demands = set(question.demands)

    def implied(earlier: ProblemKey) -> bool:
        narrower = earlier.terms == question.terms and demands.issuperset(earlier.demands)
        return earlier.content == question.content or (question.separate and narrower)

    records = list(records)
    same = (r for r in records if start is not None and np.array_equal(r.new_cells, start))
    met = {key for r in same if r.question.terms == question.terms for key in r.question.demands}
    proofs = [r for r in records if question.by_cost and r.trusted and implied(r.question)]
    if not (best := max(proofs, key=lambda record: record.lower_bound, default=None)):
        return Earlier(met=met)
    binding = best.question.demands if best.binding is None else best.binding
    return Earlier(best.lower_bound, binding, met)


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """A plan that is wanted."""

    name: str  # the same from night to night
    folder: str
    role: str
    cases: tuple[Case, ...]
    shards: tuple[Shard, ...]
    changes: Mapping[str, Any]  # to the study
    goal: Goal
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
        whole = record.gis >= self.gis and (self.role != "robust" or bool(record.drivers))
        return record.trusted and same and (close or patient) and whole


def omission(left_out: Sequence[str]) -> Extension:
    if not left_out:
        return Extension()
    names = listed([printable(name) for name in left_out], 25)
    words = f"This plan leaves out {names}, which failed. It may not hold there."
    return Extension(summary={"scenarios_left_out": list(left_out)}, words=[words])
