"""The stack under faults. Each ends in one whole, verified result."""

import json
import signal
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pytest

import corridors
from corridors.runtime.operations.queues import BUILDS
from corridors.runtime.operations.records import Operations, is_done
from corridors_client import NotFound
from corridors_client.v1 import operation_pb2 as api
from corridors_client.v1.solver_pb2 import SolveEnsembleRequest
from deploy.stack.processes import eventually, kill_tree
from tests.support.remote import (
    SMALL_COST,
    assert_one_whole_result,
    assert_referee_agrees,
    endless_study,
    refusal_of,
    small_study,
    with_a_plan,
)
from tests.support.study_files import write_raster


@dataclass
class Victim:
    """A run that goes on until it is cancelled, so that a fault always finds it at work."""

    stack: Any
    folder: Path
    run: Any = None

    def start(self, address=None, seed=0):
        self.client, self.study = self.stack.client(), endless_study(self.folder, seed)
        label = uuid.uuid4().hex
        name = self.stack.client(address).solve(self.study, time_limit=3600, label=label).name
        self.run = self.client.run(name)
        self.scratch = Operations(self.stack.store).scratch(name.split("/")[1])
        return self

    def resumes(self, before, attempts=1):
        """Waits for a new task's progress, and checks that it has not lost the earlier plan."""
        eventually(lambda: self.run.status().attempts >= attempts, "another attempt")
        self.scratch.delete("progress")
        assert with_a_plan(self.run).progress.value <= before.progress.value

    def ends_whole(self):
        self.run.cancel()
        return assert_one_whole_result(self.client, self.run, self.study, self.folder / "out")


@pytest.fixture
def victim(stack, tmp_path):
    victim = Victim(stack, tmp_path)
    yield victim
    for part in stack.processes.parts:
        if part.child.poll() is not None:
            part.start()
    stack.processes.wait_until_ready()
    if victim.run:
        victim.run.cancel()


def busy_worker(stack):
    """The Ray node and the worker of the one task that is running."""

    def probe():
        found = []
        for node in stack.processes.nodes:
            for child in psutil.Process(node.child.pid).children(recursive=True):
                with suppress(psutil.Error):
                    found += [(node, child)] if "ray::_task" in "".join(child.cmdline()) else []
        return found[0] if len(found) == 1 else None

    return eventually(probe, "one busy worker")


def test_victoria_gives_the_known_optimum_with_tasks_on_both_nodes(stack, shared, tmp_path):
    study = shared / "data" / "victoria" / "all-scenarios.toml"
    run = stack.client().solve(study, time_limit=3600)
    plan = run.download(tmp_path / "out").plan
    known = json.loads(study.with_suffix(".expected.json").read_text())
    assert (plan.cost, plan.gap) == (pytest.approx(known["best_known"]), pytest.approx(0, abs=1e-9))
    assert_referee_agrees(shared, study, tmp_path / "out")
    assert len(run.status().progress.nodes) == 2


def test_a_killed_ray_worker(stack, victim):
    before = with_a_plan(victim.start().run)
    scratch = Path(stack.processes.nodes[0].env["TMPDIR"])
    abandoned = [*scratch.glob("corridors-work-*/*/corridors-*")]
    busy_worker(stack)[1].kill()
    victim.resumes(before)
    assert abandoned and not any(folder.exists() for folder in abandoned)
    victim.ends_whole()


@pytest.mark.long
def test_a_killed_ray_node(stack, victim):
    before = with_a_plan(victim.start().run)
    node, _ = busy_worker(stack)
    kill_tree(node.child.pid)
    node.child.wait()
    victim.resumes(before)
    victim.ends_whole()
    log = stack.processes.solver.log
    eventually(lambda: "marked dead" in log.read_text(), "Ray's own word of it")
    assert all(map(json.loads, log.read_text().splitlines())) and "u001b" not in log.read_text()


def test_a_killed_solver(stack, victim, tmp_path):
    before = with_a_plan(victim.start().run)
    small, solver = small_study(tmp_path / "small"), stack.processes.solver
    just_accepted = victim.client.solve(small, label=uuid.uuid4().hex)
    solver.kill()
    solver.start()
    victim.resumes(before, attempts=before.attempts + 1)
    assert stack.metric("corridors_takeovers_total", queue="runs") >= 1
    victim.ends_whole()
    result = assert_one_whole_result(victim.client, just_accepted, small, tmp_path / "other")
    assert result.plan.cost == SMALL_COST


