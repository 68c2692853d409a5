"""Ctrl-C as a request to stop and keep the best plan."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from corridors.jobs.context import Context
from corridors.model import Progress


@contextmanager
def interruptible(
    report: Callable[[Progress], None] | None = None,
    signals: tuple[signal.Signals, ...] = (signal.SIGINT,),
) -> Iterator[Context]:
    """A local context that the first signal interrupts. A second one raises KeyboardInterrupt."""
    asked = threading.Event()

    def on_signal(number: int, frame: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    on_main_thread = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, on_signal) for number in signals if on_main_thread}
    try:
        yield Context(interrupted=asked.is_set, report=report or (lambda progress: None))
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
