"""Running tasks side by side, so that they hear of an interruption wherever they are."""

import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from corridors.jobs.context import Context
from corridors.jobs.ensemble.cache import PREFIX
from corridors.model import Progress, Threads
from corridors.runtime.store import Store, StoreError

Item = TypeVar("Item")
Answer = TypeVar("Answer")
POLL_SECONDS = 0.5


def fan_out(
    stage: str,
    task: Callable[[Item, Context], Answer],
    items: Sequence[Item],
    context: Context,
    store: Store,
) -> Iterator[tuple[Item, Answer]]:
    """Each item that was begun before an interruption, with its answer.

    Several get one thread each, on the workers. A lone one has the whole context.
    """
    total = len(items)
    if total < 2 or context.workers.count == 1:
        for done, item in enumerate(items):
            if context.interrupted():
                return
            yield item, task(item, _as_part(context, stage, done, total))
        return
    flag = f"{PREFIX}stop/{uuid.uuid4().hex}"
    context.report(Progress(stage, 0, total))
    try:
        with _polling(context.interrupted, lambda: store.put(flag, b"")):
            wanted = (item for item in items if not context.interrupted())
            for done, answers in enumerate(context.workers.map(_Task(task, store, flag), wanted)):
                yield from ((items[done], answer) for answer in answers)
                context.report(Progress(stage, done + 1, total))
    finally:
        with suppress(StoreError):
            store.delete(flag)


def _as_part(context: Context, stage: str, done: int, total: int) -> Context:
    def report(progress: Progress) -> None:
        counts = (done, total) if total > 1 else (0, 0)
        closing = total == 1 and progress.stage in ("verifying", "writing")
        name = f"{stage}: {progress.stage}" if closing else stage
        context.report(Progress(name, *counts, progress.value, progress.lower_bound))

    report(Progress(stage))
    return replace(context, report=report)


@dataclass(frozen=True)
class _Task(Generic[Item, Answer]):
    task: Callable[[Item, Context], Answer]
    store: Store
    flag: str

    def __call__(self, item: Item) -> list[Answer]:
        if self._flagged():
            return []
        stop = threading.Event()
        with _polling(self._flagged, stop.set):
            return [self.task(item, Context(Threads(1), threads=1, interrupted=stop.is_set))]

    def _flagged(self) -> bool:
        return self.store.stat(self.flag) is not None


@contextmanager
def _polling(asked: Callable[[], bool], act: Callable[[], None]) -> Iterator[None]:
    ended = threading.Event()

    def poll() -> None:
        while not ended.wait(POLL_SECONDS):
            with suppress(StoreError):
                if asked():
                    return act()

    threading.Thread(target=poll, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
