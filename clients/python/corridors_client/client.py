"""The client's front."""

import copy
import os
import re
import uuid
from collections.abc import Collection, Iterator, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, Self

from google.longrunning.operations_pb2 import ListOperationsRequest

from corridors_client import transfers
from corridors_client.connection import Connection, Endpoint
from corridors_client.errors import NotFound
from corridors_client.run import Run, metadata_of
from corridors_client.study_files import study_files
from corridors_client.v1 import histories_pb2, results_pb2, solver_pb2
from corridors_client.v1.operation_pb2 import OperationMetadata
from corridors_client.v1.results_pb2 import Result
from corridors_client.v1.study_pb2 import File, Study

Place = str | os.PathLike[str]


class Client:
    """The services at HOST:PORT. Safe to share between threads.

    token     default: CORRIDORS_TOKEN, or the first line of the file CORRIDORS_TOKEN_FILE
    ca_file   use TLS, and trust this authority; default: CORRIDORS_TLS_CA
    tls       use TLS with the usual authorities; default: CORRIDORS_TLS=1
    patience  seconds to keep retrying a call while the services are away
    """

    def __init__(
        self,
        address: str,
        *,
        token: str | None = None,
        ca_file: Place | None = None,
        tls: bool | None = None,
        patience: float = 300,
    ) -> None:
        if token is None:
            file = os.getenv("CORRIDORS_TOKEN_FILE")
            token = os.getenv("CORRIDORS_TOKEN") or (Path(file).read_text() if file else "")
        ca_file = ca_file or os.getenv("CORRIDORS_TLS_CA")
        if tls is None:
            tls = bool(ca_file) or os.getenv("CORRIDORS_TLS", "").lower() in ("1", "true")
        authority = Path(ca_file).read_bytes() if ca_file else None
        endpoint = Endpoint(address, next(iter(token.split()), None), tls, authority)
        self._connection = Connection(endpoint, patience)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.channel.close()

    def upload(self, files: Mapping[str, Place]) -> list[File]:
        """Send those of these files that the server lacks. Keys are the paths that a study uses."""
        return transfers.upload(self._connection, {name: Path(at) for name, at in files.items()})

    def upload_study(self, path: Place) -> Study:
        """Send a study file, or a folder's study.toml, with the files that it names."""
        path = Path(path, "study.toml") if Path(path).is_dir() else Path(path)
        return Study(files=self.upload(study_files(path)), study_file=path.name)

    def solve(
        self,
        study: Study | Place,
        *,
        time_limit: float | None = None,
        gap: float = 0.0,
        label: str = "",
        request_id: str = "",
    ) -> Run:
        """Start a solve. `submit` starts any other job."""
        request = solver_pb2.SolveRequest(
            request_id=request_id,
            label=label,
            study=study if isinstance(study, Study) else self.upload_study(study),
            limits=solver_pb2.Limits(gap=gap),
        )
        if time_limit is not None:
            request.limits.time_limit.FromTimedelta(timedelta(seconds=min(time_limit, 1e9)))
        return self.submit(request)

    def submit(self, request: Any) -> Run:
        """Start the job that takes this request. It gets a request_id if it has none."""
        request, connection = copy.deepcopy(request), self._connection
        request.request_id = request.request_id or str(uuid.uuid4())
        name = request.DESCRIPTOR.name.removesuffix("Request")
        stubs = (connection.solver, connection.graph_builder, connection.results)
        [method] = [getattr(stub, name) for stub in stubs if hasattr(stub, name)]
        return self.run(connection.call(method, request).name)

    def run(self, name: str) -> Run:
        """An earlier run, by its name or its id."""
        return Run(self._connection, _named("operations", name))

    def runs(self, filter: str = "") -> Iterator[tuple[Run, OperationMetadata]]:
        """Newest first. A filter is such as 'state = running AND job = solve'."""
        method = self._connection.operations.ListOperations
        for page in self._pages(method, ListOperationsRequest(filter=filter)):
            for operation in page.operations:
                yield self.run(operation.name), metadata_of(operation)

    def result(self, name: str) -> Result:
        """A result, by its name, its id, or the name of its run."""
        request = results_pb2.GetResultRequest(name=_named("results", name))
        return self._connection.call(self._connection.results.GetResult, request)

    def results(self, filter: str = "") -> Iterator[Result]:
        """Newest first, without their lists of files."""
        method = self._connection.results.ListResults
        for page in self._pages(method, results_pb2.ListResultsRequest(filter=filter)):
            yield from page.results

    def download(self, name: str, folder: Place, only: Collection[str] | None = None) -> Result:
        """Write a result's files, or only those at these paths, to a new or empty folder."""
        result = self.result(name)
        files = [file for file in result.files if only is None or file.path in only]
        transfers.download(self._connection, Result(name=result.name, files=files), Path(folder))
        return result

    def read(self, name: str, path: str) -> bytes:
        """One file of a result, checked against its hash."""
        result = self.result(name)
        for file in result.files:
            if file.path == path:
                return transfers.read(self._connection, result.name, file)
        raise NotFound(f"{result.name} has no file {path!r}", "NOT_FOUND")

    def cells(self, name: str, folder: str = "") -> Iterator[results_pb2.Cell]:
        """The new cells of a result's plan, or of the plan in one of its folders."""
        parent = _named("results", name)
        request = results_pb2.ListCellsRequest(parent=parent, folder=folder, page_size=1000)
        for page in self._pages(self._connection.results.ListCells, request):
            yield from page.cells

    def species(self, name: str, folder: str = "") -> Iterator[results_pb2.Species]:
        """What each species has under each scenario, with that plan."""
        parent = _named("results", name)
        request = results_pb2.ListSpeciesRequest(parent=parent, folder=folder, page_size=1000)
        for page in self._pages(self._connection.results.ListSpecies, request):
            yield from page.species

    def delete_result(self, name: str) -> None:
        request = results_pb2.DeleteResultRequest(name=_named("results", name))
        self._connection.call(self._connection.results.DeleteResult, request)

    def histories(self) -> Iterator[histories_pb2.History]:
        method = self._connection.histories.ListHistories
        for page in self._pages(method, histories_pb2.ListHistoriesRequest()):
            yield from page.histories

    def nights(self, history: str) -> Iterator[histories_pb2.Night]:
        """Newest first."""
        request = histories_pb2.ListNightsRequest(parent=_named("histories", history))
        for page in self._pages(self._connection.histories.ListNights, request):
            yield from page.nights

    def delete_history(self, history: str) -> None:
        request = histories_pb2.DeleteHistoryRequest(name=_named("histories", history))
        self._connection.call(self._connection.histories.DeleteHistory, request)

    def _pages(self, method: Any, request: Any) -> Iterator[Any]:
        while True:
            yield (page := self._connection.call(method, request))
            request.page_token = page.next_page_token
            if not request.page_token:
                return


def _named(collection: str, name: str) -> str:
    return f"{collection}/{re.sub('^(operations|results|histories)/', '', name)}"
