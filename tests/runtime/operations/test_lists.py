"""Lists by state and time: the same answers as a full scan, at the cost of the answer."""

import random
from types import SimpleNamespace

import pytest
from google.longrunning.operations_pb2 import ListOperationsRequest
from google.protobuf.timestamp_pb2 import Timestamp

from corridors.runtime.operations import index
from corridors.runtime.operations.records import Operations
from corridors.runtime.operations.servicer import FILTERS, OperationsServicer
from corridors.runtime.operations.watch import Watchers
from corridors.runtime.rpc.listing import parse_filter
from corridors.runtime.rpc.names import countdown
from corridors.runtime.store import open_store
from corridors.runtime.store.formats import dump
from corridors.runtime.stored.stored_pb2 import Record
from corridors.server.results.storage import ResultStore, index_key
from corridors_client.v1 import operation_pb2 as api
from corridors_client.v1.results_pb2 import ListResultsRequest, Result
from tests.support.quirky_s3 import quirky_s3

NOW = 1_800_000_000_000  # milliseconds
CALLER = SimpleNamespace(corridors_project="default")


def moment(milliseconds):
    (time := Timestamp()).FromMilliseconds(milliseconds)
    return time


def stored_run(age, state, lag=0, duration=0):
    id = countdown(NOW - age) + "0" * 9
    record = Record(metadata={"state": state, "create_time": moment(NOW - age + lag)})
    return id, record, Result(name=f"results/{id}", create_time=moment(NOW - age + duration))


def at(age):
    return f'"{moment(NOW - age).ToJsonString()}"'


def test_the_first_page_takes_no_more_requests_with_10_000_runs_than_with_100():
    times = [f"create_time > {at(20)}", f"create_time < {at(20)}"]
    times += [f"create_time >= {at(40)} AND create_time <= {at(35)}"]
    states = ["state = running", "state = failed", "state = cancelled", "state != failed"]
    counts = []
    for runs in (100, 10_000):
        with quirky_s3() as s3:
            for age in range(runs):
                rare = {runs - 1: api.STATE_RUNNING, runs // 2: api.STATE_FAILED}
                id, record, result = stored_run(age, rare.get(age, api.STATE_SUCCEEDED))
                s3.objects |= {f"operations/{id}": dump(record), f"results/{id}": dump(result)}
                s3.objects |= {index.key_of(id, record.metadata): b"", index_key(result): b""}
            servicer, found = OperationsServicer(s3.store, Watchers()), []
            for text in (*times, *states, f"state = succeeded AND {times[0]}"):
                page = servicer.ListOperations(ListOperationsRequest(filter=text), CALLER)
                found.append((len(page.operations), len(s3.requests)))
            for text in times:
                page = ResultStore(s3.store).list(ListResultsRequest(filter=text))
                found.append((len(page.results), len(s3.requests)))
            counts.append(found)
    assert counts[0] == counts[1]
    assert [size for size, _ in counts[1]] == [20, 50, 6, 1, 1, 0, 50, 20, 20, 50, 6]


@pytest.mark.parametrize("seed", range(3))
def test_an_older_releases_store_lists_as_a_full_scan_would(tmp_path, seed):
    luck, store = random.Random(seed), open_store(tmp_path)
    ages = sorted(luck.sample(range(600), 60))
    runs = [
        stored_run(age, luck.choice(index.ENDED), luck.randrange(30), luck.randrange(500))
        for age in ages
    ]
    for id, record, result in runs:
        store.put(f"operations/{id}", dump(record))
        store.put(f"results/{id}", dump(result))
    Operations(store).complete_index()
    ResultStore(store).complete_index()
    store.put(f"states/running/{runs[0][0]}.1", b"")  # as a crash leaves it

    def listed(method, request, field):
        while True:
            page = method(request)
            yield from (item.name[-20:] for item in getattr(page, field))
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    servicer = OperationsServicer(store, Watchers())
    for _ in range(30):
        signs = luck.sample(["<", "<=", ">", ">=", "=", "!="], luck.randint(1, 2))
        times = [f"create_time {sign} {at(luck.choice(ages))}" for sign in signs]
        state = f"state {luck.choice(['=', '!=', '<'])} {luck.choice(['running', 'failed'])}"
        text = " AND ".join(luck.choice([times, [state], [*times, state]]))
        wanted = parse_filter(text, api.OperationMetadata.DESCRIPTOR, FILTERS)
        request = ListOperationsRequest(filter=text, page_size=7)
        found = listed(lambda r: servicer.ListOperations(r, CALLER), request, "operations")
        assert [*found] == [id for id, record, _ in runs if wanted(record.metadata)], text

        wanted = parse_filter(text := " AND ".join(times), Result.DESCRIPTOR, ["create_time"])
        found = listed(
            ResultStore(store).list, ListResultsRequest(filter=text, page_size=7), "results"
        )
        assert sorted(found) == [id for id, _, result in runs if wanted(result)], text
