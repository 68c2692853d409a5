"""What the KubeRay operator makes of a RayCluster, as far as its processes can tell."""

import copy

from tests.support.chart import NAMESPACE
from tests.support.kubernetes_api import ApiServer
from tests.support.services import make_certificate


class Operator:
    def __init__(self, cluster):
        self.cluster, self.resource = cluster, cluster.manifests.one("RayCluster")
        self.name, self.spec = self.resource["metadata"]["name"], self.resource["spec"]
        cluster.publish(f"{self.name}-head-svc", "ray-head")
        self.address = f"{self.name}-head-svc.{NAMESPACE}.svc:6379"

    def head(self):
        pod = self._pod(self.spec["headGroupSpec"], "headgroup", "--head --no-monitor")
        pod["spec"]["containers"][0]["env"] += _env(RAY_enable_autoscaler_v2="true")
        return pod

    def worker(self):
        (group,) = self.spec["workerGroupSpecs"]
        return self._pod(group, group["groupName"], f"--address={self.address}")

    def start_autoscaler(self):
        """Ray's real autoscaler, beside the head. Returns the API server that it talks to."""
        head, machine = self.head(), self.cluster.machine
        assert self.spec["enableInTreeAutoscaling"]
        assert head["spec"]["automountServiceAccountToken"]
        account = machine.volume("account")
        tls = make_certificate(account)
        (account / "ca.crt").write_bytes(tls[0].read_bytes())
        (account / "token").write_text("made-up")
        api = ApiServer(machine.volume("api"), machine.enter, tls)
        labels = {"ray.io/node-type": "head", "ray.io/group": "headgroup"}
        listed = {
            "apiVersion": "v1",
            "kind": "Pod",
            "metadata": {"name": "headgroup-0", "labels": labels, "resourceVersion": "1"},
            "spec": head["spec"],
            "status": {"containerStatuses": [{"name": "ray-head", "state": {"running": {}}}]},
        }
        api.keep(self.resource)
        api.keep(listed)
        pods = {"metadata": {"resourceVersion": "1"}, "items": [listed]}
        api.put(f"api/v1/namespaces/{NAMESPACE}/pods", pods)
        options = self.spec["autoscalerOptions"]
        command = (
            f"ray kuberay-autoscaler --cluster-name {self.name} --cluster-namespace {NAMESPACE}"
        )
        env = _env(
            KUBERNETES_SERVICE_HOST="127.0.0.1",
            KUBERNETES_SERVICE_PORT_HTTPS=api.port,
            RAY_HEAD_POD_NAME="headgroup-0",
        )
        container = options | {"command": command.split(), "env": options["env"] + env}
        mount = "/var/run/secrets/kubernetes.io/serviceaccount", account, False
        self.cluster.running["autoscaler"] = self.cluster.start(head, container, [mount])
        return api

    def _pod(self, group, name, role):
        pod = copy.deepcopy(group["template"])
        flags = " ".join(f"--{flag}={value}" for flag, value in group["rayStartParams"].items())
        container = pod["spec"]["containers"][0]
        container["command"] = ["bash", "-c", "--", f"ray start {role} {flags} --block"]
        container["env"] += _env(RAY_CLOUD_INSTANCE_ID=f"{name}-0", RAY_NODE_TYPE_NAME=name)
        return pod


def _env(**variables):
    return [{"name": name, "value": value} for name, value in variables.items()]
