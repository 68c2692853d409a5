"""A run's call to a graph builder in another process."""

import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from corridors.graph_builder import Built
from corridors.graph_builder.storage import read_graphs
from corridors.inputs import Study
from corridors.model import InputError, Progress
from corridors.runtime.ray.attempts import Reporter
from corridors.runtime.ray.peers import wait_a_moment
from corridors.runtime.rpc.names import id_of
from corridors.runtime.rpc.status import as_local_error
from corridors.server.studies import derived
from corridors_client import ServiceError
from corridors_client.connection import Endpoint
from corridors_client.run import metadata_of, response_of
from corridors_client.v1 import graph_builder_pb2 as api
from corridors_client.v1 import study_pb2


@dataclass(frozen=True)
class GraphService:
    endpoint: Endpoint
    original: study_pb2.Study

    def build(self, reporter: Reporter, study: Study, stop: Callable[[], None]) -> Built:
        connection, operations = self.endpoint.shared_connection(), reporter.attempt.operations

        def persist(act: Callable[[], Any]) -> Any:
            return reporter.retry(act, reporter.interrupted)

        request = api.BuildGraphsRequest(
            request_id=str(uuid.uuid4()),
            label=f"for {reporter.attempt.id}",
            study=derived(self.original, study),
        )
        reporter.report(Progress("waiting for the graph builder"))
        operation = persist(lambda: connection.call(connection.graph_builder.BuildGraphs, request))
        name, id = operation.name, id_of(operation.name, "operations")
        waiting_for = "the graph builder"
        try:
            while not operation.done:
                stop()
                reporter.waiting_for = waiting_for
                operation = persist(partial(wait_a_moment, self.endpoint, name))
                if (progress := metadata_of(operation).progress).stage:
                    reporter.nodes.update(progress.nodes)
                    reporter.report(Progress(progress.stage, progress.done, progress.total))
                waiting_for = (
                    progress.waiting_for and f"its graphs, which need {progress.waiting_for}"
                )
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
