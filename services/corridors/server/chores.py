"""The results service's operations. They are light, and run in its own process."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from corridors.model import InputError
from corridors.results import open_result
from corridors.results.storage import Shelf
from corridors.runtime.names import id_of
from corridors.runtime.operations import CANCELLED, Operations
from corridors.runtime.runner import Claim
from corridors.runtime.uploads import Uploads
from corridors.server.pruning import Pruning
from corridors_client.v1.operation_pb2 import JOB_COMPARE
from corridors_client.v1.results_pb2 import Result

_COMPARED = [
    folder + name
    for folder in ("", "robust/")
    for name in ("summary.json", "plan.tif", "species.csv", "essential.tif")
]


@dataclass(frozen=True)
class Chores:
    uploads: Uploads

    def perform(self, claim: Claim) -> Any:
        request = Operations(self.uploads.store).request(claim.id)

        def stop() -> None:
            if claim.over.is_set() or claim.cancelled_at:
                raise CANCELLED

        if claim.job == JOB_COMPARE:
            return self._compare(claim, request)
        seconds = request.older_than.ToNanoseconds() / 1e9
        return Pruning(self.uploads, seconds, request.validate_only, stop).run()

    def _compare(self, claim: Claim, request: Any) -> Result:
        from corridors.results.kinds.comparison import compare

        shelf = Shelf(self.uploads.store)
        with tempfile.TemporaryDirectory(prefix="corridors-") as scratch:
            stored = []
            for name in (request.before, request.after):
                id = id_of(name, "results")
                shelf.fetch(id, Path(scratch, name), _COMPARED)
                stored.append(open_result(Path(scratch, name)))
            try:
                compare(*stored).write(Path(scratch, "changes"))
            except InputError as error:  # which names the two by their folders
                raise InputError(
                    *(line.replace(f"{scratch}/", "") for line in error.args)
                ) from None
            shelf.stage(claim.id, claim.attempt, Path(scratch, "changes"))
        return shelf.publish(claim.id, claim.attempt)
