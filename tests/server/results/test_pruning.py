import hashlib
import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from corridors.results import publishing
from corridors.runtime.errors import ApiError
from corridors.runtime.operations.records import Operations, conclude
from corridors.runtime.operations.uploads import Uploads
from corridors.runtime.store import open_store
from corridors.runtime.store.cache import BlobCache
from corridors.server.drafts import stage
from corridors.server.results.pruning import Pruning
from corridors.server.results.storage import ResultStore
from corridors_client.v1 import operation_pb2 as api
from corridors_client.v1.solver_pb2 import SolveRequest
from corridors_client.v1.study_pb2 import File


@pytest.fixture
def uploads(store):
    return Uploads(store, hold_seconds=0)


def uploaded(uploads, content):
    file = File(path="a", sha256=hashlib.sha256(content).hexdigest(), size_bytes=len(content))
    uploads.receive(file, [content])
    return file


def staged_run(uploads, content, folder):
    """A claimed run, whose result's files are in the store but not yet published."""
    operations = Operations(uploads.store)
    request = SolveRequest(study={"files": [uploaded(uploads, content)]})
    id, _ = operations.create(api.JOB_SOLVE, request)
    claimed = api.OperationMetadata(attempts=1, state=api.STATE_RUNNING)
    operations.update(id, lambda record: record.metadata.MergeFrom(claimed) or True)
    with publishing(folder / id, {"kind": "test"}) as draft:
        (draft / "answer").write_bytes(content)
    stage(uploads.store, id, 1, folder / id)
    return id


def finish(store, id):
    result = ResultStore(store).publish(id, 1)
    Operations(store).update(id, lambda record: conclude(record, result) or True)


def prune(uploads, older_than=0, pretend=False):
    return Pruning(
        Operations(uploads.store), older_than, pretend, lambda: None, uploads.hold_seconds
    ).run()


def contents(store):
    return {entry.key for entry in store.list() if not entry.key.startswith("holds/")}


def test_what_is_old_goes_and_what_runs_or_is_held_stays(store, uploads, tmp_path):
    running = staged_run(uploads, b"running", tmp_path)
    asked_about = uploaded(uploads, b"about to be used")
    assert prune(Uploads(store)).uploads == 0  # it is new
    Uploads(store).hold([asked_about.sha256])
    needed = contents(store)
    finish(store, staged_run(uploads, b"old", tmp_path))
    everything = contents(store)
    assert prune(uploads, older_than=3600).size_bytes == 0

    foretold = prune(uploads, pretend=True)
    assert contents(store) == everything
    assert (foretold.operations, foretold.results, foretold.uploads) == (1, 1, 1)
    assert prune(uploads) == foretold and contents(store) == needed
    finish(store, running)
    assert b"".join(ResultStore(store).chunks(running, "answer", 0)) == b"running"


def test_a_file_held_while_a_sweep_chooses_is_spared(uploads):
    file = uploaded(uploads, b"wanted after all")
    user, missing = replace(uploads, hold_seconds=3600), []

    def in_use():
        if not missing:
            missing.append(user.hold([file.sha256]))
        return set()

    assert [*uploads.sweep(in_use)] == [] and missing == [[]]


def test_a_file_held_too_late_for_a_sweep_is_reported_missing(uploads):
    files = sorted(uploaded(uploads, bytes([n])).sha256 for n in range(2))
    sweep = uploads.sweep(set)
    next(sweep)  # it has chosen both, and deleted one

    def hold():
        try:
            return replace(uploads, hold_seconds=3600).hold(files[1:])
        except ApiError:  # on a slow machine, it may tire of waiting
            return hold()

    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(hold)
        time.sleep(0.5)
        assert len([*sweep]) == 1
        assert answer.result() == files[1:]


def test_many_files_are_looked_up_by_listing(uploads):
    hashes = [hashlib.sha256(bytes([n])).hexdigest() for n in range(60)]
    for sha256 in hashes[::2]:
        uploads.store.put(f"uploads/{sha256}", b"")
    assert uploads.hold(hashes) == sorted(hashes[1::2])


def test_cached_graphs_go_only_when_they_are_not_used(tmp_path):
    store = open_store(tmp_path)
    cache, long_ago = BlobCache(store.under("cache/graphs")), time.time() - 10 * 86400
    for key in ("used", "unused"):
        cache.put(key, b"graph")
        os.utime(tmp_path / "cache" / "graphs" / key, (long_ago, long_ago))
    cache.get("used")
    assert prune(Uploads(store), older_than=86400).cache_entries == 1
    assert (cache.get("used"), cache.get("unused")) == (b"graph", None)


def test_only_the_latest_attempt_publishes_and_only_whole_results(store, uploads, tmp_path):
    id, results = staged_run(uploads, b"answer", tmp_path), ResultStore(store)
    store.delete(f"files/{id}/{hashlib.sha256(b'answer').hexdigest()}")
    with pytest.raises(Exception, match="not whole"):
        results.publish(id, 1)
    stage(results.store, id, 1, tmp_path / id)
    Operations(store).update(id, lambda record: setattr(record.metadata, "attempts", 2) or True)
    with pytest.raises(ApiError, match="nothing to publish"):
        results.publish(id, 1)
    assert results.find(id) is None
