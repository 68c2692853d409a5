"""The processes of the stack, and their order."""

import secrets
import shutil
import sys
import tempfile
import urllib.request
from collections.abc import Mapping, Sequence
from pathlib import Path

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc
from prometheus_client.parser import text_string_to_metric_families

from deploy.stack.processes import Process, free_port


class Service(Process):
    """One `corridors serve`."""

    def __init__(
        self, flags: Sequence[object], log: Path, env: Mapping[str, str], port: int | None = None
    ) -> None:
        self.port, self.health_port, self.metrics_port = (
            port or free_port(),
            free_port(),
            free_port(),
        )
        self.address = f"127.0.0.1:{self.port}"
        ports = ["--port", self.port, "--health-port", self.health_port]
        ports += ["--metrics-port", self.metrics_port]
        super().__init__([sys.executable, "-m", "corridors", "serve", *ports, *flags], log, env)

    def serving(self, name: str = "") -> bool:
        options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
        with grpc.insecure_channel(f"127.0.0.1:{self.health_port}", options) as channel:
            request = health_pb2.HealthCheckRequest(service=name)
            try:
                answer = health_pb2_grpc.HealthStub(channel).Check(request, timeout=10)
            except grpc.RpcError:
                return False
        return bool(answer.status == answer.SERVING)

    def wait_until_ready(self) -> None:
        self.wait_until(self.serving)

    def samples(self, name: str, **labels: str) -> list[float]:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{self.metrics_port}/metrics", timeout=60) as page:
            families = text_string_to_metric_families(page.read().decode())
        samples = (sample for family in families for sample in family.samples)
        return [s.value for s in samples if s.name == name and labels.items() <= s.labels.items()]


class RayNode(Process):
    def __init__(self, flags: Sequence[object], log: Path, env: Mapping[str, str]) -> None:
        self.folder = Path(env["TMPDIR"], log.stem)
        command = [sys.executable, "-m", "corridors.runtime.ray.node", self.folder, *flags]
        super().__init__(command, log, env)

    def start(self) -> None:
        (self.folder / "address").unlink(missing_ok=True)
        super().start()

    def wait_until_ready(self) -> None:
        self.wait_until((self.folder / "address").exists)


class Stack:
    """A Ray head that runs no tasks, its worker nodes, and a process for each service."""

    def __init__(self, logs: Path, store: str, env: Mapping[str, str]) -> None:
        self.logs, self.store_url = logs, store
        self._scratch = tempfile.mkdtemp(prefix="stack")
        secret = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        self._env = {**env, **secret, "TMPDIR": self._scratch}
        self._started: list[Process] = []

    def start(
        self, nodes: int, cpus: int, flags: Sequence[object], port: int | None = None
    ) -> None:
        self.logs.mkdir(parents=True, exist_ok=True)
        ray_port = free_port()
        ray = f"127.0.0.1:{ray_port}"
        self._flags = ["--store", self.store_url, "--ray-address", ray, "--run-cpus", cpus, *flags]
        self.head = self._node("head", "--cpus", 0, "--port", ray_port)
        self.results = self.service("results")
        self.head.wait_until_ready()
        self.nodes = [self._node(f"node{n}", "--cpus", cpus, "--join", ray) for n in range(nodes)]
        self.graph_builder = self.service("graph-builder")
        self._flags += ["--graph-builder", self.graph_builder.address]
        self._flags += ["--results", self.results.address]
        self.solver = self.service("solver", port=port)
        self.address = self.solver.address
        self.wait_until_ready()

    def service(self, name: str, *flags: object, port: int | None = None) -> Service:
        """Start a service, or one more replica of it."""
        replicas = sum(started.log.stem.startswith(name) for started in self._started)
        log = self.logs / f"{name}{replicas + 1 if replicas else ''}.log"
        service = Service(["--service", name, *self._flags, *flags], log, self._env, port)
        self._started.append(service)
        return service

    @property
    def parts(self) -> list[RayNode | Service]:
        return [self.head, *self.nodes, self.results, self.graph_builder, self.solver]

    def wait_until_ready(self) -> None:
        for part in self.parts:
            part.wait_until_ready()

    def stop(self) -> None:
        """The services first, so that they hand back their runs while Ray is still there."""
        for kind in (Service, RayNode):
            processes = [process for process in self._started if isinstance(process, kind)]
            for process in processes:
                process.child.terminate()
            for process in processes:
                process.wait()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _node(self, name: str, *flags: object) -> RayNode:
        node = RayNode(flags, self.logs / f"{name}.log", self._env)
        self._started.append(node)
        return node
