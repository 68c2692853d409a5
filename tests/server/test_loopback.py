"""`corridors serve` and its Ray touch only loopback, and leave nothing running."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.remote import SMALL_COST, small_study

INSIDE = """
import sys, psutil
from pathlib import Path
from corridors_client import Client
from deploy.stack.stack import Service

folder = Path(sys.argv[1])
service = Service(["--store", folder / "store"], folder / "serve.log", {})
try:
    service.wait_until_ready()
    print(Client(service.address).solve(folder / "study.toml").wait().plan.cost)
finally:
    print(service.stop())
"""


def test_nothing_binds_or_sends_beyond_loopback(tmp_path):
    """In a namespace with no other network, so that a fault here would still reach no one."""
    tools = all(map(shutil.which, ("unshare", "ip", "strace")))
    if not tools or subprocess.run(["unshare", "-rn", "true"], capture_output=True).returncode:
        reason = "needs unshare, ip, strace and the right to make a network namespace"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    small_study(tmp_path)
    trace = tmp_path / "trace"
    # strace ends only when the last descendant has.
    traced = ["strace", "-f", "--seccomp-bpf", "-qq", "-o", trace, "-e", "signal=none", "-s", "0"]
    traced += ["-e", "trace=bind,connect,sendto,sendmmsg", sys.executable, "-c", INSIDE, tmp_path]
    command = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "-", *traced]
    root = Path(__file__).parents[2]
    ended = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=900)
    assert ended.stdout.split() == [f"{SMALL_COST:.1f}", "0"], ended.stderr
    addresses = set(re.findall(r'inet_(?:addr\(|pton\(AF_INET6, )"([^"]+)"', trace.read_text()))
    assert "127.0.0.1" in addresses and addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
