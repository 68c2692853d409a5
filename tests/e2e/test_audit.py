import json
import subprocess
import sys

import numpy as np
import pytest

import corridors
from corridors.cli.main import run
from tests.support.study_files import write_raster, write_study

GOAL = {"chains": 9}  # out of reach, so that there are cuts and essential cells to show


@pytest.fixture
def solved(tmp_path):
    study = write_study(tmp_path, goal=GOAL)
    assert run(["solve", str(study), "--out", str(tmp_path / "out"), "--certify"]) == 0
    return study, tmp_path / "out"


def audited(study, out, capsys):
    capsys.readouterr()
    status = run(["audit", str(study), str(out), "--json"])
    return status, json.loads(capsys.readouterr().out)


def test_an_audit_gives_the_bound_and_loads_no_solver(solved):
    script = (
        "import sys; from corridors.cli.main import run; assert not run(sys.argv[1:]); "
        "print({'numba', 'highspy', 'cvxpy', 'scipy.optimize', 'corridors.solver'} "
        "& {*sys.modules})"
    )
    line = [sys.executable, "-c", script, "audit", *map(str, solved), "--json"]
    answer, loaded = subprocess.run(line, check=True, capture_output=True).stdout.splitlines()
    result = corridors.open_result(solved[1])
    assert json.loads(answer)["certified_bound"] == result.summary["certified_bound"] == result.cost
    assert loaded == b"set()" and "holds" in corridors.audit(*solved).describe()


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"goal": {"chains": 1}}, "of a target of 1"),
        ({"land": {"cost": "cheap.tif"}}, "summary.json claims"),
        ({"species": {"dispersal": "square 0"}}, "disperses too far"),
        ({"goal": GOAL | {"disjoint": "all-periods"}}, "Definition 1"),
    ],
)
def test_it_does_not_hold_for_another_study(solved, capsys, change, fault):
    study, out = solved
    write_raster(study.with_name("cheap.tif"), np.full((3, 4), 0.5))
    status, answer = audited(write_study(study.parent, **{"goal": GOAL} | change), out, capsys)
    assert (status, answer["certified_bound"]) == (1, None) and fault in answer["faults"][0]


def test_a_results_claims_must_be_the_certificates(solved, capsys):
    study, out = solved
    summary = json.loads((out / "summary.json").read_text())
    (out / "summary.json").write_text(json.dumps(summary | {"certified_bound": 99}))
    write_raster(out / "essential.tif", np.ones((3, 4), np.uint8))
    (out / "species.csv").write_text("species,required\nProtea repens,1\n")
    status, answer = audited(study, out, capsys)
    assert status == 1 and len(answer["faults"]) == 3


def test_what_cannot_be_certified_says_so(tmp_path, capsys):
    study = write_study(tmp_path, goal={"disjoint": "all-periods"})
    result = corridors.solve(study, certify=True)
    assert result.summary["certified_bound"] is None and "can be certified" in result.describe()
    assert run(["audit", str(study), str(result.write(tmp_path / "out"))]) == 2
    assert "Definition 1" in capsys.readouterr().err
    with pytest.raises(corridors.InputError, match="nothing to certify"):
        corridors.solve(write_study(tmp_path), certify=True, method="paper")
