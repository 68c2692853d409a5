"""How long work may take, and who hears of its progress."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from corridors.model.arrays import Cells
from corridors.model.parallel import core_count

Method = Literal["auto", "paper"]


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
    # Left by solves of like problems on the same land. The solver reads them, and adds its own.
    warm_starts: deque[Any] | None = None
    certify: bool = False  # prefer steps that a certificate can show, and write one
    interrupted: Callable[[], bool] = lambda: False
    report: Callable[[Progress], None] = lambda progress: None  # called from any thread

    def remaining(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def expired(self) -> bool:
        return self.interrupted() or time.monotonic() >= self.deadline
