"""The Compose file's services run as processes."""

import re
import shlex

import yaml

from tests.support.needs import ROOT

SERVICES = yaml.safe_load((ROOT / "deploy" / "compose.yaml").read_text())["services"]


def start(machine, name, variables, command=None):
    """`variables` are those of the shell that runs `docker compose`."""

    def filled(text):
        return re.sub(r"\$\$|\$\{(\w+):\?.*?\}", lambda m: variables[m[1]] if m[1] else "$", text)

    service = SERVICES[name]
    assert service["read_only"]
    command = command or service.get("entrypoint", []) + shlex.split(service["command"])
    env = {key: filled(value) for key, value in service["environment"].items()}
    mounts = [(path, None, True) for path in (*service["tmpfs"], "/dev/shm")]
    for volume, path in (each.split(":") for each in service.get("volumes", ())):
        mounts.append((path, machine.volume(volume), True))
    ours = service["image"].startswith("corridors")
    return machine.start(name, map(filled, command), env, mounts, service["user"], ours)