def test_an_ensemble_keeps_its_finished_plans_when_the_solver_is_killed(stack, victim, tmp_path):
    study, client, solver = endless_study(tmp_path), stack.client(), stack.processes.solver
    write_raster(tmp_path / "gone.tif", np.zeros((1, 30, 30), np.uint8))
    header, *rows = (tmp_path / "maps.csv").read_text().splitlines()
    rows = [row.replace(",,2010", ",endless,2010") for row in rows]
    rows += [f"s{n},collapse,2010,gone.tif,1" for n in range(len(rows) // 2)]
    (tmp_path / "maps.csv").write_text("\n".join([header, *rows]))
    request = SolveEnsembleRequest(study=client.upload_study(study))
    request.limits.time_limit.seconds, request.options.robust_time_limit.seconds = 3600, 1
    victim.run = run = client.submit(request)

    def one_plan_done():
        progress = run.status().progress
        return (progress.stage, progress.done) == ("single plans", 1)

    eventually(one_plan_done, "the quick plan")
    solver.kill()
    solver.start()
    eventually(lambda: run.status().attempts >= 2, "another attempt")
    with_a_plan(run, attempts=2)  # only a lone plan reports its value
    run.cancel()
    run.download(tmp_path / "out")
    assert corridors.open_result(tmp_path / "out").summary["work"]["plans_reused"] == 2
    plan = tmp_path / "out" / "scenarios" / "endless" / "plan.tif"
    assert corridors.verify(corridors.load_study(study).only(["endless"]), plan).ok


def test_a_killed_graph_builder(stack, victim):
    operations, builder = Operations(stack.store), stack.processes.graph_builder

    def claimed_build():
        ids = operations.unfinished(BUILDS)
        return next((id for id in ids if (r := operations.find(id)) and r.owner), None)

    # With one node held by a run and the other frozen, a claimed build cannot finish.
    workers = [psutil.Process(node.child.pid) for node in stack.processes.nodes]
    builder.child.send_signal(signal.SIGSTOP)
    victim.start(seed=1)
    eventually(lambda: "graph builder" in victim.run.status().progress.stage, "the run to wait")
    raylets = [child for node in workers for child in node.children() if child.name() == "raylet"]
    try:
        for raylet in raylets:
            raylet.suspend()
        builder.child.send_signal(signal.SIGCONT)
        build = eventually(claimed_build, "a claimed build")
        builder.kill()
    finally:
        for raylet in raylets:
            raylet.resume()
    assert not is_done(operations.record(build))
    builder.start()
    with_a_plan(victim.run)
    assert stack.metric("corridors_takeovers_total", queue="builds") >= 1
    victim.ends_whole()


def test_a_killed_results_service(stack, victim):
    with_a_plan(victim.start().run)
    stack.processes.results.kill()
    victim.run.cancel()
    eventually(lambda: [*victim.scratch.list("draft")], "the staged result")
    eventually(lambda: "outage" in victim.run.status().progress.waiting_for, "it to say so")
    assert not victim.run.status().HasField("end_time")
    assert stack.store.stat(victim.run.name.replace("operations", "results")) is None
    stack.processes.results.start()
    victim.ends_whole()


def test_s3_down_for_longer_than_a_lease(stack, seaweed, victim):
    with_a_plan(victim.start().run)
    log = stack.processes.solver.log
    complaints = log.read_text().count("cannot look for runs")
    seaweed.kill()
    try:
        impatient = stack.client(patience=0).run(victim.run.name)
        assert refusal_of(impatient.status).reason == "UNAVAILABLE"
        # The solver looks ten times in a lease.
        eventually(lambda: log.read_text().count("cannot look for runs") > complaints + 10)
    finally:
        seaweed.start()
        seaweed.wait_until_ready()
    victim.ends_whole()


@pytest.mark.long
def test_two_replicas_race_then_one_freezes_and_then_drains(stack, victim, tmp_path):
    first = stack.processes.solver
    second = stack.processes.service("solver")
    try:
        second.wait_until_ready()
        small, label = small_study(tmp_path / "small"), uuid.uuid4().hex
        runs = [
            stack.client(replica.address).solve(
                small, label=f"{label}{n}", request_id=f"{label}{n}"
            )
            for n in range(3)
            for replica in (first, second)
        ]
        for n, run in enumerate(runs[::2]):
            assert run.name == runs[2 * n + 1].name
            assert_one_whole_result(stack.client(), run, small, tmp_path / f"raced{n}")
            ends = [line for r in (first, second) for line in r.log.read_text().splitlines()]
            assert sum('"succeeded"' in line and run.name[-20:] in line for line in ends) <= 1

        # A frozen replica is like one cut off: its task goes on, but its claim runs out.
        before = with_a_plan(victim.start().run)
        mine = victim.run.name[-20:]

        def holder(attempt):
            words = [f'"operation": "{mine}", "attempt": {attempt}}}']
            return next(
                (r for r in (first, second) if any(w in r.log.read_text() for w in words)), None
            )

        frozen = holder(before.attempts)
        other = second if frozen is first else first
        frozen.child.send_signal(signal.SIGSTOP)
        try:
            victim.run = stack.client(other.address).run(victim.run.name)
            victim.resumes(before, attempts=before.attempts + 1)
        finally:
            frozen.child.send_signal(signal.SIGCONT)
        assert isinstance(refusal_of(lambda: victim.client.result(mine)), NotFound)

        before = with_a_plan(victim.run)
        draining = holder(before.attempts)
        other = second if draining is first else first
        victim.run = stack.client(other.address).run(victim.run.name)
        setbacks = Operations(stack.store).record(mine).setbacks
        assert draining.stop() == 0, draining.log.read_text()[-2000:]
        assert "handed over" in draining.log.read_text()
        victim.resumes(before, attempts=before.attempts + 1)
        assert Operations(stack.store).record(mine).setbacks == setbacks
        victim.client = stack.client(other.address)
        victim.ends_whole()
        assert victim.run.status().state == api.STATE_CANCELLED
    finally:
        second.stop()
        victim.run = victim.run and stack.client().run(victim.run.name)
