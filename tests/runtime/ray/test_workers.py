"""What becomes of Ray's own failures."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import ray
from ray import exceptions

from corridors.model import InputError
from corridors.runtime.ray.workers import RayWorkers, TaskFailed, asking_ray
from corridors.runtime.rpc.status import reason_of
from corridors_client import Client
from corridors_client.v1.solver_pb2 import RerunRequest
from deploy.stack.stack import Service
from tests.support.remote import endless_study, refusal_of


@pytest.mark.parametrize(
    ("error", "reason"),
    [
        (exceptions.AuthenticationError("WrongClusterID"), "UNAVAILABLE"),
        (exceptions.RayTaskError("f", "", RuntimeError("WrongClusterID")), "UNAVAILABLE"),
        (exceptions.RpcError("GCS is away"), "UNAVAILABLE"),
        (RuntimeError("the core worker has shut down"), "UNAVAILABLE"),
        (exceptions.WorkerCrashedError(), "UNAVAILABLE"),
        (exceptions.RayTaskError("f", "", TaskFailed(MemoryError())), "GAVE_UP"),
        (
            exceptions.RayTaskError("f", "", TaskFailed(InputError("typo", "mend it"))),
            "INVALID_INPUT",
        ),
        (exceptions.RayTaskError("f", "", TaskFailed(KeyError("ours"))), "INTERNAL"),
    ],
)
def test_rays_errors_queue_a_run_again_and_a_tasks_own_do_not(error, reason):
    with pytest.raises(Exception) as caught, asking_ray():
        raise error
    assert reason_of(caught.value) == reason


def test_only_the_main_thread_waits_for_ray(monkeypatch):
    monkeypatch.setattr(ray, "put", lambda task: pytest.fail("it was sent to Ray"))
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(lambda: list(RayWorkers().map(abs, [-1, -2]))).result() == [1, 2]


def test_a_run_out_of_memory_fails_with_the_remedy_and_fails_its_night(tmp_path):
    """Ray's monitor is told that this machine is full, so it kills every task."""
    env = {"RAY_memory_usage_threshold": "0.001", "RAY_task_oom_retry_delay_base_ms": "10"}
    service = Service(["--store", tmp_path / "store"], tmp_path / "serve.log", env)
    try:
        service.wait_until_ready()
        with Client(service.address) as client:
            study = client.upload_study(endless_study(tmp_path))
            run = client.submit(RerunRequest(study=study, history="histories/large"))
            error = refusal_of(lambda: run.wait(120))
            assert error.reason == "GAVE_UP" and "ran out of memory" in str(error)
            assert [night.error for night in client.nights("large")] == [str(error)]
    finally:
        service.stop()


def test_a_nodes_private_home_still_has_the_users_aws_folder(tmp_path):
    (cache := tmp_path / "home/.aws/sso/cache").mkdir(parents=True)
    (cache / "token.json").write_text("made up")
    program = """import sys, pathlib, corridors.runtime.ray.node as node
node._prepare_environment(pathlib.Path(sys.argv[1]), "127.0.0.1")
print(pathlib.Path.home(), (pathlib.Path.home() / ".aws/sso/cache/token.json").read_text())"""
    env = os.environ | {"HOME": str(tmp_path / "home")}
    said = subprocess.check_output([sys.executable, "-c", program, tmp_path / "node"], env=env)
    assert said.decode().strip() == f"{tmp_path / 'node'} made up"
