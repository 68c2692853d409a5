"""Accepting a request as an operation."""

import logging
import re
import threading
from collections.abc import Callable
from typing import Any

from google.longrunning.operations_pb2 import Operation

from corridors.model import InputError
from corridors.runtime import logs
from corridors.runtime.errors import ApiError
from corridors.runtime.operations.records import Operations, job_name, queue_of
from corridors.runtime.operations.uploads import Uploads, files_in
from corridors_client.v1.operation_pb2 import Job

log = logging.getLogger(__name__)
LONGEST_TEXT = 200


class Admission:
    def __init__(
        self, operations: Operations, uploads: Uploads, most: int, wake: Callable[[str], None]
    ) -> None:
        self._operations, self._uploads, self._most, self._wake = operations, uploads, most, wake
        self._lock = threading.Lock()
        self._arriving = 0

    def accept(self, job: Job.ValueType, request: Any) -> Operation:
        for field in ("request_id", "label"):
            if len(getattr(request, field)) > LONGEST_TEXT:
                raise InputError(f"{field} is too long", f"keep it to {LONGEST_TEXT} characters")
        operations, queue = self._operations, queue_of(job)
        if (id := operations.earlier(request)) and (record := operations.find(id)):
            return operations.describe(id, record)
        self._hold_files(request)
        with self._lock:
            ahead, self._arriving = self._arriving, self._arriving + 1
        try:
            if len({*operations.unfinished(queue)} - {id}) + ahead >= self._most:
                raise ApiError(
                    "QUEUE_FULL",
                    f"{self._most:,} {queue} are unfinished, which is this server's limit\n"
                    "  send it again later, or have --max-queued-runs raised",
                )
            id, record = operations.create(job, request)
        finally:
            with self._lock:
                self._arriving -= 1
        with logs.about(id):
            log.info("accepted", extra={"job": job_name(job), "label": request.label})
        self._wake(queue)
        return operations.describe(id, record)

    def _hold_files(self, request: Any) -> None:
        paths = {}
        for file in files_in(request):
            parts = {*file.path.split("/")}
            if parts & {"", ".", ".."} or re.search(r"[\\\x00]|^[A-Za-z]:", file.path):
                raise InputError(
                    f"{file.path[:200]!r} cannot be the path of an uploaded file",
                    "give a relative path with forward slashes, and with no '.' or '..' in it",
                )
            paths[file.sha256] = file.path
        if missing := self._uploads.hold(paths):
            some = ", ".join(paths[sha256] for sha256 in missing[:5])
            raise ApiError(
                "UPLOAD_MISSING",
                f"{len(missing):,} of the files are not in the store: {some}\n"
                "  upload them with Results.UploadFile",
            )
