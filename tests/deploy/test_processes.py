"""The rendered manifests and the Compose file, run as processes."""

import json
import re

import numpy as np
import pytest

from tests.support import compose
from tests.support.chart import NAMESPACE, Manifests, component, render
from tests.support.cluster import Cluster
from tests.support.containers import Machine
from tests.support.kuberay import Operator
from tests.support.study_files import write_raster

SERVICES = ("results", "graph-builder", "solver")
PASSED = "meets the study's goal"
STUDY = """
[maps]
pattern = "s3://corridors/maps/{species}_{scenario}_{period}.tif"
[species]
dispersal = "square 1"
[goal]
chains = 1
"""
# The range of one cell moves west in one future and east in the other: three cells serve both.
RANGES = {"dry_2000": 1, "dry_2050": 0, "wet_2000": 1, "wet_2050": 2}
UPLOAD = """
import boto3, contextlib, pathlib
s3 = boto3.client("s3")
with contextlib.suppress(s3.exceptions.ClientError):
    s3.create_bucket(Bucket="corridors")
for path in pathlib.Path("/maps").iterdir():
    s3.upload_file(str(path), "corridors", f"maps/{path.name}")
"""
GET = "import sys, urllib.request as web; print(web.urlopen(sys.argv[1]).read().decode())"
NIGHTLY = {"studies": {"example": {"files": {"study.toml": STUDY}}}, "prune": {"enabled": True}}


def put_maps(cluster):
    folder = cluster.machine.volume("maps")
    for name, column in RANGES.items():
        write_raster(folder / f"protea_{name}.tif", np.eye(3, dtype="uint8")[[column]])
    mounts = [("/maps", folder, False)]
    pod = cluster.manifests.pod("results")  # which has the keys to the store
    cluster.run_in(pod, "python", "-c", UPLOAD, mounts=mounts).output()


def night_of(job):
    return json.loads(re.search(r"(?m)^\{.*", job.output())[0])


def check_first_night(cluster, job):
    night, pod = night_of(job), cluster.manifests.pod("rerun")
    assert (night["outcome"], night["status"], night["cost"]) == ("first", "optimal", 3)
    server = f"--server corridors-solver.{NAMESPACE}.svc:50051"
    run = re.search(r"accepted as (\S+)", job.output())[1]
    script = f"corridors runs fetch {run} --out night {server}"
    script += f" && corridors verify /study/study.toml night/robust/plan.tif {server}"
    assert PASSED in cluster.run_in(pod, "sh", "-c", script).output()


def renamed(pod, old):
    text = json.dumps(pod)
    assert old in text
    return json.loads(text.replace(old, f"{old}X", 1))


