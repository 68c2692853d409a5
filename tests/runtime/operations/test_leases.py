"""Claims, leases and outcomes, in this process and on both kinds of store."""

import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from corridors.model import InputError
from corridors.runtime.errors import ApiError
from corridors.runtime.operations.leases import MOST_FAILED_ATTEMPTS
from corridors.runtime.operations.queues import RUNS, Queue
from corridors.runtime.operations.records import Operations, is_done
from corridors.runtime.operations.runner import Runner
from corridors.runtime.operations.watch import Watchers
from corridors.runtime.rpc.listing import parse_filter
from corridors.runtime.store import StoreRefused, StoreUnavailable, open_store
from corridors.runtime.store.formats import dump, load
from corridors.runtime.stored.stored_pb2 import Record
from corridors_client.errors import from_status
from corridors_client.run import metadata_of, response_of
from corridors_client.v1 import operation_pb2 as api
from corridors_client.v1.solver_pb2 import SolveRequest, VerifyResponse
from deploy.stack.processes import eventually


@pytest.fixture
def operations(store):
    return Operations(store)


@pytest.fixture
def replica(operations):
    runners = []

    def start(perform, lease=600, **more):
        runners.append(
            Runner(Queue(operations.root, RUNS), perform, lambda: 4, lease, Watchers(), **more)
        )
        runners[-1].start()
        return runners[-1]

    yield start
    for runner in runners:
        runner.drain()


def accepted(operations):
    return operations.create(api.JOB_SOLVE, SolveRequest())[0]


def outcome(operations, id):
    eventually(lambda: is_done(operations.record(id)), "the operation's end")
    return operations.describe(id, operations.record(id))


def test_racing_replicas_do_each_operation_once(operations, replica):
    ids, done = [accepted(operations) for _ in range(10)], []
    for _ in range(4):
        replica(lambda claim: done.append(claim.id) or VerifyResponse(ok=True))
    assert all(response_of(outcome(operations, id)).ok for id in ids)
    assert Counter(done) == Counter(ids)
    eventually(lambda: not operations.unfinished(RUNS), "an empty queue")


def test_a_replica_that_lost_its_claim_cannot_decide_the_outcome(operations, replica):
    id, woken, claims = accepted(operations), threading.Event(), []

    def stalled(claim):
        claims.append(claim)
        woken.wait()
        return VerifyResponse(cost=1)

    def successor(claim):
        woken.set()
        claims[0].over.wait()
        return VerifyResponse(cost=claim.attempt)

    replica(stalled)
    eventually(lambda: claims, "the first claim")
    operations.update(id, lambda record: record.ClearField("claim_expire_time") or True)
    replica(successor)
    assert response_of(outcome(operations, id)).cost == 2


def test_a_drain_hands_back_the_claim_and_outlasts_the_work(operations, replica):
    id, steps = accepted(operations), []

    def slow_to_notice(claim):
        steps.append("began")
        claim.over.wait()
        eventually(lambda: not operations.record(id).owner, "the claim's release")
        time.sleep(0.5)  # as between two looks at a Ray task
        steps.append("ended")

    runner = replica(slow_to_notice)
    eventually(lambda: steps, "the claim")
    runner.drain()
    assert steps == ["began", "ended"]
    assert operations.record(id).metadata.state == api.STATE_QUEUED


def test_an_outage_is_tried_again_but_not_for_ever(operations, replica):
    def perform(claim):
        raise StoreUnavailable("the bucket refused")

    id = accepted(operations)
    operations.update(
        id, lambda record: setattr(record, "setbacks", MOST_FAILED_ATTEMPTS - 2) or True
    )
    replica(perform, lease=1)
    assert from_status(outcome(operations, id).error).reason == "GAVE_UP"
    assert operations.record(id).metadata.attempts == 2


def test_a_fault_of_ours_is_reported_without_its_insides(operations, replica):
    id = accepted(operations)
    replica(lambda claim: {}["/a/secret/path"])
    error = from_status(outcome(operations, id).error)
    assert error.reason == "INTERNAL" and "KeyError" in str(error) and "secret" not in str(error)


