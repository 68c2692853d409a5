"""Variations from the study file to the result files."""

import json
import runpy

import numpy as np
import pytest

import corridors
from corridors.cli.main import run
from corridors.results import read_csv
from tests.support.study_files import MAPS, write_raster, write_study

NO_HURRY = "--time-limit", "1e6"  # a command's clock starts with its process
SMALL = ["figure-1", "leave-and-return", "two-spells", *(f"random-0{n}" for n in range(1, 9))]


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize("name", SMALL)
def test_definition_2_passes_the_referee(shared, tmp_path, name, method):
    study = shared / "data" / "small" / name / "all-periods.toml"
    result = corridors.solve(study, method=method)
    known = json.loads(study.with_suffix(".expected.json").read_text())
    assert (result.status, result.cost) == ("optimal", pytest.approx(known["best_known"]))
    referee = runpy.run_path(str(shared / "tools" / "referee.py"))
    assert list(referee["faults"](study, result.write(tmp_path))) == []


@pytest.mark.parametrize(
    ("goal", "term", "proof"),
    [
        ({"objective": "distance", "budget": 5, "distance_unit": "km"}, "distance", "chains"),
        ({"risk_weight": 2}, "risk", "chains"),
        ({"boundary_penalty": 0.5}, "boundary", "chains"),
        ({"objective": "shortfall", "budget": 2}, "shortfall", "chains"),
        ({"objective": "population", "budget": 6}, "population", "flows"),
        ({"individuals": 12}, "distance", "flows"),
        ({"individuals": 3, "flow": "generalised"}, "distance", "flows"),
    ],
)
def test_solve_writes_the_proof_and_verify_accepts_the_plan(tmp_path, goal, term, proof):
    write_raster(tmp_path / "maps.tif", MAPS * np.float32(0.8))
    maps = {"threshold": 0.5, "persistence": True, "capacity": 10}
    study = write_study(tmp_path, maps=maps, species={"kernel": "exponential 3"}, goal=goal)
    out = tmp_path / "out"
    assert run(["solve", str(study), "--out", str(out), *NO_HURRY]) == 0
    summary = json.loads((out / "summary.json").read_text())
    assert summary["status"] == "optimal" and summary[term] > 0
    assert ("objective" in summary) == ("individuals" not in goal)
    table = read_csv(out / f"{proof}.csv")
    assert all(value > 0 for value in table["chance" if proof == "chains" else "arrived"]) and len(
        table
    )
    assert run(["verify", str(study), str(out / "plan.tif")]) == 0


def test_an_earlier_plan_can_be_locked_in_and_cells_locked_out(tmp_path):
    one = {"chains": 1, "boundary_penalty": 0.1}
    first = corridors.solve(write_study(tmp_path, goal=one))
    first.write(tmp_path / "first")
    write_raster(tmp_path / "out.tif", (first.map == 2).astype(np.uint8))
    elsewhere = corridors.solve(write_study(tmp_path, goal=one, land={"locked_out": "out.tif"}))
    assert not set(elsewhere.cells) & set(first.cells)
    study = write_study(tmp_path, land={"locked_plan": "first/plan.tif"}, goal=one | {"chains": 2})
    assert set(first.cells) < set(corridors.solve(study).cells)
    assert run(["verify", str(study), str(tmp_path / "first" / "plan.tif")]) == 1


def test_an_impossible_budget_is_an_input_error(tmp_path, capsys):
    study = write_study(tmp_path, goal={"budget": 1})
    assert run(["solve", str(study), "--out", str(tmp_path / "out"), *NO_HURRY]) == 2
    assert 'objective = "shortfall"' in capsys.readouterr().err
