"""The results service's operations. They are light, and run in its own process."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from corridors.model import InputError
from corridors.results import open_result
from corridors.runtime.operations.leases import Lease
from corridors.runtime.operations.records import CANCELLED, Operations
from corridors.runtime.operations.uploads import Uploads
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


@dataclass(frozen=True)
class Maintenance:
    uploads: Uploads

    def perform(self, lease: Lease) -> Any:
        request = Operations(self.uploads.store).request(lease.id)

        def stop() -> None:
            if lease.over.is_set() or lease.cancelled_at:
                raise CANCELLED

        if lease.job == JOB_COMPARE:
            return self._compare(lease, request)
        seconds = request.older_than.ToNanoseconds() / 1e9
        return Pruning(self.uploads, seconds, request.validate_only, stop).run()

    def _compare(self, lease: Lease, request: Any) -> Result:
        from corridors.results.kinds.comparison import compare

        results = ResultStore(self.uploads.store)
        with tempfile.TemporaryDirectory(prefix="corridors-") as scratch:
            stored = []
            for name in (request.before, request.after):
                id = id_of(name, "results")
                results.fetch(id, Path(scratch, name), _COMPARED)
                stored.append(open_result(Path(scratch, name)))
            try:
                compare(*stored).write(Path(scratch, "changes"))
            except InputError as error:  # which names the two by their folders
                raise InputError(
                    *(line.replace(f"{scratch}/", "") for line in error.args)
                ) from None
            stage(self.uploads.store, lease.id, lease.attempt, Path(scratch, "changes"))
        return results.publish(lease.id, lease.attempt)
