"""Tokens, TLS, what a study may name, and the limits."""

import grpc
import numpy as np
import pytest
from google.longrunning import operations_proto_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2

from corridors.cli.main import run as command
from corridors.runtime.rpc.credentials import Tokens
from corridors.runtime.store import open_store
from corridors_client import Cancelled, InvalidInput, LimitExceeded, QueueFull, Unavailable
from corridors_client.v1 import graph_builder_pb2, histories_pb2, results_pb2, solver_pb2
from corridors_client.v1.study_pb2 import File, Study
from tests.support.remote import endless_study, refusal_of, small_study, with_a_plan
from tests.support.services import TOKEN
from tests.support.study_files import MAPS, TABLE, write_raster

OWN = {"results": [results_pb2], "graph_builder": [graph_builder_pb2]}
OWN["solver"] = [solver_pb2, histories_pb2, results_pb2, graph_builder_pb2]
VRT = """<VRTDataset rasterXSize="4" rasterYSize="3"><VRTRasterBand dataType="Byte" band="1">
<SimpleSource><SourceFilename>{}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"""


@pytest.mark.parametrize("service", OWN)
@pytest.mark.parametrize("token", ["", "wrong", TOKEN[:-1], TOKEN + "x"])
def test_every_call_but_health_needs_the_token(stack, service, token):
    connection = stack.connection(getattr(stack.processes, service).address, token=token)
    files = [*OWN[service], operations_proto_pb2, reflection_pb2]
    services = [found for file in files for found in file.DESCRIPTOR.services_by_name.values()]
    for method in (f"/{found.full_name}/{m.name}" for found in services for m in found.methods):
        call = connection.channel.stream_stream(method)(iter([b""]), metadata=connection.metadata)
        assert call.code() == grpc.StatusCode.UNAUTHENTICATED, method
    health = health_pb2_grpc.HealthStub(connection.channel).Check(health_pb2.HealthCheckRequest())
    assert health.status == health.SERVING


def test_a_wrong_token_is_told_apart_from_none(stack):
    wrong, none = (refusal_of(stack.client(token=t).run("0" * 20).status) for t in ("wrong", ""))
    assert "does not know" in str(wrong) and "set CORRIDORS_TOKEN" in str(none)


def test_a_time_limit_past_the_operators_cap_is_refused(stack, tmp_path):
    error = refusal_of(lambda: stack.client().solve(small_study(tmp_path), time_limit=1e9))
    assert isinstance(error, LimitExceeded) and "--max-run-seconds" in str(error)


def test_every_listed_token_works_but_only_over_tls(stack):
    assert [*stack.client(token="an-older-token").results('label = "none"')] == []
    assert isinstance(
        refusal_of(lambda: [*stack.client(tls=False, patience=0).runs()]), Unavailable
    )


