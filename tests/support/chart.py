"""The chart as real helm renders it."""

import json
import subprocess

import yaml

from tests.support.needs import ROOT, tool

CHART = ROOT / "charts" / "corridors"
NAMESPACE = "planning"
VALUES = {
    "default": CHART / "values.yaml",
    "production": CHART / "values-production.yaml",
    **{path.stem: path for path in sorted(ROOT.glob("tests/deploy/values/*.yaml"))},
}


class Refused(Exception):
    pass


def helm(*words, values=None):
    command = [tool("helm"), *words, "--namespace", NAMESPACE, "--values", "-"]
    env = {"KUBECONFIG": "/dev/null"}  # never the developer's own cluster
    env["KUBECACHEDIR"] = str(ROOT / ".tools" / "kube")  # or it lands among the project's files
    done = subprocess.run(
        command, input=json.dumps(values or {}), env=env, capture_output=True, text=True
    )
    if done.returncode:
        raise Refused(done.stderr)
    return done.stdout


def render(base="default", values=None, *flags, release="corridors"):
    text = helm("template", release, CHART, "--values", VALUES[base], *flags, values=values)
    return Manifests(filter(None, yaml.safe_load_all(text)))


class Manifests(list):
    def all(self, kind):
        return [found for found in self if found["kind"] == kind]

    def one(self, kind, name=None):
        (found,) = [each for each in self.all(kind) if name in (None, each["metadata"]["name"])]
        return found

    def pods(self):
        """Every pod template."""
        for found in self:
            spec = found.get("spec")
            match found["kind"]:
                case "Pod":
                    yield found
                case "Deployment" | "StatefulSet":
                    yield spec["template"]
                case "CronJob":
                    yield spec["jobTemplate"]["spec"]["template"]
                case "RayCluster":
                    groups = [spec["headGroupSpec"], *spec["workerGroupSpecs"]]
                    yield from (group["template"] for group in groups)

    def pod(self, name):
        return next(pod for pod in self.pods() if component(pod) == name)


def component(pod):
    return pod["metadata"]["labels"]["app.kubernetes.io/component"]


def selects(selector, pod):
    labels = pod["metadata"]["labels"]
    expressions = selector.get("matchExpressions", ())
    assert all(each["operator"] == "In" for each in expressions)
    return selector.get("matchLabels", {}).items() <= labels.items() and all(
        labels.get(each["key"]) in each["values"] for each in expressions
    )


def port_number(port, container):
    return {each["name"]: each["containerPort"] for each in container.get("ports", ())}.get(
        port, port
    )
