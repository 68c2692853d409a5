"""What an upgrade keeps. Helm looks the installed objects up in a stand-in API server."""

import json

import pytest

from tests.support.chart import render
from tests.support.kubernetes_api import ApiServer

NEXT = {"image": {"tag": "next"}}


@pytest.fixture
def api(tmp_path):
    with ApiServer(tmp_path) as server:
        yield server


def upgrade(api, base, values):
    config = {
        "current-context": "test",
        "clusters": [{"name": "test", "cluster": {"server": f"http://127.0.0.1:{api.port}"}}],
        "contexts": [{"name": "test", "context": {"cluster": "test"}}],
    }
    (path := api.folder / "kubeconfig").write_text(json.dumps(config))
    flags = ["--dry-run=server", "--is-upgrade", "--disable-openapi-validation"]
    return render(base, values, *flags, "--kubeconfig", path)


def secrets(manifests):
    return {each["metadata"]["name"]: each["data"] for each in manifests.all("Secret")}


def test_secrets_are_random_and_then_kept(api):
    installed = render()
    first, another = secrets(installed), secrets(render())
    api.offer(installed)
    assert len(first) == 4
    assert all(first[name] != another[name] for name in first)
    for secret in installed.all("Secret"):
        api.keep(secret)
    assert secrets(upgrade(api, "default", NEXT)) == first


def test_the_workers_that_the_autoscaler_added_are_kept(api):
    def workers(manifests):
        return manifests.one("RayCluster")["spec"]["workerGroupSpecs"][0]

    installed = render("production")
    workers(installed)["replicas"] = 5
    api.offer(installed)
    api.keep(installed.one("RayCluster"))
    assert workers(upgrade(api, "production", {}))["replicas"] == 5
    fewer = {"ray": {"workers": {"maxReplicas": 3}}}
    assert workers(upgrade(api, "production", fewer))["replicas"] == 3


@pytest.mark.parametrize("base", ["default", "production"])
def test_new_code_gets_a_new_ray_cluster_and_more_workers_do_not(base):
    def address(values):
        flags = render(base, values).pod("solver")["spec"]["containers"][0]["args"]
        return next(flag for flag in flags if flag.startswith("--ray-address="))

    assert address(NEXT) != address({}) == address({"ray": {"workers": {"replicas": 3}}})
