"""Fixtures: running services, shared by the whole session.

single   `corridors serve` as it comes: one process, its own Ray, a folder
stack    three processes with TLS and a token, two Ray nodes of one CPU each, and SeaweedFS
"""

import subprocess
from dataclasses import dataclass, field
from typing import Any

import pytest

from corridors.runtime.store import Store, open_store
from tests.support.webhooks import Receiver

TOKEN = "a-token-for-the-tests"
LEASE_SECONDS = 6
PROJECTS = """
[fynbos]
tokens = ["fynbos-token"]
read_only_tokens = ["fynbos-reader"]
[karoo]
tokens = ["karoo-token"]
"""


@dataclass
class Running:
    address: str
    store: Store
    services: list
    env: dict = field(default_factory=dict)  # what a client needs
    allowed: str = ""  # an S3 prefix that studies may read
    processes: Any = None  # the Stack
    receiver: Any = None  # of the webhook

    def client(self, address=None, **options):
        from corridors_client import Client

        access = {"token": self.env.get("CORRIDORS_TOKEN", "")}
        access |= {"ca_file": self.env.get("CORRIDORS_TLS_CA")}
        return Client(address or self.address, **access | options)

    def connection(self, address=None, **changes):
        """For raw calls, which are not retried."""
        return self.client(address, patience=0, **changes)._connection

    def metric(self, name, **labels):
        return sum(value for s in self.services for value in s.samples(name, **labels))


def make_certificate(folder):
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    command += " -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1,DNS:localhost"
    files = ["-keyout", key, "-out", certificate]
    subprocess.run([*command.split(), *files], check=True, capture_output=True)
    return certificate, key


@pytest.fixture(scope="session")
def single(tmp_path_factory):
    from deploy.stack.stack import Service

    folder = tmp_path_factory.mktemp("single")
    limits = ["--max-upload-size", "4MiB", "--max-raster-cells", 40_000, "--max-queued-runs", 8]
    limits += ["--max-graph-nodes", 100_000, "--max-graph-arcs", 1_000_000, "--max-maps", 2_000]
    receiver = Receiver(folder)
    limits += ["--webhook-url", receiver.url, "--webhook-secret-file", receiver.secret]
    service = Service(
        ["--store", folder / "store", "--max-runs", 1, *limits], folder / "serve.log", {}
    )
    try:
        service.wait_until_ready()
        yield Running(service.address, open_store(folder / "store"), [service], receiver=receiver)
    finally:
        service.stop()
        receiver.close()


@pytest.fixture(scope="session")
def stack(seaweed, tmp_path_factory):
    from deploy.stack.stack import Stack

    folder, allowed = tmp_path_factory.mktemp("stack"), seaweed.bucket()
    certificate, key = make_certificate(folder)
    (folder / "tokens").write_text(f"{TOKEN}\nan-older-token\n")
    flags = ["--tls-cert", certificate, "--tls-key", key, "--tls-ca", certificate]
    flags += ["--token-file", folder / "tokens", "--allow-s3", allowed]
    (folder / "projects.toml").write_text(PROJECTS)
    flags += ["--projects-file", folder / "projects.toml", "--max-run-seconds", 86400]
    flags += ["--lease-seconds", LEASE_SECONDS, "--drain-seconds", 5]
    processes = Stack(folder, seaweed.bucket(), seaweed.env)
    try:
        processes.start(nodes=2, cpus=1, flags=flags)
        services = [processes.results, processes.graph_builder, processes.solver]
        env = {"CORRIDORS_TOKEN": TOKEN, "CORRIDORS_TLS_CA": str(certificate)}
        store = open_store(processes.store_url)
        yield Running(processes.address, store, services, env, allowed, processes)
    finally:
        processes.stop()


@pytest.fixture(params=["single", "stack"])
def services(request):
    return request.getfixturevalue(request.param)
