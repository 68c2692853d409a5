"""Running independent tasks side by side."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, Protocol, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers(Protocol):
    """Somewhere to run independent tasks: threads or processes on a laptop, Ray in the services."""

    @property
    def count(self) -> int: ...

    def map(self, task: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
        """Answers in order, with few tasks in flight. Tasks and items must pickle."""
        ...


def ordered_map(
    task: Callable[[Item], Answer],
    items: Iterable[Item],
    submit: Callable[[Item], Any],
    ahead: Callable[[], int],
    result: Callable[[Any], Answer] = Future.result,
    cancel: Callable[[Any], object] = Future.cancel,
) -> Iterator[Answer]:
    """Keeps `ahead()` items submitted. A lone item is not worth sending, and runs here."""
    items = iter(items)
    first = list(islice(items, 2))
    if len(first) < 2:
        yield from map(task, first)
        return
    pending: deque[Any] = deque()
    try:
        for item in chain(first, items):
            pending.append(submit(item))
            if len(pending) >= ahead():
                yield result(pending.popleft())
        while pending:
            yield result(pending.popleft())
    finally:
        for handle in pending:
            cancel(handle)


@dataclass(frozen=True)
class Threads:
    count: int = field(default_factory=core_count)

    def map(self, task: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
        if self.count == 1:
            yield from map(task, items)
            return
        with ThreadPoolExecutor(self.count) as pool:
            yield from ordered_map(
                task, items, lambda item: pool.submit(task, item), lambda: 4 * self.count
            )
