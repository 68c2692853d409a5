"""Every RPC keeps to its token's project, and a read-only token changes nothing."""

from types import SimpleNamespace

import pytest
from google.longrunning import operations_proto_pb2
from google.protobuf import message_factory

from corridors.cli.main import run as command
from corridors_client import ServiceError
from corridors_client.v1 import graph_builder_pb2, histories_pb2, results_pb2, solver_pb2
from tests.support.remote import SMALL_COST, refusal_of, small_study
from tests.support.services import PROJECTS, TOKEN

FILES = (graph_builder_pb2, histories_pb2, results_pb2, solver_pb2, operations_proto_pb2)
METHODS = {
    method.name: method
    for file in FILES
    for service in file.DESCRIPTOR.services_by_name.values()
    for method in service.methods
}
# They name nothing, so the tests of lists, uploads and pruning cover them.
NAMELESS = {
    "ListOperations",
    "ListResults",
    "ListHistories",
    "FindMissingFiles",
    "UploadFile",
    "Prune",
}
WRITES = {"FindMissingFiles", "UploadFile", "Prune", "PublishResult", "CompareResults"}
WRITES |= {"CancelOperation", "DeleteOperation", "DeleteResult", "DeleteHistory", "BuildGraphs"}
WRITES |= {m.name for m in solver_pb2.DESCRIPTOR.services_by_name["Solver"].methods[:-1]}


@pytest.fixture(scope="module")
def fynbos(stack, tmp_path_factory):
    """A night of the project fynbos, and for each RPC a request that names a part of it."""
    client, folder = stack.client(token="fynbos-token"), tmp_path_factory.mktemp("fynbos")
    (path := small_study(folder)).write_text(path.read_text() + "\n# fynbos alone has this file")
    study, history = client.upload_study(path), "histories/private"
    run = client.submit(solver_pb2.RerunRequest(study=study, history=history))
    result = run.wait().name
    fields = {
        "GetResult": {"name": result},
        "DeleteResult": {"name": result},
        "DownloadFile": {"result": result, "path": "summary.json"},
        "ListCells": {"parent": result},
        "ListSpecies": {"parent": result},
        "PublishResult": {"operation": run.name, "attempt": 1},
        "CompareResults": {"before": result, "after": result},
        "GetHistory": {"name": history},
        "DeleteHistory": {"name": history},
        "ListNights": {"parent": history},
        "Rerun": {"study": study, "history": history},
        "MeasureConnectivity": {"files": study.files, "patches": "maps.tif"},
    }
    for name, method in METHODS.items():
        if name.endswith("Operation"):
            fields[name] = {"name": run.name}
        elif "study" in method.input_type.fields_by_name:
            fields.setdefault(name, {"study": study})
    return SimpleNamespace(client=client, study=study, run=run, result=result, fields=fields)


def call(stack, token, name, fields):
    client, method = stack.client(token=token, patience=0), METHODS[name]
    connection, request = client._connection, message_factory.GetMessageClass(method.input_type)
    answer = message_factory.GetMessageClass(method.output_type)
    stream = connection.channel.unary_stream(
        f"/{method.containing_service.full_name}/{name}",
        request.SerializeToString,
        answer.FromString,
    )
    first, *_ = connection.stream(stream, lambda: request(**fields))
    return client.run(first.name).wait() if name == "CompareResults" else first


@pytest.mark.parametrize("token", [TOKEN, "karoo-token"])
def test_every_rpc_refuses_another_projects_names(stack, fynbos, token):
    for name in METHODS.keys() - NAMELESS:
        fields = fynbos.fields[name]
        with pytest.raises(ServiceError) as caught:
            call(stack, token, name, fields)
        uploads = "study" in fields or "files" in fields
        assert caught.value.reason == ("UPLOAD_MISSING" if uploads else "NOT_FOUND"), name

    other, hashes = stack.client(token=token), [file.sha256 for file in fynbos.study.files]
    for filter in ("", 'create_time > "2020-01-01T00:00:00Z"'):
        assert fynbos.result not in [result.name for result in other.results(filter)]
    for filter in ("", "state = succeeded"):
        assert fynbos.run.name not in [run.name for run, _ in other.runs(filter)]
    assert "histories/private" not in [history.name for history in other.histories()]
    assert hashes[-1] in call(stack, token, "FindMissingFiles", {"sha256": hashes}).sha256


def test_a_read_only_token_can_call_every_rpc_that_reads_and_no_other(stack, fynbos):
    for name in METHODS:
        fields = fynbos.fields.get(name, {})
        if name in WRITES:
            with pytest.raises(ServiceError) as caught:
                call(stack, "fynbos-reader", name, fields)
            assert caught.value.reason == "READ_ONLY", name
        else:
            assert call(stack, "fynbos-reader", name, fields).ByteSize(), name


def test_projects_share_no_history_request_id_or_pruning(stack, fynbos, tmp_path, monkeypatch):
    karoo = stack.client(token="karoo-token")
    study = karoo.upload_study(small_study(tmp_path, goal={"chains": 1}))
    night = karoo.submit(
        solver_pb2.RerunRequest(study=study, history="histories/private", request_id="same")
    )
    fynbos.client.solve(fynbos.study).wait()
    own = fynbos.client.submit(
        graph_builder_pb2.BuildGraphsRequest(study=fynbos.study, request_id="same")
    )
    assert night.wait().rerun.outcome == histories_pb2.NIGHT_OUTCOME_FIRST and own.wait().cached
    assert stack.metric("corridors_rerun_last_success_timestamp_seconds", history="karoo/private")

    (projects := tmp_path / "projects.toml").write_text(PROJECTS[PROJECTS.index("[karoo]") :])
    monkeypatch.setenv("CORRIDORS_TLS_CA", stack.env["CORRIDORS_TLS_CA"])
    flags = ["--projects-file", str(projects), "--server", stack.address]
    assert command(["runs", "prune", "--older-than-days", "0", *flags]) == 0
    assert refusal_of(night.status).reason == "NOT_FOUND"
    assert fynbos.run.wait().plan.cost == SMALL_COST
