"""Which servicers a process offers, and which operations it works on."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import grpc
from google.longrunning.operations_pb2_grpc import add_OperationsServicer_to_server
from prometheus_client import REGISTRY

from corridors.model.parallel import core_count
from corridors.runtime.operations.admission import Admission
from corridors.runtime.operations.leases import Lease
from corridors.runtime.operations.queues import BUILDS, MAINTENANCE, RUNS, Queue
from corridors.runtime.operations.runner import Runner, Sharing
from corridors.runtime.operations.servicer import OperationsServicer
from corridors.runtime.operations.uploads import Uploads
from corridors.runtime.operations.watch import Watchers
from corridors.runtime.rpc.credentials import Secret, Tokens
from corridors.runtime.rpc.forwarding import forwarder
from corridors.runtime.store import Store
from corridors.server.results.storage import ResultStore
from corridors.server.settings import ServerSettings
from corridors.server.solver.webhook import Webhook
from corridors_client.connection import Endpoint
from corridors_client.v1 import (
    graph_builder_pb2,
    graph_builder_pb2_grpc,
    histories_pb2_grpc,
    results_pb2,
    results_pb2_grpc,
    solver_pb2_grpc,
)
from corridors_client.v1.operation_pb2 import JOB_ENSEMBLE, JOB_RERUN

if TYPE_CHECKING:
    from corridors.server.graph_builder.builds import GraphBuilds

GRAPH_BUILDER = graph_builder_pb2.DESCRIPTOR.services_by_name["GraphBuilder"]
RESULTS = results_pb2.DESCRIPTOR.services_by_name["Results"]


class Wiring:
    """Each service imports only what it needs: the results service, for one, has no use for Ray."""

    def __init__(
        self, server: grpc.Server, settings: ServerSettings, store: Store, tokens: Tokens
    ) -> None:
        self._server, self._settings, self._store, self._tokens = server, settings, store, tokens
        self._authority = Secret(settings.tls_ca) if settings.tls_ca else None
        self.watchers = Watchers()
        self._admission = Admission(store, settings.max_queued_runs, self._wake, self.watchers)
        self._runners: dict[str, Runner] = {}
        self.workers: list[Runner | Webhook] = []  # to start, and later to drain
        self.names = {"google.longrunning.Operations"}
        add_OperationsServicer_to_server(OperationsServicer(store, self.watchers), server)
        if settings.runs("results"):
            self._add_results()
        if settings.runs("graph-builder"):
            self._add_graph_builder()
        if settings.runs("solver"):
            self._add_solver()

    def _add_results(self) -> None:
        from corridors.server.results.maintenance import perform
        from corridors.server.results.servicer import ResultsServicer

        servicer = ResultsServicer(self._admission, self._store, self._settings.max_upload_size)
        results_pb2_grpc.add_ResultsServicer_to_server(servicer, self._server)
        self.names.add(RESULTS.full_name)
        self._work_on(MAINTENANCE, perform, lambda: 2)

    def _add_graph_builder(self) -> None:
        from corridors.runtime.ray.workers import cluster_cpus
        from corridors.server.graph_builder.servicer import GraphBuilderServicer

        servicer = GraphBuilderServicer(self._admission)
        graph_builder_pb2_grpc.add_GraphBuilderServicer_to_server(servicer, self._server)
        self.names.add(GRAPH_BUILDER.full_name)
        self._work_on(
            BUILDS,
            self._graphs().perform,
            lambda: max(1, cluster_cpus()),
            sharing=Sharing(most_seconds=self._settings.max_run_seconds),
        )

    def _add_solver(self) -> None:
        from corridors.server.histories import HistoriesServicer, NightMetrics
        from corridors.server.solver.nights import Nights
        from corridors.server.solver.runs import Runs, publish_at
        from corridors.server.solver.servicer import SolverServicer

        settings = self._settings
        servicer = SolverServicer(
            self._admission, self._store, self.watchers, settings.max_run_seconds
        )
        solver_pb2_grpc.add_SolverServicer_to_server(servicer, self._server)
        histories_pb2_grpc.add_HistoriesServicer_to_server(
            HistoriesServicer(self._store), self._server
        )
        REGISTRY.register(NightMetrics(self._store, self._tokens.projects))
        self.names |= {"corridors.v1.Solver", "corridors.v1.Histories"}
        self.names |= {GRAPH_BUILDER.full_name, RESULTS.full_name}
        builder = results = None
        if settings.service == "solver":
            builder = partial(self._peer, str(settings.graph_builder))
            results = partial(self._peer, str(settings.results))
            handlers = forwarder(GRAPH_BUILDER, builder), forwarder(RESULTS, results)
            self._server.add_generic_rpc_handlers(handlers)
        cpus = settings.run_cpus or min(2, core_count())
        graphs = self._graphs()
        runs = Runs(
            graphs.studies,
            cpus,
            settings.run_memory,
            not settings.ray_address,
            graphs.build,
            builder,
            partial(publish_at, results) if results else _publish_here,
        )
        sharing = Sharing(
            settings.express_seconds,
            resumable=(JOB_ENSEMBLE, JOB_RERUN),
            most_seconds=settings.max_run_seconds,
            crowded=runs.crowded,
        )
        webhook = None
        if settings.webhook_url and settings.webhook_secret_file:
            webhook = Webhook(self._store, settings.webhook_url, settings.webhook_secret_file)
            self.workers.append(webhook)
        self._work_on(
            RUNS,
            runs.perform,
            lambda: settings.max_runs or runs.capacity(),
            sharing=sharing,
            ending=Nights(webhook).ending,
        )

    def _graphs(self) -> "GraphBuilds":
        from corridors.inputs import Guard
        from corridors.server.graph_builder.builds import GraphBuilds
        from corridors.server.studies import Studies

        settings = self._settings
        guard = Guard(
            tuple(settings.allow_s3 or ()),
            max_cells=settings.max_raster_cells,
            max_maps=settings.max_maps,
            max_nodes=settings.max_graph_nodes,
            max_arcs=settings.max_graph_arcs,
        )
        uploads = Uploads(self._store, settings.max_upload_size)
        return GraphBuilds(Studies(uploads, guard, settings.s3_endpoint))

    def _peer(self, address: str, project: str) -> Endpoint:
        tls = bool(self._settings.tls_cert or self._authority)
        authority = self._authority.read() if self._authority else None
        return Endpoint(address, self._tokens.own(project), tls, authority)

    def _work_on(
        self, name: str, perform: Callable[[Lease], Any], capacity: Callable[[], int], **more: Any
    ) -> None:
        queue, seconds = Queue(self._store, name), self._settings.lease_seconds
        self._runners[name] = Runner(queue, perform, capacity, seconds, self.watchers, **more)
        self.workers.append(self._runners[name])

    def _wake(self, queue: str) -> None:
        self._runners[queue].wake()


def _publish_here(lease: Lease) -> results_pb2.Result:
    return ResultStore(lease.operations.store).publish(lease.id, lease.attempt)
