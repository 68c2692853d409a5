"""From parcels to a plan, and from the plan to what to buy first."""

import csv
import runpy

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely

import corridors
from benchmarks.command import landscape
from corridors.cli.main import run
from tests.support.browser import chromium, report_page
from tests.support.study_files import write_polygons, write_raster, write_study

NAMES = ["007", "<b>west</b>", "=east", "far"]
PARCELS = [
    shapely.box(*edges) for edges in ((0, 0, 1, 2), (1, 0, 2, 3), (2, 0, 4, 1), (2, 1, 4, 3))
]


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def study(tmp_path):
    write_polygons(tmp_path / "lots.gpkg", PARCELS, fields={"id": NAMES, "price": [1, 9, 4, 2]})
    units = {"path": "lots.gpkg", "cost": "price"}
    return write_study(tmp_path, land={"units": units}, goal={"chains": 1})


def test_results_name_units_by_the_planners_ids(study, tmp_path):
    out = corridors.solve(study).write(tmp_path / "out")
    stored = corridors.open_result(out)
    assert (stored.cost, stored.summary["new_units"]) == (9, 1)
    assert set(stored.needs["planning_unit"]) == {NAMES[1]} and stored.essential.sum() == 3
    assert [(r["planning_unit"], r["cells"], r["cost"]) for r in rows(out / "units.csv")] == [
        (NAMES[1], "3", "9")
    ]
    marxan = [tuple(row.values()) for row in rows(out / "marxan.csv")]
    assert marxan == [("007", "0"), (NAMES[1], "1"), ("'=east", "0"), ("far", "0")]
    _, _, shapes, fields = pyogrio.raw.read(out / "plan.gpkg", "units")
    assert fields[0].tolist() == [NAMES[1]] and shapely.area(shapely.from_wkb(shapes)) == 3e6
    assert NAMES[1] not in (out / "report.html").read_text(encoding="utf-8")


def test_a_plan_that_splits_a_unit_or_misses_the_goal_is_refused(study, tmp_path, capsys):
    plan, out = np.zeros((3, 4), np.uint8), ["--out", str(tmp_path / "out")]
    plan[0, 0] = 2
    path = str(write_raster(tmp_path / "plan.tif", plan))
    for words in (["verify", str(study), path], ["prioritise", str(study), path, *out]):
        assert run(words) == 2 and "part of 1 planning unit: 007" in capsys.readouterr().err
    plan[1, 0] = 2
    write_raster(tmp_path / "plan.tif", plan)
    assert run(["prioritise", str(study), path, *out]) == 2
    assert "holds 0 of the 1 required" in capsys.readouterr().err


def test_a_click_on_a_parcel_says_why_how_urgent_and_what_if(study, tmp_path):
    study = corridors.load_study(study).varied(dispersal="square 2")
    plan = np.array([[2, 0, 2, 2], [2, 0, 0, 0], [0, 0, 0, 0]], np.uint8)
    found = corridors.prioritise(study, write_raster(tmp_path / "plan.tif", plan), steps=2)
    out = found.write(tmp_path / "out")
    wanted = "planning_unit", "replacement_cost", "replacement_bound", "buy_by", "substitutes"
    assert [[row[name] for name in wanted] for row in rows(out / "priorities.csv")] == [
        ["007", "4", "4", "2000", NAMES[1]],
        ["'=east", "4", "4", "2010", NAMES[1]],
    ]
    assert found.steps["species_secured"].tolist() == [0, 0, 1] and found.status == "optimal"
    assert len(pyogrio.raw.read(out / "priorities.gpkg")[2]) == 2
    with chromium() as browser, report_page(browser, out / "report.html") as page:
        page.evaluate("panel.describeCell(3)")
        said = page.locator("#cell").inner_text()
    for words in ("1 species would lose", "by 2010", "rises by 4", NAMES[1], "Buy by: 2010"):
        assert words in said


@pytest.mark.parametrize("flags", [["--steps", "0"], ["--steps", "101"], ["--budget", "-1"]])
def test_bad_steps_are_refused(study, flags):
    assert (
        run(["prioritise", str(study), "plan.tif", "--out", str(study.parent / "o"), *flags]) == 2
    )


def test_an_ensemble_buys_whole_units_that_the_referee_passes(tmp_path, shared):
    study = landscape(tmp_path / "study", side=24, species=5, chains=4, scenarios=2)
    with rasterio.open(study.with_name("protected.tif")) as grid:
        row, column = np.indices(grid.shape)
        ids = (100 * (row // 3) + column // 3).astype(np.int32)
        write_raster(study.with_name("units.tif"), ids, grid.crs, grid.transform)
    text = study.read_text().replace("[land]", '[land]\nunits = "units.tif"')
    study.write_text(text.replace("chains = 4", "range_share = 0.3"))
    corridors.ensemble(study, tmp_path / "out", workers=1, gap=0.02)
    faults = runpy.run_path(str(shared / "tools" / "referee.py"))["faults"]
    assert not list(faults(study, tmp_path / "out" / "robust"))
    assert not list(faults(study, tmp_path / "out" / "scenarios" / "gcm02", "gcm02"))
    assert rows(tmp_path / "out" / "robust" / "units.csv")
