"""The API's own promises, on the single process with a folder and on the stack with S3."""

import hashlib
import json
import os
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np
import pytest
from google.longrunning import operations_pb2 as longrunning
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

import corridors
from corridors.cli.main import run as command
from corridors.runtime.store import open_store
from corridors_client import InvalidInput, NotFound
from corridors_client.v1 import graph_builder_pb2, results_pb2, settings_pb2, solver_pb2
from corridors_client.v1 import operation_pb2 as api
from corridors_client.v1.study_pb2 import File, Study
from deploy.stack.processes import eventually
from tests.support.remote import (
    SMALL_COST,
    assert_one_whole_result,
    endless_study,
    refusal_of,
    small_study,
    with_a_plan,
)
from tests.support.study_files import MAPS, TABLE, write_raster


@pytest.fixture
def label():
    return f"test {uuid.uuid4().hex}"


def test_a_typed_study_with_overrides_needs_no_study_file(services, tmp_path):
    client, folder = services.client(), small_study(tmp_path).parent
    settings = settings_pb2.StudySettings(
        maps={"table": "MAPS.csv"},
        species={"dispersal": "square 1"},
        goal={"chains": 1, "budget": 0, "disjoint": settings_pb2.DISJOINT_ALL_PERIODS},
    )
    files = client.upload({name: folder / name for name in ("maps.csv", "maps.tif")})
    overrides = {"goal": {"chains": 2}, "unset": ["budget"]}
    result = client.solve(Study(files=files, settings=settings, overrides=overrides)).download(
        tmp_path / "out"
    )
    assert result.plan.status == results_pb2.PLAN_STATUS_OPTIMAL
    assert (result.plan.cost, result.study.species_at_target) == (
        SMALL_COST + 1,
        1,
    )  # no cell shared
    goal = json.loads((tmp_path / "out" / "summary.json").read_text())["goal"]
    assert (goal["disjoint"], goal["budget"]) == ("all-periods", None)


def test_graphs_are_built_once_and_then_found_by_content(services, tmp_path):
    client = services.client()
    study = client.upload_study(small_study(tmp_path, goal={"chains": 7}))
    built = services.metric("corridors_graphs_total", source="built")
    first = client.submit(graph_builder_pb2.BuildGraphsRequest(study=study)).wait()
    [graph] = first.graphs
    assert (graph.species, graph.target, graph.required, graph.nodes) == ("Protea repens", 7, 3, 9)
    assert first.cached == 0 and client.solve(study).wait().plan.cost == 7
    assert services.metric("corridors_graphs_total", source="built") == built + 1


def test_a_request_sent_twice_is_one_run(services, tmp_path, label):
    client, study = services.client(), small_study(tmp_path)
    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(lambda _: client.solve(study, label=label, request_id=label), "abc"))
    assert_one_whole_result(client, runs[0], study, tmp_path / "out")
    runs.append(client.solve(study, label=label, request_id=label))
    assert [run.name for run, _ in client.runs(f'label = "{label}"')] == [*{r.name for r in runs}]
    other = refusal_of(lambda: client.solve(study, gap=0.5, request_id=label))
    assert other.reason == "REQUEST_ID_REUSED"


def test_an_upload_cut_short_or_damaged_stores_nothing(services, tmp_path):
    connection, data = services.connection(), os.urandom(3 << 20)
    header = File(path="big", sha256=hashlib.sha256(data).hexdigest(), size_bytes=len(data))
    half_sent, ended = threading.Event(), threading.Event()

    def parts(content, hang=False):
        yield results_pb2.UploadFileRequest(header=header)
        yield results_pb2.UploadFileRequest(chunk=content)
        if hang:
            half_sent.set()
            ended.wait()

    upload = connection.results.UploadFile
    call = upload.future(parts(data[: 1 << 20], hang=True), metadata=connection.metadata)
    half_sent.wait()
    call.cancel()
    ended.set()
    for content in (data[:-1], data + b"!", data[::-1]):
        assert (
            refusal_of(lambda c=content: connection.call(upload, parts(c))).reason
            == "UPLOAD_DAMAGED"
        )
    assert services.store.stat(f"uploads/{header.sha256}") is None
    missing = refusal_of(lambda: services.client().solve(Study(files=[header], study_file="big")))
    assert missing.reason == "UPLOAD_MISSING"

    (tmp_path / "big").write_bytes(data)
    before = services.metric("corridors_uploaded_bytes_total")
    for name in ("big", "the same under another name"):
        services.client().upload({name: tmp_path / "big"})
    assert services.metric("corridors_uploaded_bytes_total") == before + len(data)
    assert services.store.get(f"uploads/{header.sha256}") == data


