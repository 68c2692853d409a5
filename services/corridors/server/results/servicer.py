"""corridors.v1.Results."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from google.longrunning.operations_pb2 import Operation
from google.protobuf.empty_pb2 import Empty

from corridors.runtime import metrics
from corridors.runtime.errors import FieldError
from corridors.runtime.operations.admission import Admission
from corridors.runtime.operations.uploads import Uploads
from corridors.runtime.rpc.interceptor import project_of
from corridors.runtime.rpc.names import id_of
from corridors.runtime.store import Store
from corridors.runtime.store.projects import store_of
from corridors.server.results.storage import ResultStore
from corridors.server.results.tables import table_page
from corridors_client.v1 import results_pb2 as api
from corridors_client.v1.operation_pb2 import JOB_COMPARE, JOB_PRUNE
from corridors_client.v1.study_pb2 import File


@dataclass(frozen=True)
class ResultsServicer:
    admission: Admission
    root: Store
    max_upload_bytes: int

    def FindMissingFiles(self, request: Any, context: Any) -> api.FindMissingFilesResponse:
        missing = self._uploads(context).hold(request.sha256)
        return api.FindMissingFilesResponse(sha256=missing, max_size_bytes=self.max_upload_bytes)

    def UploadFile(self, parts: Iterator[api.UploadFileRequest], context: Any) -> File:
        first = next(parts, None)
        if first is None or not first.HasField("header"):
            raise FieldError("header", "the upload does not start with one", "send the hash first")
        chunks = (part.chunk for part in parts)
        first.header.size_bytes = self._uploads(context).receive(first.header, chunks)
        metrics.UPLOADED_BYTES.inc(first.header.size_bytes)
        return first.header

    def GetResult(self, request: Any, context: Any) -> api.Result:
        return self._results(context).get(id_of(request.name, "results"))

    def ListResults(self, request: Any, context: Any) -> api.ListResultsResponse:
        return self._results(context).list(request)

    def DownloadFile(self, request: Any, context: Any) -> Iterator[api.DownloadFileResponse]:
        for chunk in self._results(context).chunks(
            id_of(request.result, "results", "result"), request.path, request.offset
        ):
            yield api.DownloadFileResponse(chunk=chunk)

    def ListCells(self, request: Any, context: Any) -> api.ListCellsResponse:
        cells, token = table_page(self._results(context), request, "cells.csv", api.Cell)
        return api.ListCellsResponse(cells=cells, next_page_token=token)

    def ListSpecies(self, request: Any, context: Any) -> api.ListSpeciesResponse:
        species, token = table_page(self._results(context), request, "species.csv", api.Species)
        return api.ListSpeciesResponse(species=species, next_page_token=token)

    def DeleteResult(self, request: Any, context: Any) -> Empty:
        self._results(context).delete(id_of(request.name, "results"))
        return Empty()

    def PublishResult(self, request: Any, context: Any) -> api.Result:
        return self._results(context).publish(
            id_of(request.operation, "operations", "operation"), request.attempt
        )

    def CompareResults(self, request: Any, context: Any) -> Operation:
        for field in ("before", "after"):
            id_of(getattr(request, field), "results", field)
        return self.admission.accept(project_of(context), JOB_COMPARE, request)

    def Prune(self, request: Any, context: Any) -> Operation:
        if not request.HasField("older_than") or request.older_than.ToNanoseconds() < 0:
            raise FieldError("older_than", "it is missing or negative", "say how long to keep runs")
        return self.admission.accept(project_of(context), JOB_PRUNE, request)

    def _results(self, context: Any) -> ResultStore:
        return ResultStore(store_of(self.root, project_of(context)))

    def _uploads(self, context: Any) -> Uploads:
        return Uploads(store_of(self.root, project_of(context)), self.max_upload_bytes)
