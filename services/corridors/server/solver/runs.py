"""The solver's work: a run as one Ray task, whose result is then published."""

import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from corridors import jobs
from corridors.graph_builder import Built
from corridors.inputs import Study
from corridors.model import CorridorsError
from corridors.runtime.metrics import count_graphs
from corridors.runtime.operations.leases import Lease
from corridors.runtime.operations.records import CANCELLED
from corridors.runtime.ray.attempts import Reporter, retry, run_on_ray
from corridors.runtime.ray.workers import beside_others, cluster_cpus, cluster_memory, free_cpus
from corridors.runtime.store import StoreError
from corridors.runtime.store.formats import dump
from corridors.server.drafts import published, stage
from corridors.server.solver.graphs import GraphService
from corridors.server.solver.jobs import JOBS, Call
from corridors.server.studies import Studies, graph_cache
from corridors_client.connection import Endpoint
from corridors_client.v1.operation_pb2 import JOB_ENSEMBLE, Job
from corridors_client.v1.results_pb2 import PublishResultRequest, Result

Build = Callable[[Reporter, Study, Callable[[], None]], Built]


@dataclass(frozen=True)
class Runs:
    studies: Studies
    cpus: int
    memory: int
    whole_cluster: bool  # ours alone, and so never to grow
    build_here: Build
    graph_builder: Callable[[str], Endpoint] | None  # None: that service is in this process
    publish: Callable[[Lease], Result]

    def capacity(self) -> int:
        return max(1, cluster_cpus() // self.cpus)

    def crowded(self) -> bool:
        return free_cpus() < min(self.cpus, cluster_cpus())

    def perform(self, lease: Lease) -> Any:
        operations = lease.operations
        if lease.attempt > 1 and (result := published(operations.store, lease.id)):
            return result
        task = _Task(lease.job, self.studies.within(operations.store), 1, self.build_here, None)
        if lease.express:  # whose graphs would otherwise wait for the CPUs that it is passing
            done = run_on_ray(lease, task, **beside_others())
        else:
            cpus, memory = self.cpus, self.memory
            if self.whole_cluster:
                cpus, memory = min(cpus, cluster_cpus()), min(memory, cluster_memory())
            builder = self.graph_builder and self.graph_builder(operations.project)
            task = replace(task, cpus=cpus, graph_builder=builder)
            done = run_on_ray(lease, task, num_cpus=cpus, memory=memory)
        count_graphs(done.graphs, done.cached)
        if done.response is not None:
            return done.response
        return retry(partial(self.publish, lease), lease.over.is_set, partial(_say_waiting, lease))


def _say_waiting(lease: Lease, what: str) -> None:
    lease.progress.waiting_for = what
    with suppress(StoreError):
        lease.operations.scratch(lease.id).put("progress", dump(lease.progress))


def publish_at(results: Callable[[str], Endpoint], lease: Lease) -> Result:
    connection = results(lease.operations.project).shared_connection()
    request = PublishResultRequest(operation=f"operations/{lease.id}", attempt=lease.attempt)
    return connection.call(connection.results.PublishResult, request)


@dataclass
class _Done:
    response: Any = None  # None: a result is staged
    graphs: int = 0  # that the task asked for itself, and not through the graph-builder service
    cached: int = 0

    def count(self, graphs: int, cached: int) -> None:
        self.graphs += graphs
        self.cached += cached


@dataclass(frozen=True)
class _Task:
    job: Job.ValueType
    studies: Studies
    cpus: int
    build_here: Build
    graph_builder: Endpoint | None

    def __call__(self, reporter: Reporter) -> _Done:
        attempt, store, done = reporter.attempt, self.studies.uploads.store, _Done()
        request, start = attempt.operations.request(attempt.id), reporter.checkpoint()

        def stop() -> None:
            """With plans to keep, a cancelled run still needs the graphs that prove them."""
            keeps = start is not None or self.job == JOB_ENSEMBLE
            if reporter.superseded or (reporter.cancelled and not keeps):
                raise CANCELLED

        def build(study: Study) -> Built:
            if self.graph_builder:
                return GraphService(self.graph_builder, request.study).build(reporter, study, stop)
            built = self.build_here(reporter, study, stop)
            done.count(len(built.graphs), built.reused)
            return built

        stop()
        context = jobs.Context(
            workers=reporter.workers,
            cache=graph_cache(store),
            threads=self.cpus,
            interrupted=reporter.interrupted,
            report=reporter.report,
            build=build,
            scratch=reporter.scratch.under("shards"),
            guard=self.studies.guard,
            count_graphs=done.count,
        )
        with tempfile.TemporaryDirectory(prefix="corridors-") as folder:
            out = Path(folder, "result")
            try:
                call = Call(
                    attempt.id,
                    request,
                    self.studies,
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
                keep = partial(stage, store, attempt.id, attempt.number, out)
                reporter.retry(keep, lambda: reporter.superseded)
        return done


def _retire_if_busy() -> None:
    """HiGHS can outrun its limit and be left behind. Only the worker's end stops it."""
    highs = sys.modules.get("corridors.lp.highs")
    if highs and highs.still_running():
        threading.Thread(target=_retire, args=(highs.still_running,), daemon=True).start()


def _retire(still_running: Callable[[], bool]) -> None:
    for _ in range(600):
        time.sleep(0.1)
        if not still_running():
            return
    os._exit(1)  # Ray runs again any task that has come to this worker since
