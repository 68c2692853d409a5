"""Starting, awaiting and ending child processes."""

import os
import random
import shutil
import socket
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import psutil

Answer = TypeVar("Answer")

# Below the ports that the kernel hands to clients, so that one stays free across a restart.
_PORTS = iter(random.SystemRandom().sample(range(20000, 32000), 12000))
# Where Linux offers it, a child is told to stop if its parent is killed.
_TIED = ["setpriv", "--pdeathsig", "TERM"] if shutil.which("setpriv") else []


def free_port() -> int:
    for port in _PORTS:
        with suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("no free port")


def eventually(
    probe: Callable[[], Answer | None], what: str = "the condition", seconds: float = 300
) -> Answer:
    """The first true answer of `probe`. The limit is generous: it is there to end a hang."""
    deadline = time.monotonic() + seconds
    while not (answer := probe()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.1)
    return answer


def kill_tree(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        root = psutil.Process(pid)
        for process in [root, *root.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.kill()


class Process:
    """A command that can be started again after it has ended."""

    def __init__(self, command: Sequence[object], log: Path, env: Mapping[str, str]) -> None:
        self.command, self.log, self.env = [str(word) for word in command], log, env
        self.start()

    def start(self) -> None:
        with self.log.open("ab") as log:
            self.child = subprocess.Popen(
                [*_TIED, *self.command],
                env={**os.environ, **self.env},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C is for the parent, which stops us in order
            )

    def wait_until(self, ready: Callable[[], object]) -> None:
        def probe() -> object:
            if self.child.poll() is not None:
                raise RuntimeError(f"{self.log.stem} ended:\n{self.log.read_text()[-3000:]}")
            return ready()

        eventually(probe, f"{self.log.stem} (see {self.log})")

    def kill(self) -> None:
        self.child.kill()
        self.child.wait()

    def stop(self, seconds: float = 60) -> int:
        self.child.terminate()
        return self.wait(seconds)

    def wait(self, seconds: float = 60) -> int:
        """Its exit status. It is killed if it takes longer than that."""
        try:
            return self.child.wait(seconds)
        except subprocess.TimeoutExpired:
            kill_tree(self.child.pid)
            return self.child.wait()
