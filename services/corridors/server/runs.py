"""The solver's work: a run as one Ray task, whose result is then published."""

import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from corridors import jobs
from corridors.graph_builder import Built
from corridors.inputs import Study
from corridors.model import CorridorsError
from corridors.results.storage import Shelf
from corridors.runtime.attempts import Reporter, patiently, run_on_ray
from corridors.runtime.operations import CANCELLED, Operations
from corridors.runtime.runner import Claim
from corridors.runtime.workers import cluster_cpus, cluster_memory
from corridors.server.graphs import Graphs, GraphService, count_graphs
from corridors.server.jobs import JOBS, Call
from corridors_client.connection import Endpoint
from corridors_client.v1.operation_pb2 import JOB_ENSEMBLE, Job
from corridors_client.v1.results_pb2 import PublishResultRequest, Result


@dataclass(frozen=True)
class Runs:
    graphs: Graphs
    cpus: int
    memory: int
    whole_cluster: bool  # ours alone, and so never to grow
    graph_builder: Callable[[], Endpoint] | None  # None: that service is in this process
    results: Callable[[], Endpoint] | None

    def capacity(self) -> int:
        return max(1, cluster_cpus() // self.cpus)

    def perform(self, claim: Claim) -> Any:
        shelf = Shelf(self.graphs.store)
        if claim.attempt > 1 and (published := shelf.find(claim.id)):
            return published
        cpus, memory = self.cpus, self.memory
        if self.whole_cluster:
            cpus, memory = min(cpus, cluster_cpus()), min(memory, cluster_memory())
        task = _Task(claim.job, self.graphs, cpus, self.graph_builder and self.graph_builder())
        done = run_on_ray(Operations(shelf.store), claim, task, num_cpus=cpus, memory=memory)
        count_graphs(done.graphs, done.cached)
        if done.response is not None:
            return done.response
        return patiently(partial(self._publish, shelf, claim), claim.over.is_set)

    def _publish(self, shelf: Shelf, claim: Claim) -> Result:
        if self.results is None:
            return shelf.publish(claim.id, claim.attempt)
        connection = self.results().shared_connection()
        request = PublishResultRequest(operation=f"operations/{claim.id}", attempt=claim.attempt)
        return connection.call(connection.results.PublishResult, request)


@dataclass
class _Done:
    response: Any = None  # None: a result is staged
    graphs: int = 0  # that the task asked for itself, and not through the graph-builder service
    cached: int = 0


@dataclass(frozen=True)
class _Task:
    job: Job.ValueType
    graphs: Graphs
    cpus: int
    graph_builder: Endpoint | None

    def __call__(self, reporter: Reporter) -> _Done:
        attempt, store, done = reporter.attempt, self.graphs.store, _Done()
        request, start = attempt.operations.request(attempt.id), reporter.checkpoint()

        def stop() -> None:
            """With plans to keep, a cancelled run still needs the graphs that prove them."""
            keeps = start is not None or self.job == JOB_ENSEMBLE
            if reporter.superseded or (reporter.cancelled and not keeps):
                raise CANCELLED

        def build(study: Study) -> Built:
            if self.graph_builder:
                return GraphService(self.graph_builder, request.study).build(reporter, study, stop)
            built = self.graphs.build(reporter, study, stop)
            done.graphs += len(built.graphs)
            done.cached += built.reused
            return built

        stop()
        context = jobs.Context(
            workers=reporter.workers,
            cache=self.graphs.cache,
            threads=self.cpus,
            interrupted=reporter.interrupted,
            report=reporter.report,
            build=build,
        )
        with tempfile.TemporaryDirectory(prefix="corridors-") as folder:
            out = Path(folder, "result")
            try:
                call = Call(
                    attempt.id,
                    request,
                    self.graphs.studies,
                    context,
                    store,
                    start,
                    out,
                    reporter.elapsed,
                )
                done.response = JOBS[self.job](call)
            except CorridorsError as error:
                if reporter.interrupted() and type(error) is CorridorsError:
                    raise CANCELLED from error
                raise
            finally:
                _retire_if_busy()
            if reporter.superseded:
                raise CANCELLED
            if done.response is None:
                reporter.report(replace(reporter.latest, stage="storing the result"))
                stage = partial(Shelf(store).stage, attempt.id, attempt.number, out)
                patiently(stage, lambda: reporter.superseded)
        return done


def _retire_if_busy() -> None:
    """HiGHS can outrun its limit and be left behind. Only the worker's end stops it."""
    highs = sys.modules.get("corridors.solver.highs")
    if highs and highs.still_running():
        threading.Thread(target=_retire, args=(highs.still_running,), daemon=True).start()


def _retire(still_running: Callable[[], bool]) -> None:
    for _ in range(600):
        time.sleep(0.1)
        if not still_running():
            return
    os._exit(1)  # Ray runs again any task that has come to this worker since
