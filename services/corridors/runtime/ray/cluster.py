"""This process's membership of a Ray cluster."""

import logging
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from corridors.model import CorridorsError, InputError
from corridors.model.parallel import core_count
from corridors.runtime.addresses import is_loopback, split_address
from corridors.runtime.ray import node as ray_node

log = logging.getLogger(__name__)
LONGEST_FOLDER = 36  # Ray's sockets lie 70 characters below it, and Unix allows 107


class Cluster:
    """A private cluster on loopback or, given an address, a node with no CPUs that joins one.

    Tasks can only be submitted through a node on the same machine, so a service in a pod of its
    own needs such a node.
    """

    def __init__(self, address: str | None, node_ip: str | None, stopping: threading.Event) -> None:
        """Make this before Ray is imported, which is when it reads the environment."""
        self._address, self._ip, self._stopping = address, node_ip, stopping
        os.environ.update({**ray_node.BOUNDED, **os.environ, **ray_node.QUIET})
        os.environ["RAY_BACKEND_LOG_JSON"] = "1"
        if address is None or is_loopback(node_ip or split_address(address)[0]):
            os.environ.update(ray_node.LOOPBACK)
        if address is None:
            # Ray runs whatever it is sent, and other users of this machine can reach loopback.
            os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32))
        elif not _has_ray_token():
            raise InputError(
                f"there is no token for the Ray cluster at {address}",
                "set RAY_AUTH_TOKEN to the cluster's, or RAY_AUTH_MODE=disabled if it has none",
            )
        self._node: subprocess.Popen[bytes] | None = None
        short = len(tempfile.gettempdir()) + len("/ray12345678") <= LONGEST_FOLDER
        self._folder = Path(tempfile.mkdtemp(prefix="ray", dir=None if short else "/tmp"))

    def join(self) -> None:
        """Waits for the head, unless the process is stopping. Replaces SIGTERM's handler."""
        stopping = self._stopping
        if self._address is None:
            ip, role = "127.0.0.1", ["--cpus", str(core_count())]
        else:
            ip = _reach(self._address, stopping)
            ip, role = self._ip or ip, ["--cpus", "0", "--join", self._address]
        if stopping.is_set():
            return
        output = self._folder / "node.log"
        command = [sys.executable, "-m", ray_node.__name__, str(self._folder), "--tied"]
        with output.open("wb") as file:
            self._node = subprocess.Popen(
                [*command, "--ip", ip, *role],
                stdin=subprocess.PIPE,
                stdout=file,
                stderr=file,
                start_new_session=True,  # Ctrl-C must leave it to us to drain first
            )
        import ray

        logging.getLogger("ray").handlers.clear()
        logging.getLogger("ray").propagate = True
        while not (self._folder / "address").exists():
            if not self.alive():
                raise CorridorsError(f"Ray did not start:\n{output.read_text()[-2000:]}")
            if stopping.wait(0.1):
                return
        ray.init(
            (self._folder / "address").read_text(),
            _temp_dir=str(self._folder),
            _node_ip_address=ip,
            log_to_driver=False,
            configure_logging=False,
        )

    def alive(self) -> bool:
        return self._node is not None and self._node.poll() is None

    def leave(self) -> None:
        if self._node is not None:
            if self.alive():
                import ray

                ray.shutdown()
            try:
                self._node.communicate(timeout=10)
            except subprocess.TimeoutExpired:
                self._node.kill()
        shutil.rmtree(self._folder, ignore_errors=True)


def _has_ray_token() -> bool:
    """Without one, Ray aborts the process."""
    path = Path(os.getenv("RAY_AUTH_TOKEN_PATH") or Path.home() / ".ray" / "auth_token")
    disabled = os.getenv("RAY_AUTH_MODE", "").lower() == "disabled"
    return disabled or bool(os.getenv("RAY_AUTH_TOKEN")) or os.access(path, os.R_OK)


def _reach(address: str, stopping: threading.Event) -> str:
    """Our own address, as the head sees it."""
    while True:
        try:
            with socket.create_connection(split_address(address), timeout=5) as connection:
                return str(connection.getsockname()[0])
        except OSError as error:
            log.warning("waiting for Ray's head at %s: %s", address, error)
            if stopping.wait(2):
                return ""
