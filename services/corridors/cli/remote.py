"""The commands' jobs, run through the services."""

import os
import re
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from corridors.cli.options import seconds_spent
from corridors.model import InputError, Progress
from corridors.runtime.addresses import split_address
from corridors.runtime.rpc.status import as_local_error
from corridors_client import Client, NotFound, Run, ServiceError
from corridors_client.study_files import files_of, study_files
from corridors_client.v1 import operation_pb2, solver_pb2
from corridors_client.v1.results_pb2 import CompareResultsRequest
from corridors_client.v1.study_pb2 import Study

if TYPE_CHECKING:
    from corridors.jobs import Limits, Verification

DOWNLOAD_SECONDS = 1.0  # kept back from the time limit, to store and fetch the result
Report = Callable[[Progress], None]
_REQUESTS: dict[str, Any] = {
    "assess": solver_pb2.AssessRequest,
    "solve": solver_pb2.SolveRequest,
    "prioritise": solver_pb2.PrioritiseRequest,
    "tradeoff": solver_pb2.SolveTradeoffRequest,
    "ensemble": solver_pb2.SolveEnsembleRequest,
    "rerun": solver_pb2.RerunRequest,
}


@dataclass(frozen=True)
class Remote:
    name: str  # of the stored result
    folder: Path  # gone already, where no `out` was given
    summary: dict[str, Any]  # its summary.json


@contextmanager
def connected(server: str, token: str | None = None) -> Iterator[Client]:
    """A client whose errors are those that a local job would raise."""
    split_address(server)
    try:
        with Client(server, token=token) as client:
            yield client
    except NotFound as error:
        raise InputError(str(error), "`corridors runs list` shows what is there") from None
    except ServiceError as error:
        raise as_local_error(error) from None


def run(
    server: str,
    job: str,
    study: Path,
    out: Path | None,
    *,
    limits: "Limits | None" = None,
    report: Report | None = None,
    **options: Any,
) -> Remote:
    """`options` are the job's own. With no `out`, only the summary is downloaded."""
    if job in ("ensemble", "rerun"):
        history = {"history": f"histories/{options.pop('history')}"} if job == "rerun" else {}
        options["robust_time_limit"] = _duration(options.get("robust_time_limit"))
        options = {"options": options, **history}
    if limits:
        options["limits"] = _limits(limits)
    with connected(server) as client:
        try:
            uploaded, paths = _upload(client, study, report)
        except (InputError, OSError) as error:
            if job != "rerun":
                raise
            print(f"warning: {error}", file=sys.stderr)
            uploaded, paths = Study(study_file=study.name), ()  # so that the night fails on record
        if plan := options.get("plan"):
            options["plan"], paths = client.upload(_files_of(plan)), (*paths, plan)
        if job in ("solve", "prioritise"):
            options["time_spent"] = _duration(seconds_spent() + DOWNLOAD_SECONDS)
        request = _request(_REQUESTS[job], label=_label(study), study=uploaded, **options)
        # A command that can be started again to rejoin its run leaves it running on SIGTERM.
        request.request_id = os.getenv("CORRIDORS_REQUEST_ID", "") if job == "rerun" else ""
        deadline = _deadline() if job == "rerun" else None
        accepted = client.submit(request)
        with _cancelling_after(accepted, deadline):
            response = follow(accepted, report, rejoinable=bool(request.request_id))
        return fetch(client, response.name, out, paths)


def verify(server: str, study: Path, plan: Path) -> "Verification":
    from corridors.jobs import Verification
    from corridors.results import Table

    with connected(server) as client:
        request = solver_pb2.VerifyRequest(
            label=_label(study),
            plan=client.upload(_files_of(plan)),
            study=_upload(client, study)[0],
        )
        found = follow(client.submit(request))
    columns = [field.name for field in solver_pb2.Coverage.DESCRIPTOR.fields]
    species = Table({name: [getattr(row, name) for row in found.species] for name in columns})
    return Verification(found.cost, found.new_cells, species, (*found.faults,), (*found.notes,))


def connectivity(
    server: str,
    patches: Path,
    out: Path,
    *,
    resistance: Path | None = None,
    capacity: Path | None = None,
    **options: Any,
) -> Remote:
    files: dict[str, Path] = {}
    for role, path in {"patches": patches, "resistance": resistance, "capacity": capacity}.items():
        if path:  # each in a folder of its own, as two may have the same name
            files |= {f"{role}/{name}": found for name, found in _files_of(path).items()}
            options[role] = f"{role}/{path.name}"
    with connected(server) as client:
        kind, uploaded = solver_pb2.MeasureConnectivityRequest, client.upload(files)
        request = _request(kind, label=_label(patches), files=uploaded, **options)
        return fetch(client, follow(client.submit(request)).name, out, tuple(files.values()))


