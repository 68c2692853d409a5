import json
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from pathlib import Path

import grpc
import pytest

from corridors_client.v1 import results_pb2, results_pb2_grpc
from tests.support.remote import SMALL_COST, small_study

NODE = Path(__file__).parents[2] / "clients" / "node"


@pytest.fixture
def node():
    if not (shutil.which("node") and (NODE / "node_modules").exists()):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("run `make node-client` first")
    return "node"


@pytest.fixture
def solve(node, stack):
    def solve(study, out):
        command = [node, NODE / "solve.js", stack.address, study, out]
        return subprocess.run(command, env=os.environ | stack.env, capture_output=True, text=True)

    return solve


def test_it_runs_a_study(solve, tmp_path):
    study = small_study(tmp_path / "study")
    (study.parent / "never sent before").write_bytes(os.urandom(300_000))
    ended = solve(study, tmp_path / "out")
    assert ended.returncode == 0, ended.stderr
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["status"], summary["cost"]) == ("optimal", SMALL_COST)
    assert ended.stdout.startswith(summary["words"][0])


def test_it_passes_on_what_is_wrong_with_a_study(solve, tmp_path):
    ended = solve(small_study(tmp_path / "study", land={"cost": "absent.tif"}), tmp_path / "out")
    assert ended.returncode == 1 and "error: absent.tif does not exist" in ended.stderr


def test_a_download_outlasts_any_number_of_breaks(node, tmp_path):
    content = bytes(range(40))

    def download(request, context):
        yield results_pb2.DownloadFileResponse(chunk=content[request.offset :][:3])
        if request.offset + 3 < len(content):
            context.abort(grpc.StatusCode.INTERNAL, "Received RST_STREAM with code 2")

    server, servicer = grpc.server(ThreadPoolExecutor(2)), results_pb2_grpc.ResultsServicer()
    servicer.DownloadFile = download
    results_pb2_grpc.add_ResultsServicer_to_server(servicer, server)
    address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    result = {"name": "any", "files": [{"path": "f", "sha256": sha256(content).hexdigest()}]}
    program = f"""import {{ Client }} from "./client.js";
        const client = new Client("{address}");
        await client.download({json.dumps(result)}, process.argv[1]);
        client.close();"""
    server.start()
    try:
        subprocess.run(
            [node, "--input-type=module", "-e", program, tmp_path / "out"], cwd=NODE, check=True
        )
    finally:
        server.stop(0)
    assert (tmp_path / "out" / "f").read_bytes() == content
