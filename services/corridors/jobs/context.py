"""What a job may spend, and the few things that differ between a laptop and the services."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, get_args

from corridors.graph_builder import Built, GraphCache, build_graphs
from corridors.inputs import Guard, Study
from corridors.jobs.kernels import compile_kernels
from corridors.model import Cells, Control, InputError, Method, Progress, Threads, Workers
from corridors.model.parallel import core_count

if TYPE_CHECKING:
    from corridors.runtime.store import Store


@dataclass(frozen=True)
class Limits:
    """When to stop improving a plan."""

    time_limit: float = 300.0  # seconds, for each plan
    gap: float = 0.0
    method: Method = "auto"

    def __post_init__(self) -> None:
        if math.isnan(self.time_limit) or self.time_limit < 0:
            raise InputError(
                f"the time limit is {self.time_limit}", "give a number of seconds, such as 300"
            )
        if not 0 <= self.gap < 1:
            raise InputError(
                f"the gap is {self.gap}", "give a fraction from 0 to below 1: 0.01 means 1%"
            )
        if self.method not in get_args(Method):
            raise InputError(f"there is no method '{self.method}'", "use 'auto' or 'paper'")


@dataclass(frozen=True, eq=False)
class Context:
    workers: Workers = field(default_factory=Threads)
    cache: GraphCache | None = None
    threads: int = field(default_factory=core_count)  # for one solve
    interrupted: Callable[[], bool] = lambda: False
    report: Callable[[Progress], None] = lambda progress: None
    build: Callable[[Study], Built] | None = None  # the graph-builder service, where there is one
    scratch: "Store | None" = None  # that workers on other machines can reach
    guard: Guard | None = None  # a server's limits
    count_graphs: Callable[[int, int], None] = lambda graphs, reused: None  # of shards
    # Gives a task the cores that a block leaves idle; see `Processes.meanwhile`.
    meanwhile: Callable[[Any, Sequence[Any]], AbstractContextManager[None]] = lambda task, items: (
        nullcontext()
    )

    def compile(self) -> None:
        """Before a job starts its clock."""
        compile_kernels(self.report, self.interrupted)

    def graphs(self, study: Study) -> Built:
        if self.build:
            return self.build(study)
        return build_graphs(study, self.workers, self.cache, self.report)

    def control(self, limits: Limits, start: Cells | None = None, spent: float = 0.0) -> Control:
        """The terms of a solve that begins now, with `spent` seconds of its limit gone."""
        return Control(
            deadline=time.monotonic() + limits.time_limit - spent,
            gap=limits.gap,
            method=limits.method,
            threads=self.threads,
            start=start,
            interrupted=self.interrupted,
            report=self.report,
        )
