"""Progress on standard error: a live line on a terminal, plain lines elsewhere."""

import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from corridors.cli.options import seconds_spent
from corridors.model import Progress, relative_gap

if TYPE_CHECKING:
    from corridors.jobs import Context

_QUIET_SECONDS = 1.0  # between plain lines of one stage
_SILENT_SECONDS = 4.0  # after which the last line is said again, to show that work goes on


def describe(progress: Progress) -> str:
    from corridors.model.formatting import at_least, number, percent, printable

    parts = [printable(progress.stage)]
    if progress.total:
        parts[0] += f" {progress.done:,}/{progress.total:,}"
    if progress.value is not None:
        parts.append(f"plan {number(progress.value)}")
    if progress.lower_bound is not None and math.isfinite(progress.lower_bound):
        parts.append(f"bound {at_least(progress.lower_bound)}")
        if progress.value is not None:
            parts.append(f"gap {percent(relative_gap(progress.value, progress.lower_bound))}")
    return "  ".join(parts)


class _Lines:
    """At most a line a second within one stage. The latest news is held back, never dropped."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._stage, self._printed, self._latest = "", "", ""
        self._timer: threading.Timer | None = None
        self._quiet = False

    def __call__(self, progress: Progress) -> None:
        with self._lock:
            self._latest = describe(progress)
            if self._latest != self._printed and (progress.stage != self._stage or not self._quiet):
                self._stage = progress.stage
                self._print()

    def close(self) -> None:
        with self._lock:
            if self._timer:
                self._timer.cancel()
            self._timer = None

    def _print(self) -> None:
        self._printed = self._latest
        print(f"{seconds_spent():6.1f} s  {self._printed}", file=sys.stderr, flush=True)
        self._wait(_QUIET_SECONDS, quiet=True)

    def _wait(self, seconds: float, quiet: bool) -> None:
        self.close()
        self._timer, self._quiet = threading.Timer(seconds, self._wake), quiet
        self._timer.start()

    def _wake(self) -> None:
        with self._lock:
            if self._timer is not threading.current_thread():  # it was cancelled as it woke
                return
            if self._quiet and self._latest == self._printed:
                self._wait(_SILENT_SECONDS - _QUIET_SECONDS, quiet=False)
            else:
                self._print()


@contextmanager
def progress_display() -> Iterator[Callable[[Progress], None]]:
    if not sys.stderr.isatty():
        with closing(_Lines()) as lines:
            yield lines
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