def test_tokens_follow_their_file_and_an_emptied_file_opens_nothing(tmp_path):
    (tmp_path / "tokens").write_text("old\n")
    tokens = Tokens(None, tmp_path / "tokens")
    for content in ("new\n", ""):
        (tmp_path / "tokens").write_text(content)
        sent = ["Bearer new", "bearer new", "Bearer old", "Basic new", "Bearer ", "", "Bearer né"]
        assert [bool(tokens.access(text)) for text in sent] == [True, True] + [False] * 5


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--host 0.0.0.0", "--allow-unauthenticated"),
        ("--service solver", "--graph-builder"),
        ("--tls-cert some.pem", "--tls-key"),
        ("--store s3://bucket/store --allow-s3 s3://bucket", "the store itself"),
        ("--webhook-url https://example.org", "--webhook-secret-file"),
        ("--webhook-url file:///x --webhook-secret-file key", "https://"),
        ("--ray-address nowhere", "HOST:PORT"),
        ("--max-upload-size lots", "2GiB"),
    ],
)
def test_unsafe_or_incomplete_settings_are_refused(flags, message, capsys, monkeypatch):
    monkeypatch.delenv("CORRIDORS_TOKEN", raising=False)
    monkeypatch.setattr("corridors.server.main.serve", lambda settings: pytest.fail("it served"))
    assert command(["serve", *flags.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_study_reads_nothing_but_its_uploads_and_the_allowed_prefix(stack, seaweed, tmp_path):
    secret = write_raster(tmp_path / "secret.tif", MAPS)
    beside = f"{stack.allowed}-private"
    open_store(beside).upload("secret.tif", secret)
    names = [secret, "../secret.tif", f"file://{secret}", f"{seaweed.endpoint}/corridors/ready"]
    names += [f"{beside}/secret.tif", f"{stack.allowed}/../x/secret.tif", "disguised.tif"]
    client, runs = stack.client(), []
    for number, name in enumerate(names):
        study = small_study(tmp_path / str(number), table=TABLE.replace("maps.tif", str(name)))
        (study.parent / "disguised.tif").write_text(VRT.format(secret))
        runs.append(client.solve(study))
    for run in runs:
        error = refusal_of(run.wait)
        assert isinstance(error, InvalidInput) and "a server does not read" in str(error)


@pytest.mark.parametrize("path", ["/study.toml", "../study.toml", "a//b", "a\\b", "C:study", ""])
def test_an_upload_has_a_plain_relative_path(single, path):
    study = Study(files=[File(path=path, sha256="0" * 64)], study_file=path)
    assert "cannot be the path" in str(refusal_of(lambda: single.client().solve(study)))


def test_a_large_upload_is_refused_from_its_header(single, tmp_path):
    (tmp_path / "big").write_bytes(bytes(5 << 20))
    assert isinstance(
        refusal_of(lambda: single.client().upload({"big": tmp_path / "big"})), LimitExceeded
    )
    connection, header = single.connection(), File(sha256="0" * 64, size_bytes=1 << 40)
    parts = iter([results_pb2.UploadFileRequest(header=header)])
    assert isinstance(
        refusal_of(lambda: connection.call(connection.results.UploadFile, parts)), LimitExceeded
    )


@pytest.mark.parametrize(
    ("side", "dispersal", "unit"),
    [(201, "square 1", "cells"), (200, "square 1", "nodes"), (100, "square 9", "arcs")],
)
def test_a_large_raster_or_graph_is_refused(single, tmp_path, side, dispersal, unit):
    write_raster(tmp_path / "maps.tif", np.ones((3, side, side), np.uint8), compress="deflate")
    error = refusal_of(
        single.client().solve(small_study(tmp_path, species={"dispersal": dispersal})).wait
    )
    assert isinstance(error, LimitExceeded) and f"{unit}, and this server's limit" in str(error)


@pytest.mark.parametrize(("side", "reach", "unit"), [(200, 1, "nodes"), (100, 9, "arcs")])
def test_an_ensemble_has_the_same_limits(single, tmp_path, side, reach, unit):
    write_raster(tmp_path / "maps.tif", np.ones((3, side, side), np.uint8), compress="deflate")
    client, path = single.client(), small_study(tmp_path, species={"dispersal": f"square {reach}"})
    run = client.submit(solver_pb2.SolveEnsembleRequest(study=client.upload_study(path)))
    assert f"{unit}, and this server's limit" in str(refusal_of(run.wait))


def test_a_study_of_too_many_maps_is_refused(single, tmp_path):
    error = refusal_of(lambda: single.client().solve(endless_study(tmp_path, species=1001)).wait())
    assert isinstance(error, LimitExceeded) and "2,002 maps" in str(error)


def test_a_full_queue_refuses_and_a_queued_run_cancels_at_once(single, tmp_path):
    client, runs = single.client(), []
    study = client.upload_study(endless_study(tmp_path))
    try:
        runs += (client.solve(study, time_limit=3600, request_id=f"full {n}") for n in range(8))
        assert isinstance(refusal_of(lambda: client.solve(study)), QueueFull)
        assert client.solve(study, time_limit=3600, request_id="full 7").name == runs[7].name
        with_a_plan(runs[0])
        assert [run.status().queue_position for run in runs[:3]] == [0, 1, 2]
    finally:
        for run in reversed(runs):
            run.cancel()
    assert isinstance(refusal_of(lambda: runs[1].wait(timeout=0)), Cancelled)
    assert runs[0].wait().plan.cost > 0
