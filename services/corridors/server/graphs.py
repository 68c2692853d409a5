"""Building graphs on Ray, and asking the graph-builder service to."""

import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from corridors.graph_builder import Built
from corridors.graph_builder.shard import Builder
from corridors.graph_builder.storage import read_graphs, write_graphs
from corridors.inputs import Batch, Study
from corridors.inputs.files.limits import check_limit
from corridors.model import Graph, InputError, Progress, Threads
from corridors.runtime import metrics
from corridors.runtime.attempts import Reporter, patiently, run_on_ray
from corridors.runtime.cache import Cache
from corridors.runtime.names import id_of
from corridors.runtime.operations import Operations
from corridors.runtime.peers import wait_a_moment
from corridors.runtime.refusals import as_local_error
from corridors.runtime.runner import Claim
from corridors.runtime.store import Store
from corridors.server.studies import Studies, derived
from corridors_client import ServiceError
from corridors_client.connection import Endpoint
from corridors_client.run import metadata_of, response_of
from corridors_client.v1 import graph_builder_pb2 as api
from corridors_client.v1 import study_pb2

SMALL = 100_000  # cells x demands that take less time to build than to send to other processes
_REMEDY = "use fewer or coarser maps or a shorter dispersal, or have the limit raised"


@dataclass(frozen=True)
class Graphs:
    """The graph builder's work."""

    studies: Studies
    store: Store
    max_nodes: int  # in all of a study's graphs
    max_arcs: int  # in any one

    @property
    def cache(self) -> Cache:
        return Cache(self.store.under("cache/graphs"))

    def perform(self, claim: Claim) -> api.BuildGraphsResponse:
        response = run_on_ray(Operations(self.store), claim, self._store_graphs, num_cpus=1)
        count_graphs(len(response.graphs), response.cached)
        return response

    def build(self, reporter: Reporter, study: Study, stop: Callable[[], None]) -> Built:
        graphs: list[Graph] = []
        reused, nodes, total = 0, 0, len(study.keys)
        workers = Threads(1) if total * study.land.grid.size <= SMALL else reporter.workers
        task = partial(self._build_batch, Builder(study.land, study.goal, self.cache))
        reporter.report(Progress("building graphs", 0, total))
        for built in workers.map(task, study.batches()):
            graphs += built.graphs
            reused += built.reused
            nodes += sum(graph.demand.habitat.size for graph in built.graphs)
            self._check_nodes(nodes)
            reporter.report(Progress("building graphs", len(graphs), total))
            stop()
        return Built(tuple(graphs), reused)

    def _build_batch(self, builder: Builder, batch: Batch) -> Built:
        demands = batch.read()
        self._check_nodes(sum(demand.habitat.size for demand in demands))
        for demand in demands:
            moves = int((2 * demand.dispersal.reach + 1).clip(0).sum(axis=2).max())
            sizes = [len(demand.habitat.cells(period)) for period in range(len(demand.periods))]
            arcs = sum(size * min(moves, after) for size, after in pairwise(sizes))
            subject = f"the graph of {demand.label} has up to"
            check_limit(subject, arcs, "arcs", self.max_arcs, _REMEDY)
        return builder.build(demands)

    def _check_nodes(self, nodes: int) -> None:
        check_limit("the study's graphs have at least", nodes, "nodes", self.max_nodes, _REMEDY)

    def _store_graphs(self, reporter: Reporter) -> api.BuildGraphsResponse:
        request = reporter.attempt.operations.request(reporter.attempt.id)
        # Tolerant, as a fault in a scenario that was not asked for is not this build's.
        study = self.studies.open(request.study, tolerant=True)
        built = self.build(reporter, study, reporter.stop_if_interrupted)
        with tempfile.TemporaryDirectory(prefix="corridors-") as folder:
            write_graphs(path := Path(folder, "graphs"), built.graphs)
            patiently(lambda: reporter.scratch.upload("graphs", path), reporter.interrupted)
        return api.BuildGraphsResponse(graphs=map(_described, built.graphs), cached=built.reused)


def count_graphs(total: int, cached: int) -> None:
    metrics.GRAPHS.labels("built").inc(total - cached)
    metrics.GRAPHS.labels("cache").inc(cached)


def _described(graph: Graph) -> api.Graph:
    return api.Graph(
        species=graph.demand.species,
        scenario=graph.demand.scenario,
        target=graph.target,
        required=graph.required,
        existing=graph.existing,
        essential_cells=len(graph.essential),
        nodes=graph.demand.habitat.size,
        reduced_nodes=graph.core.size,
    )


@dataclass(frozen=True)
class GraphService:
    """A run's way to the graph builder in another process."""

    endpoint: Endpoint
    original: study_pb2.Study

    def build(self, reporter: Reporter, study: Study, stop: Callable[[], None]) -> Built:
        connection, operations = self.endpoint.shared_connection(), reporter.attempt.operations

        def persist(act: Callable[[], Any]) -> Any:
            return patiently(act, reporter.interrupted)

        request = api.BuildGraphsRequest(
            request_id=str(uuid.uuid4()),
            label=f"for {reporter.attempt.id}",
            study=derived(self.original, study),
        )
        reporter.report(Progress("waiting for the graph builder"))
        operation = persist(lambda: connection.call(connection.graph_builder.BuildGraphs, request))
        name, id = operation.name, id_of(operation.name, "operations")
        try:
            while not operation.done:
                stop()
                operation = persist(partial(wait_a_moment, self.endpoint, name))
                if (progress := metadata_of(operation).progress).stage:
                    reporter.workers.nodes.update(progress.nodes)
                    reporter.report(Progress(progress.stage, progress.done, progress.total))
            cached = response_of(operation).cached
            with tempfile.TemporaryDirectory(prefix="corridors-") as folder:
                persist(lambda: operations.scratch(id).download("graphs", Path(folder, "graphs")))
                graphs = read_graphs(Path(folder, "graphs"))
        except ServiceError as error:
            raise as_local_error(error) from None
        finally:
            with suppress(Exception):  # what is left is pruned in time
                (operations.delete if operation.done else operations.cancel)(id)
        if [(graph.demand.species, graph.demand.scenario) for graph in graphs] != study.keys:
            raise InputError("the study's maps changed while they were being read", "run it again")
        return Built(graphs, cached)
