import hashlib
import json
import pickle
from collections import Counter

import numpy as np
import pytest
import rasterio

from corridors.inputs import Faults, Folder, load_study, open_study, read_plan, write_example
from corridors.inputs.study import batch
from corridors.model import Goal, InputError, Threads
from tests.support.study_files import (
    CELLS,
    MAPS,
    cells_of,
    demands_of,
    refusal,
    write_raster,
    write_study,
)


def mask(*cells):
    return np.isin(np.arange(12), cells).reshape(3, 4).astype(np.uint8)


@pytest.fixture
def ensemble(tmp_path):
    """Two species under three scenarios, with a file for today and one for each future."""
    table = "species,scenario,period,path,band\n"
    for species in "ba":
        write_raster(tmp_path / f"{species}.tif", MAPS[0])
        table += f"{species},,2000,{species}.tif,1\n"
        for scenario in "xyz":
            name = f"{species}{scenario}.tif"
            write_raster(tmp_path / name, MAPS[1:])
            table += f"{species},{scenario},2010,{name},1\n{species},{scenario},2020,{name},2\n"
    return write_study(tmp_path, table)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"goal": {"chians": 3}}, "the nearest valid key is chains"),
        ({"goals": {"chains": 3}}, "the nearest valid key is goal"),
        ({"goal": {"threshold": 3}}, "move it under [maps]"),
        ({"land": {"cost": {"path": "maps.tif", "bnad": 1}}}, "the nearest valid key is band"),
        ({"land": {"cost": {"band": 1}}}, "cost under [land] has no path"),
        ({"land": {"protected": 3}}, "should be a path in quotes"),
        ({"goal": {"chains": True}}, "chains = True under [goal] should be a number"),
        ({"goal": {"chains": 2.5}}, "chains = 2.5 under [goal]"),
        ({"goal": {"disjoint": "all"}}, "'per-period' or 'all-periods'"),
        ({"goal": {"objective": "shortfall"}}, "needs a budget"),
        ({"goal": {"chains": None}}, "no target for any species"),
        ({"species": {"dispersal": 3}}, 'should be like "square 1"'),
        ({"species": {"dispersal": None}}, "no dispersal for any species"),
        ({"maps": {"table": None}}, "names no maps"),
        ({"maps": {"table": "map.csv"}}, "the nearest name in that folder is maps.csv"),
        ({"maps": {"scenarios": ["hot"]}}, "no maps of the scenario hot"),
        ({"land": {"cost": "https://example.invalid/cost.tif"}}, "download it first"),
    ],
)
def test_one_wrong_setting_is_one_fault_with_its_remedy(tmp_path, sections, message):
    found = refusal(tmp_path, **sections)
    assert message in found and "faults" not in found


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[maps]\ntable = "data\\maps.csv"\n', "write paths with /"),
        ("[maps]\nthreshold = 0,5\n", "the line is: threshold = 0,5"),
        ("format = 2\n", "upgrade Corridors"),
        ("maps = 3\n", "should be a table"),
    ],
)
def test_a_study_file_that_cannot_be_read_says_why(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_study(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_from_notepad_is_read(tmp_path, encoding):
    path = write_study(tmp_path)
    path.write_bytes(
        ("# Étude\n" + path.read_text())
        .replace("\n", "\r\n")
        .replace(" =", "\xa0=")
        .encode(encoding)
    )
    assert cells_of(demands_of(load_study(path))[0]) == CELLS


def test_goal_keys_reach_the_goal_and_settings_are_json(tmp_path):
    goal = {"disjoint": "all-periods", "budget": 9, "boundary_penalty": 0.5, "distance_unit": "km"}
    study = load_study(write_study(tmp_path, goal=goal, land={"cost": "area"}))
    assert study.goal == Goal(**goal)
    assert json.loads(json.dumps(study.settings))["land"] == {"cost": "area"}
    again = open_study("given", Folder(tmp_path), None, settings=study.settings)
    assert again.goal == study.goal and again.fingerprints() == study.fingerprints()


def test_locks_and_earlier_plans(tmp_path):
    layers = {
        "protected": mask(0, 1),
        "transformed": mask(1, 2),
        "locked_in": mask(0, 2, 3),
        "locked_out": mask(4),
        "locked_plan": mask(0) + 2 * mask(5),
        "start": mask(7) + 2 * mask(4, 6),
    }
    for key, values in layers.items():
        write_raster(tmp_path / f"{key}.tif", values)
    land = {key: f"{key}.tif" for key in layers}
    study = load_study(write_study(tmp_path, land=land))
    assert np.flatnonzero(study.land.protected).tolist() == [0]
    assert np.flatnonzero(study.land.locked_in).tolist() == [3, 5]
    assert np.flatnonzero(~study.land.for_sale).tolist() == [0, 1, 2, 4]
    assert study.start.tolist() == [6]
    assert "1 cell is locked in but not for sale, so left out" in study.notes
    assert "locks 3 cells both in and out" in refusal(
        tmp_path, land=land | {"locked_out": "locked_in.tif"}
    )


def test_a_plan_from_another_tool_is_its_ones(tmp_path):
    land = load_study(write_study(tmp_path)).land
    assert read_plan(write_raster(tmp_path / "p.tif", mask(3, 8)), land).tolist() == [3, 8]
    with pytest.raises(InputError, match="is not a plan"):
        read_plan(write_raster(tmp_path / "p.tif", 3 * mask(3)), land)


def test_all_faults_are_reported_at_once(ensemble):
    folder = ensemble.parent
    (folder / "ax.tif").unlink()
    write_raster(folder / "ay.tif", MAPS[1:, :2])
    write_raster(folder / "bz.tif", MAPS[1:] * [[[1]], [[0.5]]])
    write_raster(folder / "cost.tif", -np.ones((3, 4)))
    write_study(
        folder, None, land={"cost": "cost.tif"}, goal={"wieght": 1, "objective": "shortfall"}
    )
    with pytest.raises(Faults) as refused:
        load_study(ensemble, every_fault=True)
    restored = pickle.loads(pickle.dumps(refused.value))
    assert len(restored.faults) == 6
    for fault in (
        "wieght",
        "needs a budget",
        "ax.tif does not",
        "ay.tif is not on",
        "bz.tif, band 2",
        "negative",
    ):
        assert fault in str(restored)


def test_one_fault_in_reading_brings_out_the_others(ensemble):
    for name in ("ax.tif", "bz.tif"):
        write_raster(ensemble.parent / name, MAPS[1:, :2])
    study = load_study(ensemble, every_fault=True)
    with pytest.raises(Faults, match=r"(?s)ax\.tif.*bz\.tif"), study.every_fault():
        demands_of(study)


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.unlink(),
        lambda path: path.write_text("not a map"),
        lambda path: write_raster(path, MAPS[1:, :2]),
        lambda path: write_raster(path, np.full((2, 3, 4), np.nan)),
    ],
)
def test_a_bad_file_fails_only_the_scenario_that_uses_it(ensemble, damage):
    damage(ensemble.parent / "ax.tif")
    study = load_study(ensemble, tolerant=True)
    assert [cells_of(demand) for demand in demands_of(study.only(["y", "z"]))] == [CELLS] * 4
    with pytest.raises(InputError, match=r"ax\.tif"):
        demands_of(study.only(["x"]))
    each = [item for part in study.batches() for item in part.read_each()]
    assert [isinstance(item, InputError) for item in each] == [True] + [False] * 5


