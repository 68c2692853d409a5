"""The results service's operations. They are light, and run in its own process."""

from dataclasses import dataclass
from typing import Any

from corridors.runtime.operations import CANCELLED, Operations
from corridors.runtime.runner import Claim
from corridors.runtime.uploads import Uploads
from corridors.server.pruning import Pruning


@dataclass(frozen=True)
class Chores:
    uploads: Uploads

    def perform(self, claim: Claim) -> Any:
        request = Operations(self.uploads.store).request(claim.id)

        def stop() -> None:
            if claim.over.is_set() or claim.cancelled_at:
                raise CANCELLED

        seconds = request.older_than.ToNanoseconds() / 1e9
        return Pruning(self.uploads, seconds, request.validate_only, stop).run()
