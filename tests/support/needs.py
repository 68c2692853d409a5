"""What the deployment tests need of the machine."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def need(present, remedy):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(remedy)


def tool(name):
    path = ROOT / ".tools" / name
    need(path.exists(), f"{name} is missing; run `make charts`")
    return path


def need_namespaces():
    need(os.geteuid() == 0, "only root can start a process as the image's user")
    need(shutil.which("bwrap") and shutil.which("ip"), "install bubblewrap and iproute2")