def compare(server: str, before: str, after: str, out: Path | None) -> Remote:
    with connected(server) as client:
        names = {"before": client.result(before).name, "after": client.result(after).name}
        return fetch(client, follow(client.submit(CompareResultsRequest(**names))).name, out)


def follow(run: Run, report: Report | None = None, rejoinable: bool = False) -> Any:
    """The run's response. Ctrl-C cancels the run, and a second leaves it to finish stopping."""
    print(f"accepted as {run.name}", file=sys.stderr)

    def cancel(number: int, frame: object) -> None:
        signal.signal(number, earlier[number])
        threading.Thread(target=run.cancel, daemon=True).start()

    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT,) if rejoinable else (signal.SIGINT, signal.SIGTERM)
    earlier: dict[int, Any] = {number: signal.signal(number, cancel) for number in numbers if main}
    try:
        return watch(run, report)
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def watch(run: Run, report: Report | None) -> Any:
    for status in run.watch():
        now = status.progress
        stage = stage_of(status)
        if report and stage and not status.HasField("end_time"):
            value = now.value if now.HasField("value") else None
            bound = now.lower_bound if now.HasField("lower_bound") else None
            report(Progress(stage, now.done, now.total, value, bound))
    return run.wait()


def stage_of(status: operation_pb2.OperationMetadata) -> str:
    progress, stage = status.progress, status.progress.stage
    if status.state == operation_pb2.STATE_QUEUED:
        stage = f"queued at place {status.queue_position}" if status.queue_position else "queued"
    said = progress.waiting_for in stage
    return stage if said else f"{stage}; waiting for {progress.waiting_for}"


def fetch(client: Client, name: str, out: Path | None, inputs: tuple[Path, ...] = ()) -> Remote:
    from corridors.results import open_result, receiving
    from corridors.results.io.folder import destination

    if out is None:
        with tempfile.TemporaryDirectory(prefix="corridors-") as folder:
            name = client.download(name, folder, only=["summary.json"]).name
            return Remote(name, Path(folder), open_result(folder).summary)
    if client.result(name).job == operation_pb2.JOB_ASSESS:
        out = destination(out, "assessment")
    with receiving(out, inputs) as draft:
        name = client.download(name, draft).name
    return Remote(name, out, open_result(out).summary)


def _deadline() -> int | None:
    text = os.getenv("CORRIDORS_DEADLINE_SECONDS", "")
    if text and not re.fullmatch("[0-9]{1,9}", text):
        raise InputError(f"CORRIDORS_DEADLINE_SECONDS is {text[:80]!r}", "give a whole number")
    return int(text) if text else None


@contextmanager
def _cancelling_after(run: Run, seconds: int | None) -> Iterator[None]:
    """Counted from when the run was accepted, which may be before this command began."""
    with ExitStack() as ending:
        if seconds is not None:
            left = run.status().create_time.ToMilliseconds() / 1000 + seconds - time.time()
            (timer := threading.Timer(left, run.cancel)).start()
            ending.callback(timer.cancel)
        yield


def _request(kind: Any, **fields: Any) -> Any:
    try:
        return kind(**fields)
    except ValueError as error:
        raise InputError(f"an option cannot be sent: {error}", "correct it") from None


def _upload(
    client: Client, study: Path, report: Report | None = None
) -> tuple[Study, tuple[Path, ...]]:
    from corridors.inputs import study_file

    study = study_file(study)
    files = study_files(study)
    if report:
        report(Progress("uploading"))
    return Study(files=client.upload(files), study_file=study.name), tuple(files.values())


def _files_of(path: Path) -> dict[str, Path]:
    if not path.is_file():
        raise InputError(f"{path} does not exist", "correct the path")
    return files_of(path)


def _label(path: Path) -> str:
    return "/".join(path.absolute().parts[-2:]).encode(errors="replace").decode()[-200:]


def _limits(limits: "Limits") -> solver_pb2.Limits:
    method = solver_pb2.Method.Value(f"METHOD_{limits.method.upper()}")
    time_limit = _duration(limits.time_limit)
    return solver_pb2.Limits(gap=limits.gap, method=method, time_limit=time_limit)


def _duration(seconds: float | None) -> Any:
    return None if seconds is None else timedelta(seconds=min(seconds, 1e9))