class TestDefaultValues:
    @pytest.fixture(scope="class")
    @classmethod
    def cluster(cls, image):
        monitored = {
            "monitoring": {"serviceMonitor": True, "alerts": True},
            "networkPolicy": {"monitoring": [{"podSelector": {}}]},
        }
        with Machine(image) as machine:
            cluster = Cluster(machine, render("default", NIGHTLY | monitored))
            jobs = ("test", "rerun", "prune")
            cluster.bring_up(*(p for p in cluster.manifests.pods() if component(p) not in jobs))
            yield cluster

    def test_the_chart_test_solves_the_example(self, cluster):
        assert PASSED in cluster.start(cluster.manifests.pod("test")).output()

    def test_the_nights_run_and_feed_the_alerts(self, cluster):
        pod = cluster.manifests.pod("rerun")
        put_maps(cluster)
        check_first_night(cluster, cluster.start(pod))
        assert "Deleted" in cluster.start(cluster.manifests.pod("prune")).output()
        assert night_of(cluster.start(pod))["outcome"] == "unchanged"

        page = cluster.run_in(pod, "python", "-c", GET, "http://solver:9090/metrics").output()
        watched = set(re.findall(r"corridors_\w+", str(cluster.manifests.one("PrometheusRule"))))
        values = dict(re.findall(r'(?m)^(\w+)\{history="example"\} (.*)', page))
        assert sorted(float(values[name]) > 0 for name in watched) == [False, True]

    def test_a_renamed_flag_stops_the_service(self, cluster):
        pod = renamed(cluster.manifests.pod("results"), "--token-file")
        assert "No such option" in cluster.start(pod).output(status=2)

    @pytest.mark.parametrize("variable", ["CORRIDORS_TOKEN_FILE", "CORRIDORS_TLS_CA"])
    def test_a_renamed_variable_fails_the_job(self, cluster, variable):
        job = cluster.start(renamed(cluster.manifests.pod("prune"), variable))
        assert job.child.wait(600) != 0
        assert re.search("error: .*(token|reach|answer)", job.log.read_text())

    def test_the_store_refuses_a_stranger(self, cluster):
        url = "http://seaweedfs:8333/corridors/store/format"
        stranger = cluster.run_in(cluster.manifests.pod("test"), "python", "-c", GET, url)
        assert "403" in stranger.output(status=1)

    def test_ray_takes_only_its_own_token(self, cluster):
        pod, check = cluster.manifests.pod("ray-worker"), "ray health-check --address ray-head:6379"
        cluster.run_in(pod, "sh", "-c", check).output()
        stranger = cluster.run_in(pod, "sh", "-c", f"RAY_AUTH_TOKEN=wrong {check}")
        assert "AuthenticationError" in stranger.output(status=1)

    def test_the_services_drain_within_their_grace_period(self, cluster):
        for name in SERVICES:
            cluster.running[name].terminate()
        for name in SERVICES:
            grace = cluster.manifests.pod(name)["spec"]["terminationGracePeriodSeconds"]
            assert cluster.running[name].child.wait(grace) == 0
            assert '"stopped"' in cluster.running[name].log.read_text()


def test_production_values_scale_from_no_workers_to_a_verified_night(image):
    """Another release's SeaweedFS is the external store, and this test starts the worker pod."""
    elsewhere = [each for each in render(release="s3") if component(each) == "seaweedfs"]
    store = {
        "url": "s3://corridors/store",
        "allow": ["s3://corridors/maps"],
        "endpoint": f"http://s3-corridors-seaweedfs.{NAMESPACE}.svc:8333",
        "existingSecret": "s3-corridors-seaweedfs",
        "region": "us-east-1",
    }
    small = {"runs": {"cpus": 1, "memoryGiB": 1}, "ray": {"workers": {"cpus": 1, "memoryGiB": 2}}}
    manifests = Manifests(render("production", NIGHTLY | small | {"store": store}) + elsewhere)
    with Machine(image) as machine:
        cluster = Cluster(machine, manifests)
        operator = Operator(cluster)
        cluster.bring_up(manifests.pod("seaweedfs"), operator.head())
        put_maps(cluster)
        api = operator.start_autoscaler()
        cluster.bring_up(*map(manifests.pod, SERVICES))
        assert api.last_patch(operator.resource) is None

        job = cluster.start(manifests.pod("rerun"))
        cluster.running["autoscaler"].wait_until(lambda: api.last_patch(operator.resource))
        wanted = {"op": "replace", "path": "/spec/workerGroupSpecs/0/replicas", "value": 1}
        assert wanted in api.last_patch(operator.resource)
        cluster.running.pop("autoscaler").kill()
        cluster.bring_up(operator.worker())
        check_first_night(cluster, job)


def test_the_compose_file_solves_the_example(image):
    variables = {"CORRIDORS_TOKEN": "a-token", "CORRIDORS_SECRET": "a-secret"}
    names = [name for name, service in compose.SERVICES.items() if "command" in service]
    with Machine(image) as machine:
        for name in names:
            machine.address(name)
        running = {name: compose.start(machine, name, variables) for name in names}
        for name in SERVICES:
            ready = {"grpc": {"port": 50051}}
            machine.pass_probes(running[name], name, [ready])
            _, *check = compose.SERVICES[name]["healthcheck"]["test"]
            compose.start(machine, name, variables, check).output()
        script = "corridors example a && corridors solve a/study.toml --out b --gap 0.2"
        script += " --server solver:50051 && corridors verify a/study.toml b/plan.tif"
        client = compose.start(machine, "results", variables, ["sh", "-c", script])
        assert PASSED in client.output()
