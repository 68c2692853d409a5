"""Progress on standard error: a live line on a terminal, plain lines elsewhere."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from corridors.cli.options import seconds_spent
from corridors.model import Progress, relative_gap

if TYPE_CHECKING:
    from corridors.jobs import Context

_QUIET_SECONDS = 1.0  # between plain lines of one stage


def describe(progress: Progress) -> str:
    parts = [progress.stage + (f" {progress.done:,}/{progress.total:,}" if progress.total else "")]
    if progress.value is not None:
        parts.append(f"plan {progress.value:,.10g}")
    if progress.lower_bound is not None:
        parts.append(f"bound {progress.lower_bound:,.10g}")
        if progress.value is not None:
            parts.append(f"gap {relative_gap(progress.value, progress.lower_bound):.2%}")
    return "  ".join(parts)


class _Lines:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._stage, self._line, self._when = "", "", 0.0

    def __call__(self, progress: Progress) -> None:
        line, now = describe(progress), time.monotonic()
        with self._lock:
            due = progress.stage != self._stage or now - self._when >= _QUIET_SECONDS
            if due and line != self._line:
                self._stage, self._line, self._when = progress.stage, line, now
                print(f"{seconds_spent():6.1f} s  {line}", file=sys.stderr, flush=True)


@contextmanager
def progress_display() -> Iterator[Callable[[Progress], None]]:
    if not sys.stderr.isatty():
        yield _Lines()
        return
    from rich.console import Console
    from rich.progress import Progress as Display
    from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Display(*columns, console=Console(stderr=True), transient=True) as display:
        task = display.add_task("reading the study", total=None)
        yield lambda progress: display.update(task, description=describe(progress))


@contextmanager
def local_context() -> Iterator["Context"]:
    """Show progress, and turn Ctrl-C or SIGTERM into a stop that keeps the best plan."""
    from corridors.jobs.interruption import interruptible

    with (
        progress_display() as report,
        interruptible(report, (signal.SIGINT, signal.SIGTERM)) as context,
    ):
        yield context
