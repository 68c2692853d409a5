"""Histories as the API, the metrics and pruning see them."""

import json
import os
import signal
import subprocess
import sys
from datetime import timedelta

import pytest

from corridors.cli.main import run as command
from corridors_client import InvalidInput, NotFound
from corridors_client.v1 import histories_pb2 as api
from corridors_client.v1.results_pb2 import PruneRequest
from corridors_client.v1.solver_pb2 import RerunRequest
from deploy.stack.processes import eventually
from tests.support.remote import SMALL_COST, endless_study, refusal_of, small_study, with_a_plan


def test_nights_are_listed_measured_pruned_and_forgotten(single, tmp_path):
    client, connection = single.client(), single.connection()

    def night(history="histories/moving-range", **sections):
        study = client.upload_study(small_study(tmp_path, **sections))
        return client.submit(RerunRequest(study=study, history=history)).wait()

    def gauge(name):
        return single.services[0].samples(f"corridors_rerun_last_{name}", history="moving-range")

    first, second = night(goal={"chains": 1}), night()
    assert (
        second.rerun.outcome == api.NIGHT_OUTCOME_CHANGED and not second.rerun.previous_plan_holds
    )
    assert (second.plan.cost, second.changes.cost_change) == (SMALL_COST, SMALL_COST - 2)
    succeeded = gauge("success_timestamp_seconds")
    assert gauge("failed") == [0] and succeeded > [0]

    assert isinstance(refusal_of(lambda: night(land={"cost": "absent.tif"})), InvalidInput)
    assert gauge("failed") == [1]
    assert gauge("success_timestamp_seconds") == succeeded < gauge("attempt_timestamp_seconds")
    [history] = [found for found in client.histories() if found.name.endswith("moving-range")]
    assert "absent.tif" in history.last.error and history.latest.result == second.name

    assert refusal_of(lambda: client.delete_result(second.name)).reason == "IN_USE"
    assert len([*client.cells(second.name)]) == SMALL_COST

    events = eventually(lambda: len(found := single.receiver.about(history.name)) > 1 and found)
    assert [event["type"] for event in events] == ["night.changed", "night.failed"]
    changed, failed = (event["data"] for event in events)
    assert (changed["result"], changed["plan"]["cost"]) == (second.name, SMALL_COST)
    assert (failed["reason"], failed["error"]) == ("INVALID_INPUT", history.last.error)

    request = api.ListNightsRequest(parent=history.name, page_size=2)
    pages = client._pages(connection.histories.ListNights, request)
    assert [[n.result for n in page.nights] for page in pages] == [["", second.name], [first.name]]

    client.submit(PruneRequest(older_than=timedelta(0))).wait()
    assert isinstance(refusal_of(lambda: client.result(first.name)), NotFound)
    assert client.download(second.name, tmp_path / "latest").plan.cost == SMALL_COST

    client.delete_history("moving-range")
    assert gauge("failed") == []
    assert isinstance(refusal_of(lambda: [*client.nights("moving-range")]), NotFound)
    assert isinstance(refusal_of(lambda: night("histories/../uploads")), InvalidInput)


@pytest.mark.parametrize("fault", ["typo", "absent"])
def test_a_study_that_the_command_cannot_read_is_a_failed_night(single, tmp_path, fault):
    study = small_study(tmp_path, goal={"chain": 2}) if fault == "typo" else tmp_path / "no.toml"
    assert command(["rerun", str(study), "--server", single.address, "--history", fault]) == 2
    [night] = single.client().nights(fault)
    assert night.outcome == api.NIGHT_OUTCOME_FAILED and study.name in night.error


def test_a_nights_command_can_be_ended_and_rejoin_its_run(single, tmp_path):
    words = ["rerun", endless_study(tmp_path), "--server", single.address, "--history", "rejoined"]
    env, names = os.environ | {"CORRIDORS_REQUEST_ID": "one night"}, set()
    for _ in range(2):
        with subprocess.Popen(
            [sys.executable, "-m", "corridors", *words], env=env, stderr=subprocess.PIPE, text=True
        ) as child:
            names.add(next(line for line in child.stderr if "accepted" in line).split()[-1])
            with_a_plan(run := single.client().run(min(names)))
            child.send_signal(signal.SIGTERM)
    try:
        assert len(names) == 1 and not run.status().cancel_requested
        late = env | {"CORRIDORS_DEADLINE_SECONDS": "1"}
        assert subprocess.run(child.args, env=late, timeout=120).returncode == 1
    finally:
        run.cancel()
    assert refusal_of(run.wait).reason == "CANCELLED"


def test_an_overtaken_rerun_ends_plainly_and_fails_no_night(single, tmp_path):
    client, request = single.client(), RerunRequest(history="histories/overtaken")
    request.study.CopyFrom(client.upload_study(small_study(tmp_path, goal={"chains": 1})))
    client.submit(request).wait()
    # As if that night had begun after the next one.
    store = single.store.under("histories/overtaken")
    [entry] = store.list("nights/")
    store.put(entry.key, json.dumps(json.loads(store.get(entry.key)) | {"began": 1e10}).encode())
    request.study.CopyFrom(client.upload_study(small_study(tmp_path)))
    assert refusal_of(client.submit(request).wait).reason == "OVERTAKEN"
    assert [night.outcome for night in client.nights("overtaken")] == [api.NIGHT_OUTCOME_FIRST]
