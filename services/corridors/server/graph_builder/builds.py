"""Building graphs on Ray."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from corridors.graph_builder import Built
from corridors.graph_builder.shard import Builder
from corridors.graph_builder.storage import write_graphs
from corridors.inputs import Batch, Study
from corridors.model import Graph, Progress, Threads
from corridors.runtime import metrics
from corridors.runtime.operations.leases import Lease
from corridors.runtime.ray.attempts import Reporter, run_on_ray
from corridors.server.studies import Studies, graph_cache
from corridors_client.v1 import graph_builder_pb2 as api

SMALL = 100_000  # cells x demands that take less time to build than to send to other processes


@dataclass(frozen=True)
class GraphBuilds:
    """The graph builder's work."""

    studies: Studies

    def perform(self, lease: Lease) -> api.BuildGraphsResponse:
        response = run_on_ray(lease, self._store_graphs, num_cpus=1)
        metrics.count_graphs(len(response.graphs), response.cached)
        return response

    def build(self, reporter: Reporter, study: Study, stop: Callable[[], None]) -> Built:
        graphs: list[Graph] = []
        reused, nodes, total = 0, 0, len(study.keys)
        workers = Threads(1) if total * study.land.grid.size <= SMALL else reporter.workers
        store = reporter.attempt.operations.store
        task = partial(self._build_batch, Builder(study.land, study.goal, graph_cache(store)))
        reporter.report(Progress("building graphs", 0, total))
        for built in workers.map(task, study.batches()):
            graphs += built.graphs
            reused += built.reused
            nodes += sum(graph.demand.habitat.size for graph in built.graphs)
            self.studies.guard.check_nodes(nodes)
            reporter.report(Progress("building graphs", len(graphs), total))
            stop()
        return Built(tuple(graphs), reused)

    def _build_batch(self, builder: Builder, batch: Batch) -> Built:
        demands = batch.read()
        self.studies.guard.check_nodes(sum(demand.habitat.size for demand in demands))
        for demand in demands:
            self.studies.guard.check_graph(demand)
        return builder.build(demands)

    def _store_graphs(self, reporter: Reporter) -> api.BuildGraphsResponse:
        request = reporter.attempt.operations.request(reporter.attempt.id)
        # Tolerant, as a fault in a scenario that was not asked for is not this build's.
        study = self.studies.within(reporter.attempt.operations.store).open(
            request.study, tolerant=True
        )
        built = self.build(reporter, study, reporter.stop_if_interrupted)
        with tempfile.TemporaryDirectory(prefix="corridors-") as folder:
            write_graphs(path := Path(folder, "graphs"), built.graphs)
            reporter.retry(lambda: reporter.scratch.upload("graphs", path), reporter.interrupted)
        return api.BuildGraphsResponse(graphs=map(_described, built.graphs), cached=built.reused)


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