def test_cancelling_keeps_the_best_plan_that_watchers_saw(services, tmp_path, label):
    client, study = services.client(), endless_study(tmp_path)
    run = client.solve(study, time_limit=3600, label=label)
    try:
        seen = next(s.progress for s in run.watch() if s.progress.HasField("gap"))
        assert seen.gap == pytest.approx((seen.value - seen.lower_bound) / seen.value)
        with pytest.raises(TimeoutError):
            run.wait(timeout=0.1)
        assert refusal_of(run.delete).reason == "IN_USE"
        assert with_a_plan(run).state == api.STATE_RUNNING
    finally:
        run.cancel()
    result = assert_one_whole_result(client, run, study, tmp_path / "out")
    assert result.plan.status == results_pb2.PLAN_STATUS_INTERRUPTED
    assert result.plan.cost <= seen.value
    assert [status.state for status in run.watch()] == [api.STATE_CANCELLED]


def test_results_are_listed_in_pages_compared_and_deleted(services, tmp_path, label):
    client, connection = services.client(), services.connection()
    studies = [small_study(tmp_path / str(n), goal={"chains": n}) for n in (1, 2)]
    runs = [client.solve(study, label=label) for study in studies]
    runs.append(
        client.submit(solver_pb2.AssessRequest(label=label, study=client.upload_study(studies[0])))
    )
    names = [run.wait().name for run in runs]

    request = results_pb2.ListResultsRequest(page_size=2, filter=f'label = "{label}"')
    first = connection.call(connection.results.ListResults, request)
    request.page_token = first.next_page_token
    second = connection.call(connection.results.ListResults, request)
    assert [[r.name for r in page.results] for page in (first, second)] == [names[:0:-1], names[:1]]
    request.filter = "job = solve"
    assert "page_token" in str(
        refusal_of(lambda: connection.call(connection.results.ListResults, request))
    )
    solved = client.results(f'label = "{label}" AND plan.status = optimal AND job = solve')
    assert [result.plan.cost for result in solved] == [SMALL_COST, 2]

    compared = client.submit(results_pb2.CompareResultsRequest(before=names[0], after=names[1]))
    assert compared.wait().changes.cost_change == SMALL_COST - 2

    tail = results_pb2.DownloadFileRequest(result=names[0], path="species.csv", offset=8)
    [part] = connection.stream(connection.results.DownloadFile, lambda: tail)
    assert part.chunk.startswith(b"scenario,")
    client.delete_result(names[0])
    runs[0].delete()
    for act in (runs[0].status, runs[0].cancel, lambda: client.download(names[0], tmp_path / "x")):
        assert isinstance(refusal_of(act), NotFound)
    assert not [*services.store.list(names[0].replace("results", "files"))]


@pytest.mark.parametrize("name", ["", "operations/", "operations/../format", "results/" + "0" * 20])
def test_a_malformed_name_never_reaches_the_store(single, name):
    connection, request = single.connection(), longrunning.GetOperationRequest(name=name)
    error = refusal_of(lambda: connection.call(connection.operations.GetOperation, request))
    assert isinstance(error, InvalidInput) and error.field == "name"


def test_an_upload_may_leave_out_its_size_but_not_pass_the_limit(single):
    def send(data):
        header = File(sha256=hashlib.sha256(data).hexdigest())
        parts = (results_pb2.UploadFileRequest(**p) for p in ({"header": header}, {"chunk": data}))
        return connection.call(connection.results.UploadFile, parts)

    connection = single.connection()
    assert send(b"of no stated size").size_bytes == 17
    assert refusal_of(lambda: send(bytes(5 << 20))).reason == "LIMIT_EXCEEDED"


def test_a_request_sent_again_after_its_deletion_is_solved_afresh(stack, tmp_path, label):
    maps, client = open_store(stack.allowed), stack.client()
    study = small_study(tmp_path, table=TABLE.replace("maps.tif", f"{stack.allowed}/again.tif"))
    costs = {}
    for bands in (MAPS, 0 * MAPS):
        maps.upload("again.tif", write_raster(tmp_path / "again.tif", bands))
        run = client.solve(study, request_id=label)
        costs[run.name] = client.result(run.wait().name).plan.cost
        run.delete()
    assert [*costs.values()] == [SMALL_COST, 0]


