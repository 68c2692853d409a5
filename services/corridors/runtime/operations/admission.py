"""Accepting a request as an operation."""

import logging
import re
import threading
from collections import Counter
from collections.abc import Callable
from typing import Any

from google.longrunning.operations_pb2 import Operation

from corridors.runtime import logs
from corridors.runtime.errors import ApiError, FieldError
from corridors.runtime.operations.queues import queue_of
from corridors.runtime.operations.records import Operations, job_name
from corridors.runtime.operations.uploads import Uploads, files_in
from corridors.runtime.operations.watch import Watchers
from corridors.runtime.store import Store
from corridors_client.v1.operation_pb2 import Job

log = logging.getLogger(__name__)
LONGEST_TEXT = 200


class Admission:
    def __init__(
        self, root: Store, most: int, wake: Callable[[str], None], watchers: Watchers
    ) -> None:
        """`most` is how many unfinished operations a project may have in each queue."""
        self._root, self._most, self._wake, self._watchers = root, most, wake, watchers
        self._lock = threading.Lock()
        self._arriving = Counter[str]()

    def accept(self, project: str, job: Job.ValueType, request: Any) -> Operation:
        for field in ("request_id", "label"):
            if len(getattr(request, field)) > LONGEST_TEXT:
                raise FieldError(field, "it is too long", f"keep it to {LONGEST_TEXT} characters")
        operations, queue = Operations(self._root, project), queue_of(job)
        if (id := operations.earlier(request)) and (record := operations.find(id)):
            return self._watchers.describe(operations, id, record)
        self._hold_files(Uploads(operations.store), request)
        with self._lock:
            ahead = self._arriving[project]
            self._arriving[project] += 1
        try:
            if len({*operations.unfinished(queue)} - {id}) + ahead >= self._most:
                raise ApiError(
                    "QUEUE_FULL",
                    f"{self._most:,} {queue} are unfinished, which is this server's limit for a "
                    "project\n"
                    "  send it again later, or have --max-queued-runs raised",
                )
            id, record = operations.create(job, request)
        finally:
            with self._lock:
                self._arriving[project] -= 1
        with logs.about(id):
            log.info(
                "accepted", extra={"job": job_name(job), "label": request.label, "project": project}
            )
        self._wake(queue)
        return self._watchers.describe(operations, id, record)

    def _hold_files(self, uploads: Uploads, request: Any) -> None:
        paths = {}
        for file in files_in(request):
            parts = {*file.path.split("/")}
            if parts & {"", ".", ".."} or re.search(r"[\\\x00]|^[A-Za-z]:", file.path):
                raise FieldError(
                    "path",
                    f"{file.path[:200]!r} cannot be the path of an uploaded file",
                    "give a relative path with forward slashes, and with no '.' or '..' in it",
                )
            paths[file.sha256] = file.path
        if missing := uploads.hold(paths):
            some = ", ".join(paths[sha256] for sha256 in missing[:5])
            raise ApiError(
                "UPLOAD_MISSING",
                f"{len(missing):,} of the files are not in the store: {some}\n"
                "  upload them with Results.UploadFile",
            )
