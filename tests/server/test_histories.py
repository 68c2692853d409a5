"""Histories as the API, the metrics and pruning see them."""

from datetime import timedelta

from corridors_client import InvalidInput, NotFound
from corridors_client.v1 import histories_pb2 as api
from corridors_client.v1.results_pb2 import PruneRequest
from corridors_client.v1.solver_pb2 import RerunRequest
from tests.support.remote import SMALL_COST, refusal_of, small_study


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
