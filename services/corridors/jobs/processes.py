"""Local processes as the place where tasks run, for work that holds the GIL."""

import os
import pickle
import signal
import tempfile
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any, Self, TypeVar

from corridors.model import CorridorsError, InputError
from corridors.model.parallel import core_count, ordered_map
from corridors.runtime.garbage import collect_less_often

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_ATTEMPTS = 3
_LOWEST_PRIORITY = 19
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# loky replaces a worker that has grown. Its default of 300 MB is less than one solve can take.
_GROWTH = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e9"}


class Processes:
    """Started when first needed, and ended with the `with` block.

    They are loky's, which unlike the standard library's do not run the user's script again.
    """

    def __init__(self, count: int | None = None) -> None:
        self.count = core_count() if count is None else count
        if self.count < 1:
            raise InputError(f"the number of workers is {count}", "give 1 or more")
        self._pool: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)  # HiGHS may have outrun its limit in one
            self._pool = None

    def map(self, task: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
        """If a worker dies, the items that have no answer yet are run again."""
        if self.count == 1:
            yield from map(task, items)
            return
        from loky.backend.reduction import dumps

        pickled, items, unanswered = bytes(dumps(task)), iter(items), deque[Item]()

        def remaining() -> Iterator[Item]:
            yield from list(unanswered)
            for item in items:
                unanswered.append(item)
                yield item

        def submit(item: Item) -> Any:
            return self._started().submit(_run, pickled, item)

        for _ in range(_ATTEMPTS):
            # What has killed a worker must not run here, even if it alone is left.
            lone = (lambda item: submit(item).result()) if unanswered else task
            try:
                for answer in ordered_map(lone, remaining(), submit, lambda: 8 * self.count):
                    unanswered.popleft()
                    yield answer
                return
            except BrokenExecutor:
                self.__exit__()
        raise CorridorsError(
            "a worker process was killed, most likely for lack of memory\n"
            "  run the command again with fewer --workers; finished plans are kept"
        )

    @contextmanager
    def meanwhile(self, task: Callable[[Item], object], items: Sequence[Item]) -> Iterator[None]:
        """Run the task on as many items as the block leaves idle cores for, and then kill it.

        Its answers and errors are dropped, so it must store whatever is worth keeping.
        """
        if self.count == 1 or not items or not hasattr(os, "nice"):
            yield
            return
        from loky.backend.reduction import dumps

        with tempfile.TemporaryDirectory(prefix="corridors-", ignore_cleanup_errors=True) as own:
            pool = _pool(min(self.count - 1, len(items)), _LOWEST_PRIORITY, TMPDIR=own)
            try:
                pickled = bytes(dumps(task))
                with suppress(BrokenExecutor):
                    for item in items:
                        pool.submit(_run, pickled, item)
                yield
            finally:
                pool.shutdown(kill_workers=True)

    def _started(self) -> Any:
        self._pool = self._pool or _pool(self.count)
        return self._pool


def _pool(count: int, niceness: int = 0, **env: str) -> Any:
    from loky import ProcessPoolExecutor

    warnings.filterwarnings("ignore", "A worker was restarted .* more memory")
    terms, env = (os.getpid(), niceness), _ONE_THREAD | _GROWTH | env
    return ProcessPoolExecutor(count, initializer=_serve, initargs=terms, env=env)


def _serve(parent: int, niceness: int) -> None:
    """Ctrl-C reaches the whole process group, but the parent decides how to stop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    collect_less_often()
    if niceness:
        os.nice(niceness)
        # Linux counts a core as free only if all that runs there has this policy.
        with suppress(AttributeError, OSError):
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))

    def follow() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


_task = lru_cache(1)(pickle.loads)


def _run(pickled: bytes, item: Any) -> Any:
    return _task(pickled)(item)
