"""One suite for every way of running a job: here or over gRPC, on a folder or on S3."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from corridors.cli.main import run
from corridors.results import open_result
from corridors.runtime.store import open_store
from tests.support.remote import SMALL_COST, small_study
from tests.support.study_files import MAPS, write_raster

TWO_FUTURES = {"table": None, "pattern": "{species}_{scenario}_{period}.tif"}


@dataclass
class Way:
    folder: Path
    flags: list
    bucket: str | None  # where the maps go

    def study(self, maps=None, **sections):
        """The moving range, with its maps where this way keeps them."""
        folder = self.folder / "study"
        for name, values in (maps or {"maps.tif": MAPS}).items():
            write_raster(folder / name, values)
            if self.bucket:
                open_store(self.bucket).upload(name, folder / name)
                (folder / name).unlink()
        place = f"{self.bucket}/" if self.bucket else ""
        rows = "".join(f"Protea,,{2000 + 10 * n},{place}maps.tif,{n + 1}\n" for n in range(3))
        if maps and "maps.tif" not in maps:
            sections["maps"] = TWO_FUTURES | {"pattern": place + TWO_FUTURES["pattern"]}
        return small_study(folder, table=f"species,scenario,period,path,band\n{rows}", **sections)

    def run(self, *words):
        return run([*map(str, words), *self.flags])

    def result(self, command, *words, out="out"):
        assert self.run(command, *words, "--out", self.folder / out) == 0
        return open_result(self.folder / out)


@pytest.fixture(params=["here-folder", "here-s3", "grpc-folder", "grpc-s3"])
def way(request, tmp_path, monkeypatch):
    if request.param.startswith("here"):
        on_s3 = request.param == "here-s3"
        return Way(tmp_path, [], request.getfixturevalue("s3_url") if on_s3 else None)
    services = request.getfixturevalue("stack" if request.param == "grpc-s3" else "single")
    for name, value in services.env.items():
        monkeypatch.setenv(name, value)
    bucket = services.allowed and f"{services.allowed}/{tmp_path.name}"
    return Way(tmp_path, ["--server", services.address], bucket)


def test_solve_gives_the_optimum_and_verify_judges_any_plan(way, capsys):
    study = way.study()
    result = way.result("solve", study, "--time-limit", 3600)
    assert (result.status, result.cost, result.lower_bound) == ("optimal", SMALL_COST, SMALL_COST)
    assert {"plan.tif", "chains.csv", "species.csv", "essential.tif", "report.html"} <= {
        *result.files
    }
    assert result.summary["settings"]["options"] == {"time_limit": 3600, "gap": 0, "method": "auto"}
    assert {"study.toml", "maps.csv"} < {*result.summary["inputs"]}
    assert way.run("verify", study, result.folder / "plan.tif") == 0
    assert "Protea: holds 2 of 2 required" in capsys.readouterr().out

    one_chain = np.zeros((3, 4), np.uint8)
    one_chain[0, 1:3] = 2
    assert way.run("verify", study, write_raster(way.folder / "thin.tif", one_chain)) == 1
    assert "Protea: holds 1 of 2 required" in capsys.readouterr().out


def test_a_plan_in_units_is_certified_and_put_in_order(way, capsys):
    folder = way.folder / "study"
    write_raster(folder / "units.tif", np.array([[1, 2, 3, 3]] * 3, np.uint8))
    (folder / "pu.dat").write_text("id,cost\n1,1\n2,5\n3,2\n")
    units = {"path": "units.tif", "table": "pu.dat"}
    study = way.study(land={"units": units}, species={"dispersal": "square 2"}, goal={"chains": 1})
    result = way.result("solve", study, "--certify")
    assert 3 - 1e-9 < result.summary["certified_bound"] <= result.cost == 3
    found = way.result("prioritise", study, result.folder / "plan.tif", "--budget", 1, out="first")
    lines = (found.folder / "priorities.csv").read_text().splitlines()
    assert [line.split(",")[:5] for line in lines[1:]] == [
        ["1", "2", "2", "2", "2000"],
        ["3", "2", "2", "2", "2010"],
    ]


def test_assess_reviews_the_reserves(way):
    write_raster(way.folder / "study" / "parks.tif", MAPS[1])
    study = way.study(land={"protected": "parks.tif"}, goal={"chains": 9})
    [row] = way.result("assess", study).species.rows()
    assert (row["target"], row["required"], row["existing"]) == (9, 3, 1)


def test_a_variation_changes_the_plan(way):
    result = way.result("solve", way.study(goal={"objective": "shortfall", "budget": 2}))
    assert (result.status, result.cost, result.summary["objective"]) == ("optimal", 2, 1)


def test_the_tradeoff_has_a_plan_for_each_budget(way):
    result = way.result("tradeoff", way.study(goal={"chains": 1}), "--budget", 2, "--budget", 3)
    assert [(p["budget"], p["distance"]) for p in result.summary["points"]] == [(2, 1), (3, 1)]
    assert open_result(result.folder / result.summary["points"][0]["folder"]).cost == 2


def test_connectivity_finds_the_neck(way):
    patches = write_raster(way.folder / "a" / "map.tif", np.array([[1, 0, 0, 2]] * 3, np.uint8))
    neck = np.array([[9, 0, 9, 9], [9, 2, 9, 9], [9, 0, 9, 9]], np.float32)
    capacity = write_raster(way.folder / "b" / "map.tif", neck)
    assert way.result("connectivity", patches, "--capacity", capacity).summary["max_flow"] == 2


def test_an_ensemble_has_each_plan_and_the_robust_one(way):
    west, east = np.array([[1, 0, 0]], np.uint8), np.array([[0, 0, 1]], np.uint8)
    maps = {
        "Protea_2000.tif": 1 - west - east,
        "Protea_a_2050.tif": west,
        "Protea_b_2050.tif": east,
    }
    result = way.result("ensemble", way.study(maps, goal={"chains": 1}), "--scenarios-met", 1)
    costs = {plan["folder"]: plan["cost"] for plan in result.summary["plans"]}
    assert costs == {"scenarios/a": 2, "scenarios/b": 2, "robust": 3, "shares/1-of-2": 2}
    assert open_result(result.folder / "robust").map.tolist() == [[2, 2, 2]]


def test_bad_input_is_exit_2_with_its_remedy_and_spares_the_last_result(way, capsys):
    earlier = way.result("solve", way.study()).summary
    write_raster(way.folder / "study" / "cost.tif", np.ones((2, 2), np.float32))
    assert way.run("solve", way.study(land={"cost": "cost.tif"}), "--out", way.folder / "out") == 2
    assert "cost.tif is not on the same grid" in capsys.readouterr().err
    shutil.rmtree(way.folder / "study")
    empty = way.study({"maps.tif": np.full(MAPS.shape, np.nan, np.float32)})
    assert way.run("solve", empty, "--out", way.folder / "out") == 2
    assert "no data" in capsys.readouterr().err
    assert json.loads((way.folder / "out" / "summary.json").read_text()) == earlier
