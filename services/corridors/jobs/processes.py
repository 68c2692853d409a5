"""Local processes as the place where tasks run, for work that holds the GIL."""

import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from functools import lru_cache
from itertools import chain, islice
from typing import Any, Self, TypeVar

from corridors.model import CorridorsError, InputError
from corridors.model.control import core_count

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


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

    def map(self, task: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
        items = iter(items)
        first = list(islice(items, 2))
        if self.count == 1 or len(first) < 2:
            yield from map(task, chain(first, items))
            return
        pickled = pickle.dumps(task)
        pending: deque[Future[Answer]] = deque()
        try:
            for item in chain(first, items):
                pending.append(self._started().submit(_run, pickled, item))
                if len(pending) >= 8 * self.count:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except BrokenExecutor as error:
            raise CorridorsError(
                "a worker process was killed, most likely for lack of memory\n"
                "  run the command again with fewer --workers; finished plans are kept"
            ) from error

    def _started(self) -> Any:
        if self._pool is None:
            from loky import ProcessPoolExecutor

            self._pool = ProcessPoolExecutor(
                self.count, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
            )
        return self._pool


def _serve(parent: int) -> None:
    """Ctrl-C reaches the whole process group, but the parent decides how to stop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)

    def follow() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


_task = lru_cache(1)(pickle.loads)


def _run(pickled: bytes, item: Any) -> Any:
    return _task(pickled)(item)
