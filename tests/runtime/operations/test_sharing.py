"""Whose turn it is, the express lane, and the operator's cap."""

import threading
import time

import pytest

from corridors.runtime.errors import ApiError
from corridors.runtime.operations.queues import RUNS, Queue
from corridors.runtime.operations.records import CANCELLED, Operations, is_done
from corridors.runtime.operations.runner import Runner, Sharing
from corridors.runtime.operations.watch import Watchers
from corridors.runtime.store import open_store
from corridors.runtime.store.formats import dump
from corridors_client.errors import from_status
from corridors_client.run import metadata_of
from corridors_client.v1 import operation_pb2 as api
from corridors_client.v1.solver_pb2 import SolveRequest, VerifyResponse
from deploy.stack.processes import eventually


class Team:
    """One slot. A run whose label starts with "long" goes on until it is stopped."""

    def __init__(self, root):
        self.root, self.runs, self.starts, self.runner = root, {}, [], None
        self.freed = threading.Event()

    def submit(self, label, project="default", job=api.JOB_SOLVE):
        time.sleep(0.01)  # the order of arrival is kept to a tick of the clock
        operations = Operations(self.root, project)
        self.runs[label] = operations, operations.create(job, SolveRequest(label=label))[0]

    def start(self, capacity=1, **sharing):
        queue, sharing = Queue(self.root, RUNS), Sharing(long_seconds=0.05, **sharing)
        self.runner = Runner(queue, self.perform, lambda: capacity, 1.5, Watchers(), sharing)
        self.runner.start()

    def perform(self, lease):
        label = lease.operations.record(lease.id).metadata.label
        self.starts.append(label + "*" * lease.express)
        time.sleep(0.02)
        if "greedy" in label and lease.express:
            raise ApiError("GAVE_UP", "out of memory")
        while label.startswith("long") and not (lease.cancelled_at or self.freed.is_set()):
            if lease.over.wait(0.02):
                raise CANCELLED
        if "empty-handed" in label:
            raise CANCELLED
        return VerifyResponse()

    def status(self, label):
        operations, id = self.runs[label]
        return metadata_of(Watchers().describe(operations, id, operations.record(id)))

    def ended(self, label):
        operations, id = self.runs[label]
        eventually(lambda: is_done(operations.record(id)), f"the end of {label}", 30)
        return operations.record(id)

    def started(self, *starts):
        eventually(lambda: len(self.starts) >= len(starts), "the starts", 30)
        assert tuple(self.starts) == starts


@pytest.fixture
def team(tmp_path):
    yield (team := Team(open_store(tmp_path)))
    team.runner.drain()


def test_projects_take_turns_in_the_order_that_their_places_foretell(team):
    for label in ("a1", "a2", "a3", "a4", "b1", "b2", "c1"):
        team.submit(label, project=label[0])
    order = sorted(team.runs, key=lambda label: team.status(label).queue_position)
    assert order == ["a1", "b1", "c1", "a2", "b2", "a3", "a4"]
    assert team.status("a4").progress.waiting_for == "its turn"
    team.start()
    team.started(*order)


def test_a_short_run_passes_long_ones_and_they_keep_their_places(team):
    team.submit("long1")
    team.start(express_seconds=0.3)
    team.started("long1")
    team.submit("long2")
    eventually(lambda: "express" in team.status("long2").progress.waiting_for, "its try to end")
    team.submit("short")
    assert team.ended("short").metadata.state == api.STATE_SUCCEEDED
    assert (team.status("long1").attempts, team.status("long2").queue_position) == (1, 1)
    team.freed.set()
    team.started("long1", "long2*", "short*", "long2")
    assert team.ended("long2").setbacks == 0


def test_the_express_lane_counts_time_at_work_and_not_a_slow_start(team):
    team.submit("long1")
    team.start(express_seconds=1)
    team.started("long1")
    team.submit("long2")
    team.started("long1", "long2*")
    time.sleep(1.4)
    assert team.status("long2").state == api.STATE_RUNNING
    operations, id = team.runs["long2"]
    operations.scratch(id).put("progress", dump(api.Progress(elapsed={"seconds": 2})))
    eventually(lambda: team.status("long2").state == api.STATE_QUEUED, "its try to end", 30)


def test_a_free_slot_without_free_cpus_also_opens_the_express_lane(team):
    team.submit("long")
    team.start(capacity=2, express_seconds=30, crowded=lambda: True)
    team.started("long")
    time.sleep(0.1)
    team.submit("short")
    team.started("long", "short*")


def test_a_run_that_fails_for_room_in_the_express_lane_waits_for_a_slot(team):
    team.submit("long")
    team.start(express_seconds=30)
    team.started("long")
    team.submit("greedy")
    team.started("long", "greedy*")
    team.freed.set()
    assert team.ended("greedy").metadata.state == api.STATE_SUCCEEDED


def test_a_cancelled_run_with_a_plan_need_not_wait_for_its_turn(team):
    team.submit("long1")
    team.start(express_seconds=0.1)
    team.started("long1")
    team.submit("long2")
    eventually(lambda: "express" in team.status("long2").progress.waiting_for, "its try to end")
    operations, id = team.runs["long2"]
    operations.cancel(id)
    record = team.ended("long2")
    assert record.metadata.state == api.STATE_CANCELLED and record.HasField("response")


def test_a_sweep_gives_way_only_when_another_waits_and_a_solve_never(team):
    team.submit("long sweep", job=api.JOB_ENSEMBLE)
    team.start(turn_seconds=0.1, resumable=[api.JOB_ENSEMBLE])
    time.sleep(0.5)
    team.started("long sweep")
    team.submit("long solve")
    team.started("long sweep", "long solve")
    time.sleep(0.5)
    assert "given way" in team.status("long sweep").progress.waiting_for
    team.freed.set()
    team.started("long sweep", "long solve", "long sweep")


def test_the_cap_stops_a_run_and_keeps_what_it_has(team):
    team.submit("long")
    team.submit("long and empty-handed")
    team.start(capacity=2, most_seconds=0.2)
    kept, failed = map(team.ended, team.runs)
    assert kept.HasField("response") and "limit of 0.2 s" in kept.metadata.progress.stage
    assert failed.metadata.state == api.STATE_FAILED
    assert from_status(failed.error).reason == "LIMIT_EXCEEDED"
