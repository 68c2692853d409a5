"""Who can reach which port, by Kubernetes' rules for the rendered policies."""

import pytest

from tests.support.chart import NAMESPACE, component, render, selects

RAY = {"solver", "graph-builder", "ray-head", "ray-worker"}
SERVICES = {"solver", "graph-builder", "results"}
STRANGERS = {
    "neighbour": NAMESPACE,
    "outsider": "elsewhere",
    "gateway": "example-gateway",
    "prometheus": "example-monitoring",
    "their-ray": "ray",
}


def callers(manifests, target, port):
    everyone = [(component(pod), pod, NAMESPACE) for pod in manifests.pods()]
    everyone += [(name, labelled({}), namespace) for name, namespace in STRANGERS.items()]
    policies = [each["spec"] for each in manifests.all("NetworkPolicy")]
    policies = [each for each in policies if selects(each["podSelector"], manifests.pod(target))]
    rules = [rule for policy in policies for rule in policy.get("ingress", ())]
    rules = [rule for rule in rules if {"port": port} in rule.get("ports", [{"port": port}])]
    return {
        name
        for name, pod, namespace in everyone
        if not policies or any(admits(rule, pod, namespace) for rule in rules)
    }


def admits(rule, pod, namespace):
    here = {"matchLabels": {"kubernetes.io/metadata.name": NAMESPACE}}
    home = labelled({"kubernetes.io/metadata.name": namespace})
    return not rule.get("from") or any(
        selects(peer.get("namespaceSelector", here), home)
        and selects(peer.get("podSelector", {}), pod)
        for peer in rule["from"]
    )


def labelled(labels):
    return {"metadata": {"labels": labels}}


@pytest.mark.parametrize("base", ["default", "production"])
def test_only_rays_own_nodes_reach_its_ports(base):
    manifests = render(base)
    for node in RAY:
        for port in (6379, 6380, 10002, 43210):
            assert callers(manifests, node, port) == RAY
    assert callers(manifests, "graph-builder", 50051) == RAY
    assert callers(manifests, "results", 50051) == {"solver"}


def test_by_default_the_namespace_reaches_the_api_and_nothing_else():
    manifests = render(values={"studies": {"a": {"existingConfigMap": "study"}}})
    assert callers(manifests, "solver", 50051) & set(STRANGERS) == {"neighbour"}
    assert callers(manifests, "seaweedfs", 8333) == SERVICES | {"ray-worker"}
    assert callers(manifests, "seaweedfs", 18333) == set()
    assert callers(manifests, "results", 9090) == set()


def test_in_production_the_gateway_calls_and_prometheus_reads():
    manifests = render("production")
    assert callers(manifests, "solver", 50051) == RAY | {"gateway", "rerun", "prune", "test"}
    for service in SERVICES:
        assert callers(manifests, service, 9090) - RAY == {"prometheus"}


def test_an_external_ray_can_call_back():
    manifests = render("external")
    assert callers(manifests, "graph-builder", 43210) == {"solver", "graph-builder", "their-ray"}
