"""The main job, as a planner runs it."""

import json
import os
import pty
import signal
import subprocess
import sys

import numpy as np
import pytest
import rasterio

import corridors
from corridors.cli.main import run
from corridors.results import read_csv
from tests.support.remote import assert_referee_agrees

SMALL = ["figure-1", "leave-and-return", "two-spells", *(f"random-0{n}" for n in range(1, 9))]
KNOWN = [
    *(f"small/{name}/per-period" for name in SMALL),
    "victoria/ssp585",
    pytest.param("victoria/all-scenarios", marks=pytest.mark.long),
]
COMMAND = [sys.executable, "-m", "corridors"]


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example") / "study"
    assert run(["example", str(folder)]) == 0
    return folder / "study.toml"


def summary_of(out):
    return json.loads((out / "summary.json").read_text())


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_optimum_is_proven(shared, tmp_path, name):
    study = shared / "data" / f"{name}.toml"
    assert run(["solve", str(study), "--out", str(tmp_path)]) == 0
    known = json.loads(study.with_suffix(".expected.json").read_text())["best_known"]
    assert summary_of(tmp_path)["status"] == "optimal"
    assert summary_of(tmp_path)["cost"] == pytest.approx(known, abs=1e-5)
    assert_referee_agrees(shared, study, tmp_path)


@pytest.mark.parametrize(
    "name", [pytest.param("cape/study", marks=pytest.mark.long), "victoria/ssp245-300"]
)
def test_a_large_study_stops_at_its_gap(shared, tmp_path, name):
    study = shared / "data" / f"{name}.toml"
    assert run(["solve", str(study), "--out", str(tmp_path), "--gap", "0.02"]) == 0
    assert summary_of(tmp_path)["status"] in ("within_gap", "optimal")
    assert summary_of(tmp_path)["gap"] <= 0.02
    assert_referee_agrees(shared, study, tmp_path)


def test_the_example_is_assessed_solved_and_verified(example, tmp_path, capsys):
    assert run(["assess", str(example), "--out", str(tmp_path / "assessed")]) == 0
    before = read_csv(tmp_path / "assessed" / "species.csv")
    assert (before["existing"] < before["required"]).any()
    capsys.readouterr()

    assert run(["solve", str(example), "--out", str(tmp_path / "out")]) == 0
    said = capsys.readouterr()
    after = read_csv(tmp_path / "out" / "species.csv")
    assert list(after["achieved"]) == list(before["required"])
    short = {row["species"] for row in after if row["required"] < row["target"]}
    assert short and all(name in said.out for name in short)
    assert all(word in said.err for word in ("plan", "bound", "gap")) and "\x1b" not in said.err

    plan = tmp_path / "out" / "plan.tif"
    assert run(["verify", str(example), str(plan)]) == 0
    with rasterio.open(plan) as raster:
        profile, values = raster.profile, raster.read(1)
    values.flat[np.flatnonzero(values == 2)[0]] = 0
    with rasterio.open(tmp_path / "less.tif", "w", **profile) as raster:
        raster.write(values, 1)
    assert run(["verify", str(example), str(tmp_path / "less.tif")]) == 1
    assert "misses the study's goal" in capsys.readouterr().out


def test_a_limit_too_short_is_overrun_with_a_warning(example, tmp_path, capsys):
    assert run(["solve", str(example), "--out", str(tmp_path), "--time-limit", "0"]) == 0
    said = capsys.readouterr().out
    assert summary_of(tmp_path)["status"] == "time_limit"
    assert "overrun" in said and "cost only" in said
    assert corridors.verify(example, tmp_path / "plan.tif").ok


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["--gap", "5"], "0.01 means 1%"),
        (["--time-limit", "-1"], "number of seconds"),
        (["--time-limit", "nan"], "number of seconds"),
        (["--method", "guess"], "paper"),
    ],
)
def test_a_bad_flag_exits_2(example, tmp_path, capsys, arguments, remedy):
    assert run(["solve", str(example), "--out", str(tmp_path / "out"), *arguments]) == 2
    assert remedy in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_missing_study_exits_2_with_no_traceback(tmp_path):
    done = subprocess.run(
        [*COMMAND, "solve", "nowhere.toml", "--out", "out"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert "nowhere.toml" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_solve_writes_its_best_plan(shared, tmp_path, stop):
    study = shared / "data/cape/study.toml"
    command = [*COMMAND, "solve", study, "--out", tmp_path]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    ) as solving:
        next(line for line in solving.stderr if "plan" in line)
        solving.send_signal(stop)
        solving.communicate()
    assert (solving.returncode, summary_of(tmp_path)["status"]) == (0, "interrupted")
    assert corridors.verify(study, tmp_path / "plan.tif").ok


def test_a_terminal_gets_a_live_line(example, tmp_path):
    ours, theirs = pty.openpty()
    command = [*COMMAND, "solve", example, "--out", tmp_path]
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as solving:
        os.close(theirs)
        shown = b""
        try:
            while chunk := os.read(ours, 4096):
                shown += chunk
        except OSError:  # how Linux reports that the other end has closed
            pass
    assert solving.returncode == 0
    assert b"\x1b[" in shown and b"bound" in shown


def test_the_library_does_the_same_job(example, tmp_path):
    study, moments = corridors.load_study(example), []
    result = corridors.solve(study, on_progress=moments.append)
    assert result.status == "optimal" and moments[-1].value == pytest.approx(result.cost)
    assert len(corridors.assess(study).species) == len(result.species)
    stored = corridors.open_result(result.write(tmp_path))
    assert corridors.verify(study, stored).ok
    assert not corridors.verify(study.varied(chains=200), result).ok
