"""A stand-in for the Kubernetes API, for helm's lookups and for Ray's autoscaler."""

import json
import sys

from deploy.stack.processes import Process
from tests.support.chart import NAMESPACE
from tests.support.containers import INSIDE


class ApiServer(Process):
    def __init__(self, folder, enter=(), tls=()):
        self.folder = folder
        command = [*enter, sys.executable, INSIDE / "api_server", folder, *tls]
        super().__init__(command, folder / "server.log", {})
        self.wait_until((folder / "port").exists)
        self.port = (folder / "port").read_text()
        self.put("version", {"major": "1", "minor": "34", "gitVersion": "v1.34.0"})

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def offer(self, manifests):
        """Make their kinds known to a client's discovery."""
        versions = {found["apiVersion"] for found in manifests}
        groups = []
        for version in versions:
            resources = [
                {"name": f"{kind.lower()}s", "kind": kind, "namespaced": True, "verbs": ["get"]}
                for kind in {found["kind"] for found in manifests if found["apiVersion"] == version}
            ]
            self.put(_root(version), {"groupVersion": version, "resources": resources})
            group, _, number = version.rpartition("/")
            if group:
                listed = {"groupVersion": version, "version": number}
                groups.append({"name": group, "versions": [listed]})
        self.put("api", {"versions": ["v1"]})
        self.put("apis", {"groups": groups})

    def put(self, path, content):
        draft = self.folder / f"{path}.new"
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(json.dumps(content))
        draft.replace(self.folder / f"{path}.json")

    def keep(self, found):
        self.put(_path(found), found)

    def last_patch(self, found):
        patch = self.folder / f"{_path(found)}.patch"
        return json.loads(patch.read_text()) if patch.exists() else None


def _root(version):
    return f"apis/{version}" if "/" in version else f"api/{version}"


def _path(found):
    kind, name = found["kind"].lower(), found["metadata"]["name"]
    return f"{_root(found['apiVersion'])}/namespaces/{NAMESPACE}/{kind}s/{name}"
