"""serve."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

_UNITS = {"": 1, "K": 10**3, "M": 10**6, "G": 10**9, "KI": 2**10, "MI": 2**20, "GI": 2**30}


def _bytes(text: str | int) -> int:
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?((?:[KMG]I?)?)B?", str(text).upper())
    if not found:
        raise typer.BadParameter("write a size such as 500MB or 2GiB")
    return int(float(found[1]) * _UNITS[found[2]])


def _flag(name: str, metavar: str | None, help: str, **more: Any) -> Any:
    variable = "CORRIDORS_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", metavar=metavar, help=help, envvar=variable, **more)


def _port(name: str, help: str) -> Any:
    return _flag(name, "PORT", help, min=0, max=65535)


def _count(name: str, help: str) -> Any:
    return _flag(name, "N", help, min=1)


def _size(name: str, help: str, shown: str) -> Any:
    return _flag(name, "SIZE", help, parser=_bytes, show_default=shown)


def serve(
    service: Annotated[
        Literal["all", "graph-builder", "solver", "results"],
        _flag("service", None, "Which to run in this process."),
    ] = "all",
    host: Annotated[str, _flag("host", "HOST", "The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, _port("port", "The port to listen on; 0 takes a free one.")] = 50051,
    store: Annotated[
        str, _flag("store", "PLACE", "A folder, or s3://bucket/prefix.")
    ] = "corridors-store",
    s3_endpoint: Annotated[
        str | None, _flag("s3-endpoint", "URL", "An S3 server other than Amazon's.")
    ] = None,
    create_bucket: Annotated[
        bool, _flag("create-bucket", None, "Create the store's bucket if it is missing.")
    ] = False,
    allow_s3: Annotated[
        list[str] | None, _flag("allow-s3", "URL", "A prefix that studies may read. Repeatable.")
    ] = None,
    ray_address: Annotated[
        str | None, _flag("ray-address", "HOST:PORT", "A Ray head to join, in place of our own.")
    ] = None,
    ray_node_ip: Annotated[
        str | None, _flag("ray-node-ip", "IP", "Where that cluster reaches this process.")
    ] = None,
    graph_builder: Annotated[
        str | None, _flag("graph-builder", "HOST:PORT", "For a solver on its own.")
    ] = None,
    results: Annotated[
        str | None, _flag("results", "HOST:PORT", "For a solver on its own.")
    ] = None,
    token_file: Annotated[
        Path | None, _flag("token-file", "FILE", "Bearer tokens, one a line; or CORRIDORS_TOKEN.")
    ] = None,
    projects_file: Annotated[
        Path | None, _flag("projects-file", "FILE", "Each project's tokens, in TOML.")
    ] = None,
    allow_unauthenticated: Annotated[
        bool, _flag("allow-unauthenticated", None, "Listen beyond loopback with no token.")
    ] = False,
    tls_cert: Annotated[Path | None, _flag("tls-cert", "FILE", "Our certificate chain.")] = None,
    tls_key: Annotated[Path | None, _flag("tls-key", "FILE", "Its private key.")] = None,
    tls_ca: Annotated[Path | None, _flag("tls-ca", "FILE", "The peers' authority.")] = None,
    health_port: Annotated[int | None, _port("health-port", "Health alone, without TLS.")] = None,
    metrics_port: Annotated[int | None, _port("metrics-port", "Prometheus metrics.")] = None,
    run_cpus: Annotated[int | None, _count("run-cpus", "CPUs for a run. Default: 2.")] = None,
    run_memory: Annotated[int, _size("run-memory", "Memory reserved for a run.", "2GiB")] = 2 << 30,
    max_runs: Annotated[
        int | None, _count("max-runs", "Runs at once here. Default: as many as the CPUs hold.")
    ] = None,
    express_seconds: Annotated[
        float,
        _flag("express-seconds", "SECONDS", "How long a new run may go beside long ones.", min=0),
    ] = 30,
    max_run_seconds: Annotated[
        float | None, _flag("max-run-seconds", "SECONDS", "Stop any run after this long.", min=1)
    ] = None,
    max_queued_runs: Annotated[
        int, _count("max-queued-runs", "Most unfinished runs in a project.")
    ] = 1000,
    max_upload_size: Annotated[int, _size("max-upload-size", "Largest file.", "2GiB")] = 2 << 30,
    max_raster_cells: Annotated[
        int, _count("max-raster-cells", "Most cells in a band.")
    ] = 25_000_000,
    max_maps: Annotated[
        int, _count("max-maps", "Most species x scenarios x periods in a study.")
    ] = 1_000_000,
    max_graph_nodes: Annotated[
        int, _count("max-graph-nodes", "Most suitable cells in all of a study's maps.")
    ] = 1_000_000_000,
    max_graph_arcs: Annotated[
        int, _count("max-graph-arcs", "Most moves in one species' graph.")
    ] = 500_000_000,
    lease_seconds: Annotated[
        float, _flag("lease-seconds", "SECONDS", "How long a dead replica keeps a run.", min=1)
    ] = 30,
    drain_seconds: Annotated[
        float, _flag("drain-seconds", "SECONDS", "How long calls may go on after SIGTERM.", min=0)
    ] = 20,
    webhook_url: Annotated[
        str | None, _flag("webhook-url", "URL", "Where to tell of a night that changed or failed.")
    ] = None,
    webhook_secret_file: Annotated[
        Path | None, _flag("webhook-secret-file", "FILE", "The key that signs it, in base64.")
    ] = None,
    work_dir: Annotated[Path | None, _flag("work-dir", "DIR", "For temporary files.")] = None,
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], _flag("log-level", None, "What to log.")
    ] = "info",
) -> None:
    """Run the graph builder, the solver and the results service."""
    chosen = dict(locals())
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")  # its core writes lines that are not JSON
    from corridors.server.settings import ServerSettings

    settings = ServerSettings(**chosen, token=os.getenv("CORRIDORS_TOKEN", "").strip() or None)
    from corridors.server import main

    main.serve(settings)
