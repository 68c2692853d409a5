"""Rendered manifests run as processes: what a kubelet and the cluster's DNS would do."""

import base64
import re
import uuid

from tests.support.chart import NAMESPACE, component, port_number, selects

PROBES = ("startupProbe", "readinessProbe", "livenessProbe")


class Cluster:
    """One replica of each pod, whose host is named after its component."""

    def __init__(self, machine, manifests):
        self.machine, self.manifests, self.running = machine, manifests, {}
        for service in manifests.all("Service"):
            spec = service["spec"]
            (pod,) = [p for p in manifests.pods() if selects({"matchLabels": spec["selector"]}, p)]
            for port in spec["ports"]:  # there is no proxy here to change one
                assert port["port"] == port_number(port["targetPort"], pod["spec"]["containers"][0])
            self.publish(service["metadata"]["name"], component(pod))

    def publish(self, service, host):
        self.machine.name(f"{service}.{NAMESPACE}.svc", host)

    def start(self, pod, container=None, mounts=()):
        spec, host = pod["spec"], component(pod)
        container = container or spec["containers"][0]
        env = {}
        for variable in container.get("env", ()):
            env[variable["name"]] = self._value(variable, host)
        command = [
            re.sub(r"\$\((\w+)\)", lambda found: env.get(found[1], found[0]), word)
            for word in container["command"] + container.get("args", [])
        ]
        mounts = [*mounts, *(self._mount(pod, mount) for mount in container["volumeMounts"])]
        user = "{runAsUser}:{runAsGroup}".format(**spec["securityContext"])
        ours = "seaweedfs" not in container["image"]
        return self.machine.start(host, command, env, mounts, user, ours)

    def bring_up(self, *pods):
        """Starts them all at once, as an install does, and waits for their probes to pass."""
        self.running |= {component(pod): self.start(pod) for pod in pods}
        for pod in pods:
            container = pod["spec"]["containers"][0]
            probes = [
                {kind: action | {"port": port_number(action["port"], container)}}
                for name in PROBES
                for kind, action in container[name].items()
                if isinstance(action, dict)
            ]
            assert len(probes) == len(PROBES)
            self.machine.pass_probes(self.running[component(pod)], component(pod), probes)

    def run_in(self, pod, *command, mounts=()):
        """Another command with this pod's environment and volumes."""
        container = pod["spec"]["containers"][0] | {"command": list(command), "args": []}
        return self.start(pod, container, mounts)

    def secret(self, name):
        data = self.manifests.one("Secret", name)["data"]
        return {key: base64.b64decode(value).decode() for key, value in data.items()}

    def _value(self, variable, host):
        match variable:
            case {"value": value}:
                return value
            case {"valueFrom": {"secretKeyRef": {"name": name, "key": key}}}:
                return self.secret(name)[key]
            case {"valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}}:
                return self.machine.address(host)
            case {"valueFrom": {"fieldRef": {"fieldPath": path}}} if "controller-uid" in path:
                return str(uuid.uuid4())  # each pod here stands for a Job of its own
        raise NotImplementedError(variable)

    def _mount(self, pod, mount):
        name, path = mount["name"], mount["mountPath"]
        sets = self.manifests.all("StatefulSet")
        claims = [claim["metadata"] for s in sets for claim in s["spec"]["volumeClaimTemplates"]]
        (volume,) = [each for each in pod["spec"]["volumes"] + claims if each["name"] == name]
        if volume.get("emptyDir", {}).get("medium") == "Memory":
            return path, None, True
        folder = self.machine.volume(f"{component(pod)}/{name}")
        if "emptyDir" in volume or volume in claims:
            return path, folder, not mount.get("readOnly")
        if not (folder / "..data").exists():
            _project(folder, self._files(volume))
        return path, folder, False

    def _files(self, volume):
        match volume:
            case {"secret": {"secretName": name}}:
                return self.secret(name)
            case {"configMap": {"name": name}}:
                return self.manifests.one("ConfigMap", name)["data"]
            case {"projected": {"sources": sources}}:
                return {
                    item["path"]: self.secret(source["secret"]["name"])[item["key"]]
                    for source in sources
                    for item in source["secret"]["items"]
                }
        raise NotImplementedError(volume)


def _project(folder, files):
    """Behind two symbolic links, as a kubelet lays them out."""
    (folder / "..version").mkdir()
    (folder / "..data").symlink_to("..version")
    for name, text in files.items():
        (folder / "..version" / name).write_text(text)
        (folder / name).symlink_to(f"..data/{name}")
