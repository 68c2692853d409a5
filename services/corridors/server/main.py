"""A service's process, from its first port to its drain."""

import logging
import os
import signal
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import grpc
import prometheus_client
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection, reflection_pb2

from corridors.model import CorridorsError, InputError
from corridors.runtime import logs
from corridors.runtime.addresses import join_address
from corridors.runtime.operations.records import Operations
from corridors.runtime.operations.watch import MOST_WATCHERS
from corridors.runtime.ray.cluster import Cluster
from corridors.runtime.rpc.credentials import Tokens, server_credentials
from corridors.runtime.rpc.interceptor import Interceptor
from corridors.runtime.store import Store, StoreUnavailable, open_store
from corridors.runtime.store.formats import stamp, unstamp
from corridors.runtime.store.temporary import use_own_folder
from corridors.server.results.storage import ResultStore
from corridors.server.settings import ServerSettings
from corridors.server.wiring import Wiring
from corridors_client.connection import LARGEST_MESSAGE

log = logging.getLogger(__name__)
SERVING, NOT_SERVING = (
    health_pb2.HealthCheckResponse.SERVING,
    health_pb2.HealthCheckResponse.NOT_SERVING,
)
_OPTIONS = [
    ("grpc.so_reuseport", 0),  # or a second server would silently share the port
    ("grpc.max_receive_message_length", LARGEST_MESSAGE),
    ("grpc.max_connection_age_ms", 300_000),  # clients then reconnect, and find new replicas
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
]


def serve(settings: ServerSettings) -> None:
    """Returns after SIGTERM or Ctrl-C, once drained."""
    with logs.as_json(settings.log_level):
        _serve(settings)


def _serve(settings: ServerSettings) -> None:
    stopping, opened = threading.Event(), threading.Event()
    _stop_on_signals(stopping)
    if settings.work_dir:
        settings.work_dir.mkdir(parents=True, exist_ok=True)
        os.environ["TMPDIR"] = tempfile.tempdir = str(settings.work_dir.absolute())
    tokens, store = (
        Tokens(settings.token, settings.token_file, settings.projects_file),
        _store(settings),
    )
    pool = ThreadPoolExecutor(MOST_WATCHERS + 200)
    server = grpc.server(pool, interceptors=[Interceptor(tokens, opened)], options=_OPTIONS)
    certificate, key = settings.tls_cert, settings.tls_key
    secure = server_credentials(certificate, key) if certificate and key else None
    address = _bind(server, settings.host, settings.port, secure)

    with ExitStack() as ending:
        probes = _probes(server, settings, ending)
        cluster = None
        if settings.service != "results":
            cluster = Cluster(settings.ray_address, settings.ray_node_ip, stopping)
            ending.callback(cluster.leave)
        use_own_folder()  # after Ray's, whose path must be short
        wiring = Wiring(server, settings, store, tokens)
        offered = [*wiring.names, health.SERVICE_NAME]
        _reflect(server, offered)
        server.start()
        ending.callback(lambda: server.stop(settings.drain_seconds).wait())
        _prepare(store, settings, stopping)
        if cluster:
            cluster.join()
            _stop_on_signals(stopping)  # Ray has installed its own
        if stopping.is_set():
            return
        for worker in wiring.workers:
            worker.start()
            ending.callback(worker.drain)
        ending.callback(wiring.watchers.close)
        opened.set()
        for name in ("", *wiring.names):
            probes.set(name, SERVING)
            ending.callback(probes.set, name, NOT_SERVING)
        log.info("serving", extra={"service": settings.service, "address": address, "store": store})
        while not stopping.wait(0.5):
            if cluster and not cluster.alive():
                raise CorridorsError("the Ray cluster is lost; runs resume when this starts again")
        log.info("draining")
    log.info("stopped")


def _stop_on_signals(stopping: threading.Event) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())


def _store(settings: ServerSettings) -> Store:
    if "://" in settings.store and not settings.store.startswith("s3://"):
        raise InputError(f"--store {settings.store} is not a store", "give a folder or s3://...")
    return open_store(settings.store, settings.s3_endpoint)


def _bind(server: grpc.Server, host: str, port: int, secure: grpc.ServerCredentials | None) -> str:
    address = join_address(host, port)
    try:
        bound = (
            server.add_secure_port(address, secure) if secure else server.add_insecure_port(address)
        )
    except RuntimeError:
        keys = ", and that the key is the certificate's" if secure else ""
        raise InputError(f"cannot listen on {address}", f"check that it is free{keys}") from None
    return join_address(host, bound)


def _probes(
    server: grpc.Server, settings: ServerSettings, ending: ExitStack
) -> health.HealthServicer:
    """Health and metrics."""
    probes = health.HealthServicer()
    probes.set("", NOT_SERVING)
    probes.set("liveness", SERVING)
    health_pb2_grpc.add_HealthServicer_to_server(probes, server)
    if settings.health_port is not None:
        plain = grpc.server(ThreadPoolExecutor(4), options=_OPTIONS)
        health_pb2_grpc.add_HealthServicer_to_server(probes, plain)
        _bind(plain, settings.host, settings.health_port, None)
        plain.start()
        ending.callback(plain.stop, 0)
    if settings.metrics_port is not None:
        try:
            prometheus_client.start_http_server(settings.metrics_port, settings.host)
        except OSError as error:
            problem = f"cannot serve metrics on port {settings.metrics_port}: {error.strerror}"
            raise InputError(problem, "choose another --metrics-port") from None
    return probes


def _reflect(server: grpc.Server, names: list[str]) -> None:
    """grpcio offers only v1alpha, whose messages v1 kept as they were."""
    services = [f"grpc.reflection.{version}.ServerReflection" for version in ("v1", "v1alpha")]
    handler = grpc.stream_stream_rpc_method_handler(
        reflection.ReflectionServicer([*names, services[1]]).ServerReflectionInfo,
        reflection_pb2.ServerReflectionRequest.FromString,
        reflection_pb2.ServerReflectionResponse.SerializeToString,
    )
    methods = {"ServerReflectionInfo": handler}
    server.add_generic_rpc_handlers(
        [grpc.method_handlers_generic_handler(service, methods) for service in services]
    )


def _prepare(store: Store, settings: ServerSettings, stopping: threading.Event) -> None:
    """Waits for the store, and makes sure that it is ours and that it can keep a lease."""
    while not stopping.is_set():
        try:
            if settings.create_bucket and hasattr(store, "create_bucket"):
                store.create_bucket()
            if not store.stat("format"):
                store.create("format", stamp(b""))
            unstamp(store.get("format") or b"", "format")
            store.verify()
            Operations(store).complete_index()  # older releases had only the default project
            ResultStore(store).complete_index()
            return
        except StoreUnavailable as error:
            log.warning("waiting for the store: %s", error)
            stopping.wait(2)
        except OSError as error:
            problem = f"cannot keep the store in {store}: {error.strerror}"
            raise InputError(problem, "choose another --store") from None
