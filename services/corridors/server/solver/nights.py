"""The end of a rerun: a failure goes into its history, and news to the webhook."""

import json
import time
from dataclasses import dataclass
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.timestamp_pb2 import Timestamp

from corridors.runtime.operations.leases import Lease
from corridors.runtime.rpc.names import history_of
from corridors.runtime.rpc.status import reason_of, status_of
from corridors.server.histories import Histories
from corridors.server.solver.webhook import Webhook
from corridors_client.v1.histories_pb2 import NIGHT_OUTCOME_CHANGED
from corridors_client.v1.operation_pb2 import JOB_RERUN


@dataclass(frozen=True)
class Nights:
    webhook: Webhook | None

    def ending(self, lease: Lease, outcome: Any) -> None:
        """Can be repeated. It is outside the task, so it also hears of one that was killed."""
        failed = isinstance(outcome, Exception)
        if lease.job != JOB_RERUN or (failed and reason_of(outcome) == "OVERTAKEN"):
            return
        history = lease.operations.request(lease.id).history
        data: dict[str, Any] = {
            "project": lease.operations.project,
            "history": history,
            "operation": f"operations/{lease.id}",
        }
        if failed:
            data |= {"reason": reason_of(outcome), "error": status_of(outcome).message}
        elif outcome.rerun.outcome == NIGHT_OUTCOME_CHANGED:
            data["result"] = outcome.name
            for part in ("rerun", "plan", "changes"):
                data[part] = MessageToDict(getattr(outcome, part), True, True)
        else:
            return
        try:
            if failed:
                _log_failure(lease, history_of(history), data["error"])
        finally:
            self._post(lease.id, "night.failed" if failed else "night.changed", data)

    def _post(self, id: str, kind: str, data: dict[str, Any]) -> None:
        if self.webhook:
            (now := Timestamp()).GetCurrentTime()
            event = {"type": kind, "timestamp": now.ToJsonString(), "data": data}
            self.webhook.post(id, json.dumps(event).encode())


def _log_failure(lease: Lease, name: str, error: str) -> None:
    histories = Histories(lease.operations.store)
    histories.enter(name, lease.id)
    histories.open(name).add_failure(lease.id, time.time() - lease.age, error)