def test_a_newer_format_is_refused_and_holds_up_nothing_else(operations, replica):
    newer, id = accepted(operations), accepted(operations)
    operations.store.put(f"operations/{newer}", b"corridors 2\nanything")
    replica(lambda claim: VerifyResponse(ok=True))
    assert response_of(outcome(operations, id)).ok
    with pytest.raises(ApiError, match="upgrade the services"):
        load(operations.store, f"operations/{newer}", Record)


def test_a_run_says_why_it_waits_for_another_attempt(operations, replica):
    def perform(lease):
        raise ApiError("UNAVAILABLE", "Ray failed with RpcError")

    id = accepted(operations)
    operations.update(id, lambda record: setattr(record, "setbacks", 6) or True)
    replica(perform)
    eventually(lambda: operations.record(id).setbacks == 7, "the failed attempt")
    status = metadata_of(operations.describe(id, operations.record(id)))
    assert status.state == api.STATE_QUEUED and "RpcError" in status.progress.waiting_for


def test_a_running_run_says_when_it_has_no_worker_or_no_replica(operations, replica):
    def waiting_for():
        return metadata_of(operations.describe(id, operations.record(id))).progress.waiting_for

    id = accepted(operations)
    replica(lambda lease: lease.over.wait())
    eventually(lambda: "Ray worker" in waiting_for(), "the claim")
    operations.scratch(id).put("progress", dump(api.Progress(stage="solving")))
    assert waiting_for() == ""
    operations.update(id, lambda record: record.ClearField("claim_expire_time") or True)
    assert "another replica" in waiting_for()


def test_a_store_that_refuses_fails_the_run_at_once(operations, replica):
    def perform(lease):
        raise StoreRefused("AccessDenied")

    id = accepted(operations)
    replica(perform)
    assert from_status(outcome(operations, id).error).reason == "STORE_REFUSED"
    assert operations.record(id).metadata.attempts == 1


def test_a_fault_in_telling_of_an_end_does_not_keep_it_from_ending(operations, replica):
    id = accepted(operations)
    replica(lambda lease: VerifyResponse(ok=True), ending=lambda lease, outcome: 1 / 0)
    assert response_of(outcome(operations, id)).ok


def test_a_request_id_lapses_with_its_operation(operations):
    request = SolveRequest(request_id="nightly")
    first, _ = operations.create(api.JOB_SOLVE, request)
    operations.cancel(first)
    assert operations.create(api.JOB_SOLVE, request)[0] == first
    operations.delete(first)
    with ThreadPoolExecutor(4) as pool:
        [second] = {*pool.map(lambda _: operations.create(api.JOB_SOLVE, request)[0], "abcd")}
    assert second != first
    assert [entry.key for entry in operations.store.list("requests/")] == [f"requests/{second}"]


@pytest.mark.parametrize("writes", range(5))
def test_a_request_sent_again_finishes_what_a_crash_cut_short(tmp_path, monkeypatch, writes):
    operations, request = Operations(open_store(tmp_path)), SolveRequest(request_id="once")
    write, left = type(operations.store)._write, iter(range(writes))

    def crashing(*arguments):
        next(left)
        return write(*arguments)

    with monkeypatch.context() as patch, pytest.raises(StopIteration):
        patch.setattr(type(operations.store), "_write", crashing)
        operations.create(api.JOB_SOLVE, request)
    id, _ = operations.create(api.JOB_SOLVE, request)
    assert operations.unfinished(RUNS) == [id] and operations.request(id) == request


@pytest.mark.parametrize(
    ("text", "matches"),
    [
        ("", True),
        ("job=solve AND state != STATE_FAILED", True),
        ('label = "say \\"a\\" AND b"', True),
        ('create_time > "2030-01-01T00:00:00Z"', False),
        ("job = solve AND label = other", False),
    ],
)
def test_filters(text, matches):
    fields = ("job", "state", "label", "create_time")
    metadata = api.OperationMetadata(job=api.JOB_SOLVE, label='say "a" AND b')
    assert parse_filter(text, metadata.DESCRIPTOR, fields)(metadata) is matches


@pytest.mark.parametrize(
    "text",
    [
        "job",
        "job = cook",
        "cost < 3",
        "job = solve AND",
        "job = solve OR job = assess",
        "create_time < soon",
    ],
)
def test_a_filter_that_cannot_be_read_is_refused_and_never_ignored(text):
    with pytest.raises(InputError):
        parse_filter(text, api.OperationMetadata.DESCRIPTOR, ("job", "create_time"))