@pytest.mark.parametrize("most", [12, 80, 1 << 25])
def test_batches_keep_the_order_and_open_each_file_once(ensemble, monkeypatch, most):
    monkeypatch.setattr(batch, "MOST_VALUES", most)
    study = pickle.loads(pickle.dumps(load_study(ensemble)))
    assert study.keys == [(species, scenario) for species in "ab" for scenario in "xyz"]
    opened, real = Counter(), rasterio.open
    monkeypatch.setattr(rasterio, "open", lambda p, **kw: opened.update([p.name]) or real(p, **kw))
    read = Threads(2).map(batch.Batch.read, pickle.loads(pickle.dumps(study.batches())))
    assert [(d.species, d.scenario) for part in read for d in part] == study.keys
    assert (opened["ax.tif"], opened["a.tif"]) == (1, {12: 3, 80: 2}.get(most, 1))


def test_hashes_and_fingerprints_follow_content(ensemble):
    study = load_study(ensemble)
    hashes = study.only(["y"]).input_hashes()
    assert set(hashes) == {"study.toml", "maps.csv", "a.tif", "b.tif", "ay.tif", "by.tif"}
    assert hashes["a.tif"] == hashlib.sha256((ensemble.parent / "a.tif").read_bytes()).hexdigest()
    assert [(m.file, m.band) for m in study.maps("y")[:3]] == [
        ("a.tif", "1"),
        ("ay.tif", "1"),
        ("ay.tif", "2"),
    ]
    before = study.fingerprints()
    write_raster(ensemble.parent / "by.tif", MAPS[:2])
    after = load_study(ensemble).fingerprints()
    assert [key for key in before if before[key] != after[key]] == [("b", "y")]
    for change in ({"chains": 3}, {"dispersal": "square 2"}, {"threshold": 0.5}, {"budget": 4}):
        assert not set(study.varied(**change).fingerprints().values()) & set(before.values())


def test_a_varied_study_overrides_the_tables_and_leaves_the_first_alone(tmp_path):
    study = load_study(write_example(tmp_path))
    varied = (
        study.only(["mild"]).varied(area_km2=9).varied(chains=5, dispersal="circle 2", budget=7)
    )
    assert {(d.scenario, d.target, d.dispersal.text) for d in demands_of(varied)} == {
        ("mild", 5, "circle 2")
    }
    assert varied.goal.budget == 7 and study.goal.budget is None
    assert varied.settings["varied"] == {"chains": 5, "dispersal": "circle 2", "budget": 7}
    with pytest.raises(InputError, match="nearest valid key is chains"):
        study.varied(chain=3)
    with pytest.raises(InputError, match="no maps of the scenario severe"):
        varied.only(["severe"])


def test_a_study_knows_where_it_has_data_and_what_its_costs_count(tmp_path):
    sea = np.arange(12).reshape(3, 4) == 11
    write_raster(tmp_path / "maps.tif", np.where(sea, 9, MAPS).astype("uint8"), nodata=9)
    study = load_study(write_study(tmp_path))
    assert (study.mapped().tolist(), study.cost_unit) == ((~sea).ravel().tolist(), "cells")
    with rasterio.open(write_raster(tmp_path / "cost.tif", MAPS[0]), "r+") as raster:
        raster.units = ["EUR"]
    for cost, unit in (("cost.tif", "EUR"), ("area", "km²")):
        assert load_study(write_study(tmp_path, land={"cost": cost})).cost_unit == unit


def test_an_empty_file_is_called_empty(tmp_path):
    (tmp_path / "maps.tif").touch()
    with pytest.raises(InputError, match=r"maps\.tif is empty"):
        load_study(write_study(tmp_path))
