"""The end of a rerun: a failure goes into its history, and news to the webhook."""

import json
import logging
import time
from dataclasses import dataclass
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.timestamp_pb2 import Timestamp

from corridors.model import CorridorsError
from corridors.runtime.operations.leases import Lease
from corridors.runtime.rpc.names import history_of
from corridors.runtime.rpc.status import reason_of, status_of
from corridors.runtime.store import StoreError
from corridors.server.histories import Histories
from corridors.server.solver.webhook import Webhook
from corridors_client.v1.histories_pb2 import NIGHT_OUTCOME_CHANGED
from corridors_client.v1.operation_pb2 import JOB_RERUN

log = logging.getLogger(__name__)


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
            _log_failure(lease, history_of(history), data["error"])
        elif outcome.rerun.outcome == NIGHT_OUTCOME_CHANGED:
            data["result"] = outcome.name
            for part in ("rerun", "plan", "changes"):
                data[part] = MessageToDict(getattr(outcome, part), True, True)
        else:
            return
        if self.webhook:
            (now := Timestamp()).GetCurrentTime()
            kind = "night.failed" if failed else "night.changed"
            event = {"type": kind, "timestamp": now.ToJsonString(), "data": data}
            self.webhook.post(lease.id, json.dumps(event).encode())


def _log_failure(lease: Lease, name: str, error: str) -> None:
    histories = Histories(lease.operations.store)
    histories.enter(name, lease.id)
    try:
        histories.open(name).add_failure(lease.id, time.time() - lease.age, error)
    except StoreError:
        raise
    except CorridorsError as refusal:  # a history of a newer format stays as it is
        log.warning("cannot log the failed night: %s", refusal)
