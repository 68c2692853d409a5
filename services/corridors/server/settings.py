"""All that an operator chooses. cli/serve.py has the flag for each."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from corridors.model import InputError
from corridors.runtime.addresses import is_loopback, split_address

Service = Literal["all", "graph-builder", "solver", "results"]


@dataclass(frozen=True)
class ServerSettings:
    service: Service
    host: str
    port: int
    store: str
    s3_endpoint: str | None
    create_bucket: bool
    allow_s3: list[str] | None
    ray_address: str | None
    ray_node_ip: str | None
    graph_builder: str | None
    results: str | None
    token_file: Path | None
    projects_file: Path | None
    allow_unauthenticated: bool
    tls_cert: Path | None
    tls_key: Path | None
    tls_ca: Path | None
    health_port: int | None
    metrics_port: int | None
    run_cpus: int | None
    run_memory: int
    max_runs: int | None
    express_seconds: float
    max_run_seconds: float | None
    max_queued_runs: int
    max_upload_size: int
    max_raster_cells: int
    max_maps: int
    max_graph_nodes: int
    max_graph_arcs: int
    lease_seconds: float
    drain_seconds: float
    webhook_url: str | None
    webhook_secret_file: Path | None
    work_dir: Path | None
    log_level: str
    token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        guarded = is_loopback(self.host) or self.token or self.token_file or self.projects_file
        if not guarded and not self.allow_unauthenticated:
            raise InputError(
                f"--host {self.host} would open the services to others, with no token",
                "give --token-file or CORRIDORS_TOKEN, or else --allow-unauthenticated",
            )
        if bool(self.tls_cert) != bool(self.tls_key):
            raise InputError("TLS needs a certificate and its key", "give --tls-cert and --tls-key")
        if bool(self.webhook_url) != bool(self.webhook_secret_file):
            raise InputError(
                "a webhook needs an address and a key to sign with",
                "give --webhook-url and --webhook-secret-file",
            )
        if self.webhook_url and not re.fullmatch(
            r"https?://[\w.:\[\]-]+([/?][!-~]*)?", self.webhook_url
        ):
            raise InputError("--webhook-url is not a web address", "write https://host/path")
        if self.service == "solver" and not (self.graph_builder and self.results):
            raise InputError(
                "a solver on its own needs the other two services",
                "give --graph-builder HOST:PORT and --results HOST:PORT",
            )
        for address in filter(None, (self.ray_address, self.graph_builder, self.results)):
            split_address(address)
        for prefix in self.allow_s3 or ():
            if not prefix.startswith("s3://") or not prefix.removeprefix("s3://").strip("/"):
                raise InputError(f"--allow-s3 {prefix} is not on S3", "write s3://bucket/prefix")
            allowed, store = prefix.rstrip("/") + "/", self.store.rstrip("/") + "/"
            if store.startswith(allowed):
                raise InputError(
                    f"--allow-s3 {prefix} would let studies read the store itself",
                    "keep the maps and the store under separate prefixes",
                )

    def runs(self, service: Service) -> bool:
        return self.service in ("all", service)
