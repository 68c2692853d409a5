"""The results service's operations. They are light, and run in its own process."""

import tempfile
from pathlib import Path
from typing import Any

from corridors.model import InputError
from corridors.results import open_result
from corridors.runtime.operations.leases import Lease
from corridors.runtime.operations.records import CANCELLED
from corridors.runtime.rpc.names import id_of
from corridors.server.drafts import stage
from corridors.server.results.pruning import Pruning
from corridors.server.results.storage import ResultStore
from corridors_client.v1.operation_pb2 import JOB_COMPARE
from corridors_client.v1.results_pb2 import Result

_COMPARED = [
    folder + name
    for folder in ("", "robust/")
    for name in ("summary.json", "plan.tif", "species.csv", "essential.tif")
]


def perform(lease: Lease) -> Any:
    request = lease.operations.request(lease.id)

    def stop() -> None:
        if lease.over.is_set() or lease.cancelled_at:
            raise CANCELLED

    if lease.job == JOB_COMPARE:
        return _compare(lease, request)
    seconds = request.older_than.ToNanoseconds() / 1e9
    return Pruning(lease.operations, seconds, request.validate_only, stop).run()


def _compare(lease: Lease, request: Any) -> Result:
    from corridors.results.kinds.comparison import compare

    results = ResultStore(lease.operations.store)
    with tempfile.TemporaryDirectory(prefix="corridors-") as scratch:
        stored = []
        for name in (request.before, request.after):
            id = id_of(name, "results")
            results.fetch(id, Path(scratch, name), _COMPARED)
            stored.append(open_result(Path(scratch, name)))
        try:
            compare(*stored).write(Path(scratch, "changes"))
        except InputError as error:  # which names the two by their folders
            raise InputError(*(line.replace(f"{scratch}/", "") for line in error.args)) from None
        stage(lease.operations.store, lease.id, lease.attempt, Path(scratch, "changes"))
    return results.publish(lease.id, lease.attempt)
