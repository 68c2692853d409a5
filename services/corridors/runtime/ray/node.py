"""One Ray node, in a process of its own: `python -m corridors.runtime.ray.node`.

`ray start` cannot join a cluster without also reaching beyond loopback, so this uses the class
behind it. That is why Ray's version is pinned.
"""

import argparse
import os
import shutil
import signal
import socket
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

# Without these, a node takes an outward address for 127.0.0.1.
LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ENABLE_AUTO_CONNECT": "0",  # or a call after leaving a cluster would start a new one
    "RAY_enable_metrics_collection": "0",
}
# Ray's memory monitor would otherwise kill and retry a task for ever, whatever its max_retries.
BOUNDED = {"RAY_task_oom_retries": "3"}
# A new worker spends seconds on imports, and Ray would end an idle one after a second.
WARM = {"RAY_idle_worker_killing_time_threshold_ms": "600000"}
SMALLEST_OBJECT_STORE = 80 << 20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for sockets and logs; keep its path short")
    parser.add_argument("--join", help="the head's address; without it, this node is the head")
    parser.add_argument("--ip", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=0)
    parser.add_argument("--cpus", type=int)
    parser.add_argument("--tied", action="store_true", help="end when standard input closes")
    options = parser.parse_args()
    _prepare_environment(options.folder, options.ip)

    from ray._private.node import Node
    from ray._private.parameter import RayParams
    from ray._raylet import persist_port  # type: ignore[attr-defined]

    class BareNode(Node):
        def start_api_server(self, **options: object) -> None:
            """Even with no dashboard, that process would start, only to gather usage figures."""

        def start_raylet(self, *arguments: Any, **options: Any) -> None:
            """It aborts unless its agents give their ports within 15 s, which a busy machine
            misses. We use none of these, and -1 says so."""
            for name in ("metrics_agent", "metrics_export", "dashboard_agent_listen"):
                persist_port(self.get_session_dir_path(), self.node_id, f"{name}_port", -1)
            super().start_raylet(*arguments, **options)

    head = options.join is None
    idle = options.cpus == 0
    parameters = RayParams(
        node_ip_address=options.ip,
        gcs_address=options.join,
        gcs_server_port=options.port if head else None,
        num_cpus=options.cpus,
        num_gpus=0,
        temp_dir=str(options.folder),
        include_dashboard=False,
        include_log_monitor=False,  # type: ignore[arg-type]
        no_monitor=True,
        dashboard_agent_listen_port=0,
        runtime_env_agent_port=_free_port(options.ip),
        object_store_memory=SMALLEST_OBJECT_STORE if idle else None,
        memory=0 if idle else None,
    )
    try:
        node = BareNode(parameters, head=head, shutdown_at_exit=True, spawn_reaper=True)
    except Exception as error:  # which only says that it timed out
        logs = options.folder.glob("session_latest/logs/raylet*.err")
        sys.exit("\n".join([str(error), *(log.read_text()[:1000] for log in logs)]))
    ended = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: ended.set())
    if options.tied:
        threading.Thread(target=_end_with_input, args=(ended,), daemon=True).start()
    draft = options.folder / "address.new"
    draft.write_text(node.address)
    draft.replace(options.folder / "address")
    while not ended.wait(0.5):
        if dead := node.dead_processes():
            sys.exit(f"Ray's {dead[0][0]} ended; see {node.get_logs_dir_path()}")
    # Youngest first: agents and workers that outlive their raylet linger for a minute.
    for process in reversed(psutil.Process().children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    if options.tied:  # whoever started it may have been killed, and cannot tidy up
        shutil.rmtree(options.folder, ignore_errors=True)


def _end_with_input(ended: threading.Event) -> None:
    os.read(0, 1)
    ended.set()


def _free_port(ip: str) -> int:
    family = socket.AF_INET6 if ":" in ip else socket.AF_INET
    with socket.create_server((ip, 0), family=family) as probe:
        return int(probe.getsockname()[1])


def _prepare_environment(folder: Path, ip: str) -> None:
    """A head asks cloud metadata addresses where it is, unless its home holds a cluster file."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    home = Path.home()
    with suppress(FileExistsError):  # profiles, and the caches of their SSO tokens
        (folder / ".aws").symlink_to(home / ".aws")
    kept = {
        "XDG_CACHE_HOME": home / ".cache",
        "RAY_AUTH_TOKEN_PATH": home / ".ray" / "auth_token",
    }
    defaults = {name: str(path) for name, path in kept.items() if os.access(path, os.R_OK)}
    os.environ.update({**WARM, **BOUNDED, **defaults, **os.environ, **QUIET, "HOME": str(folder)})
    if ip == "127.0.0.1":
        os.environ.update(LOOPBACK)


if __name__ == "__main__":
    main()
