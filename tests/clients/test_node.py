import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.remote import SMALL_COST, small_study

NODE = Path(__file__).parents[2] / "clients" / "node"


@pytest.fixture
def solve(stack):
    if not (shutil.which("node") and (NODE / "node_modules").exists()):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("run `make node-client` first")

    def solve(study, out):
        command = ["node", NODE / "solve.js", stack.address, study, out]
        return subprocess.run(command, env=os.environ | stack.env, capture_output=True, text=True)

    return solve


def test_it_runs_a_study(solve, tmp_path):
    study = small_study(tmp_path / "study")
    (study.parent / "never sent before").write_bytes(os.urandom(300_000))
    ended = solve(study, tmp_path / "out")
    assert ended.returncode == 0, ended.stderr
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["status"], summary["cost"]) == ("optimal", SMALL_COST)
    assert ended.stdout.startswith(summary["words"][0])


def test_it_passes_on_what_is_wrong_with_a_study(solve, tmp_path):
    ended = solve(small_study(tmp_path / "study", land={"cost": "absent.tif"}), tmp_path / "out")
    assert ended.returncode == 1 and "error: absent.tif does not exist" in ended.stderr
