"""corridors.v1.Results."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from google.longrunning.operations_pb2 import Operation
from google.protobuf.empty_pb2 import Empty

from corridors.model import InputError
from corridors.runtime import metrics
from corridors.runtime.operations.admission import Admission
from corridors.runtime.operations.uploads import Uploads
from corridors.runtime.rpc.names import id_of
from corridors.server.results.storage import ResultStore
from corridors_client.v1 import results_pb2 as api
from corridors_client.v1.operation_pb2 import JOB_COMPARE, JOB_PRUNE
from corridors_client.v1.study_pb2 import File


@dataclass(frozen=True)
class ResultsServicer:
    admission: Admission
    uploads: Uploads
    results: ResultStore

    def FindMissingFiles(self, request: Any, context: Any) -> api.FindMissingFilesResponse:
        missing = self.uploads.hold(request.sha256)
        return api.FindMissingFilesResponse(sha256=missing, max_size_bytes=self.uploads.max_bytes)

    def UploadFile(self, parts: Iterator[api.UploadFileRequest], context: Any) -> File:
        first = next(parts, None)
        if first is None or not first.HasField("header"):
            raise InputError("the upload has no header", "send the size and the hash first")
        self.uploads.receive(first.header, (part.chunk for part in parts))
        metrics.UPLOADED_BYTES.inc(first.header.size_bytes)
        return first.header

    def GetResult(self, request: Any, context: Any) -> api.Result:
        return self.results.get(id_of(request.name, "results"))

    def ListResults(self, request: Any, context: Any) -> api.ListResultsResponse:
        return self.results.list(request)

    def DownloadFile(self, request: Any, context: Any) -> Iterator[api.DownloadFileResponse]:
        for chunk in self.results.chunks(
            id_of(request.result, "results"), request.path, request.offset
        ):
            yield api.DownloadFileResponse(chunk=chunk)

    def DeleteResult(self, request: Any, context: Any) -> Empty:
        self.results.delete(id_of(request.name, "results"))
        return Empty()

    def PublishResult(self, request: Any, context: Any) -> api.Result:
        return self.results.publish(id_of(request.operation, "operations"), request.attempt)

    def CompareResults(self, request: Any, context: Any) -> Operation:
        return self.admission.accept(JOB_COMPARE, request)

    def Prune(self, request: Any, context: Any) -> Operation:
        if not request.HasField("older_than") or request.older_than.ToNanoseconds() < 0:
            raise InputError("older_than is missing or negative", "say how long to keep runs")
        return self.admission.accept(JOB_PRUNE, request)
