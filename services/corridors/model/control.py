"""How long work may take, where it runs, and who hears of its progress."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Literal, Protocol, TypeVar

from corridors.model.arrays import Cells

Method = Literal["auto", "paper"]
Item = TypeVar("Item")
Answer = TypeVar("Answer")


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True, eq=False)
class Progress:
    """One moment of a run."""

    stage: str
    done: int = 0  # of `total` parts, in a stage that has parts
    total: int = 0
    value: float | None = None  # of the best plan so far: its cost, or its objective
    lower_bound: float | None = None
    cells: Cells | None = None  # that plan's new cells


@dataclass(frozen=True, eq=False)
class Control:
    """The terms of one solve."""

    deadline: float = float("inf")  # on time.monotonic(), so it never leaves the process
    gap: float = 0.0
    method: Method = "auto"
    threads: int = field(default_factory=core_count)
    start: Cells | None = None  # an earlier plan, feasible or not; its cells win ties
    known_bound: float = 0.0  # a lower bound on cost that is proven already
    interrupted: Callable[[], bool] = lambda: False
    report: Callable[[Progress], None] = lambda progress: None  # called from any thread

    def remaining(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def expired(self) -> bool:
        return self.interrupted() or time.monotonic() >= self.deadline


class Workers(Protocol):
    """Somewhere to run independent tasks: threads on a laptop, Ray in the services."""

    @property
    def count(self) -> int: ...

    def map(self, task: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
        """Answers in order, with few tasks in flight. Tasks and items must pickle."""
        ...


@dataclass(frozen=True)
class Threads:
    count: int = field(default_factory=core_count)

    def map(self, task: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
        if self.count == 1:
            yield from map(task, items)
            return
        pool = ThreadPoolExecutor(self.count)
        pending: deque[Future[Answer]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(task, item))
                if len(pending) >= 4 * self.count:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