def test_cells_and_species_come_typed_and_paged_as_the_files_have_them(services, tmp_path):
    name = '=Protea "a",\nb'
    study = small_study(tmp_path, table=TABLE.replace("Protea repens", '"=Protea ""a"",\nb"'))
    client, connection = services.client(), services.connection()
    result = client.solve(study).download(tmp_path / "out")
    stored = corridors.open_result(tmp_path / "out")
    cells = [*client.cells(result.name)]
    assert [[cell.row, cell.col] for cell in cells] == np.argwhere(stored.map == 2).tolist()
    assert sum(cell.cost for cell in cells) == SMALL_COST
    assert all(cell.used_by == 1 and not cell.locked_in for cell in cells)
    [species] = client.species(result.name)
    assert (species.species, species.required, species.achieved) == (name, 2, 2)
    assert client.read(result.name, "plan.tif") == (tmp_path / "out" / "plan.tif").read_bytes()

    request = results_pb2.ListCellsRequest(parent=result.name, page_size=3)
    pages = [[*page.cells] for page in client._pages(connection.results.ListCells, request)]
    assert pages == [cells[:3], cells[3:]]
    request.page_token = "0" * 8 + "17"
    error = refusal_of(lambda: connection.call(connection.results.ListCells, request))
    assert error.field == "page_token"
    for act in (lambda: [*client.cells(result.name, "x")], lambda: client.read(result.name, "x")):
        assert isinstance(refusal_of(act), NotFound)


def test_a_short_solve_passes_a_run_that_holds_every_slot(single, tmp_path):
    client = single.client()
    long = client.solve(endless_study(tmp_path), time_limit=3600)
    try:
        with_a_plan(long)
        assert client.solve(small_study(tmp_path / "short")).wait(120).plan.cost == SMALL_COST
        status = long.status()
        assert (status.state, status.attempts) == (api.STATE_RUNNING, 1)
    finally:
        long.cancel()
    long.wait()


def test_reflection_logs_and_metrics_tell_of_a_run(services, tmp_path):
    connection = services.connection()
    stub = reflection_pb2_grpc.ServerReflectionStub(connection.channel)
    asked = iter([reflection_pb2.ServerReflectionRequest(list_services="")])
    [answer] = stub.ServerReflectionInfo(asked, metadata=connection.metadata)
    v1 = connection.channel.stream_stream(
        "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo"
    )
    asked = iter([reflection_pb2.ServerReflectionRequest(list_services="").SerializeToString()])
    assert [*v1(asked, metadata=connection.metadata)] == [answer.SerializeToString()]
    offered = {service.name for service in answer.list_services_response.service}
    assert {f"corridors.v1.{name}" for name in ("GraphBuilder", "Solver", "Results")} < offered

    failures = {"job": "solve", "outcome": "failed"}
    before = services.metric("corridors_operations_total", **failures)
    run = services.client().solve(small_study(tmp_path, goal={"chain": 2}))
    assert "the nearest valid key is chains" in str(refusal_of(run.wait))

    def logged():
        lines = services.services[-1].log.read_text().splitlines()
        records = [json.loads(line) for line in lines if run.name.split("/")[1] in line]
        return {record["message"] for record in records} >= {"accepted", "claimed", "failed"}

    eventually(logged, "the run's log lines")
    assert services.metric("corridors_operations_total", **failures) == before + 1
    assert services.metric("corridors_rpcs_total", method="/corridors.v1.Solver/Solve", code="OK")


def test_the_commands_list_watch_fetch_cancel_and_delete_runs(single, tmp_path, label, capsys):
    def runs(*words):
        return command(["runs", *map(str, words), "--server", single.address])

    run = single.client().solve(endless_study(tmp_path), time_limit=3600, label=label)
    id = run.name.split("/")[1]
    try:
        with_a_plan(run)
        assert runs("list", "--filter", "state = running") == 0
        _, row = map(str.split, capsys.readouterr().out.splitlines())
        assert (row[0], *row[2:4]) == (id, "solve", "running")
    finally:
        assert runs("cancel", id) == 0
    assert runs("watch", id) == 0 and "new cells" in capsys.readouterr().out
    assert runs("fetch", id, "--out", tmp_path / "out") == 0
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["status"] == "interrupted"
    assert runs("prune", "--older-than-days", 0, "--dry-run") == 0
    assert "Would delete" in capsys.readouterr().out
    assert (runs("delete", id), runs("delete", id), runs("list", "--filter", "job")) == (0, 2, 2)


def test_pruning_beside_a_run_spares_it_and_takes_the_old(single, tmp_path, label):
    client = single.client()
    old = client.solve(small_study(tmp_path / "old"))
    old.wait()
    study = endless_study(tmp_path)
    run = client.solve(study, time_limit=3600, label=label)
    try:
        with_a_plan(run)
        pruned = client.submit(results_pb2.PruneRequest(older_than=timedelta(0))).wait()
    finally:
        run.cancel()
    assert pruned.operations and pruned.results and isinstance(refusal_of(old.status), NotFound)
    assert_one_whole_result(client, run, study, tmp_path / "out")
    assert isinstance(refusal_of(lambda: client.submit(results_pb2.PruneRequest())), InvalidInput)
