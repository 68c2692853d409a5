import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from corridors.inputs import load_study
from corridors.model import Kernel
from tests.support.study_files import (
    CELLS,
    MAPS,
    cells_of,
    demands_of,
    read_one,
    refusal,
    table_of,
    write_raster,
    write_study,
)

SHARES = np.where(MAPS, 0.75, 0.25).astype("float32")
PER_MILLE = np.where(MAPS, 750, 250).astype("int16")


@given(
    values=arrays(
        "float32", (3, 3, 4), elements=st.sampled_from([0, 0.25, 0.5, np.float32(0.7), 1, np.nan])
    ),
    threshold=st.sampled_from([0, 0.25, 0.6, 0.7, 1]),
    interleave=st.sampled_from(["band", "pixel"]),
)
def test_suitable_cells_are_those_at_or_above_the_threshold(
    tmp_path_factory, values, threshold, interleave
):
    folder = tmp_path_factory.mktemp("study")
    values[:, 1, 1] = 0
    write_raster(folder / "maps.tif", values, interleave=interleave)
    expected = [np.flatnonzero(band.astype(float) >= threshold).tolist() for band in values]
    assert cells_of(read_one(folder, maps={"threshold": threshold})) == expected


@pytest.mark.parametrize("threshold", [None, 0.5, 1])
@pytest.mark.parametrize(("dtype", "fill"), [("int16", -9999), ("uint8", 255), ("float32", 255)])
def test_an_untagged_fill_value_is_named_and_can_be_declared(tmp_path, dtype, fill, threshold):
    maps = MAPS.astype(dtype)
    maps[:, 2, 3] = fill
    write_raster(tmp_path / "maps.tif", maps)
    assert f"set nodata = {fill} under [maps]" in refusal(tmp_path, maps={"threshold": threshold})
    assert cells_of(read_one(tmp_path, maps={"threshold": threshold, "nodata": fill})) == CELLS


@pytest.mark.parametrize(("nodata", "protected"), [(255, [0, 1, 4]), ([], [0, 1, 4, 11])])
def test_an_untagged_fill_value_is_not_taken_for_a_reserve(tmp_path, nodata, protected):
    reserves = MAPS[0].copy()
    reserves[2, 3] = 255
    write_raster(tmp_path / "pa.tif", reserves)
    assert "set nodata = 255 under [land]" in refusal(tmp_path, land={"protected": "pa.tif"})
    land = {"protected": {"path": "pa.tif", "nodata": nodata}}
    study = load_study(write_study(tmp_path, land=land))
    assert np.flatnonzero(study.land.protected).tolist() == protected


@pytest.mark.parametrize(
    ("values", "maps", "shown"),
    [
        (PER_MILLE, {"threshold": 0.5}, "from 250 to 750"),
        (PER_MILLE // 10, {"threshold": 0.5}, "from 25 to 75"),
        (PER_MILLE // 10, {"threshold": 500}, "from 25 to 75"),
        (PER_MILLE, {"threshold": 0.5, "scale": 100}, "from 250 to 750"),
        (SHARES, {"threshold": 500}, "from 0.25 to 0.75"),
        (SHARES, {"threshold": 0.5, "scale": 1000}, "from 0.25 to 0.75"),
        (MAPS, {"threshold": 500}, "from 0 to 1"),
        (SHARES, {}, "from 0.25 to 0.75"),
        (PER_MILLE, {}, "from 250 to 750"),
        (PER_MILLE, {"threshold": 500, "persistence": True}, "from 250 to 750"),
    ],
)
def test_values_that_do_not_fit_the_threshold_are_refused(tmp_path, values, maps, shown):
    write_raster(tmp_path / "maps.tif", values)
    assert shown in refusal(tmp_path, maps=maps)


@pytest.mark.parametrize(
    ("values", "maps"),
    [
        (PER_MILLE, {"threshold": 750}),
        (PER_MILLE, {"threshold": 0.75, "scale": 1000}),
        (PER_MILLE, {"threshold": 750, "scale": 1000}),
        (MAPS.astype("int16") * 1000, {"scale": 1000}),
        (MAPS * 40, {"threshold": 0.5, "check_range": False}),
        (MAPS * 255, {"threshold": 128}),
        (SHARES - 0.5, {"threshold": 0}),
    ],
)
def test_values_on_any_stated_scale_are_read(tmp_path, values, maps):
    write_raster(tmp_path / "maps.tif", values)
    assert cells_of(read_one(tmp_path, maps=maps)) == CELLS


def test_a_maps_threshold_beats_its_species_which_beats_the_studys(tmp_path):
    write_raster(tmp_path / "maps.tif", np.tile(np.arange(12).reshape(3, 4) / 16, (2, 1, 1)))
    table = "species,period,path,band,threshold\n"
    table += "a,1,maps.tif,1,\na,2,maps.tif,2,0.6875\nb,1,maps.tif,1,\nb,2,maps.tif,2,\n"
    (tmp_path / "species.csv").write_text("species,threshold\na,0.625\nb,\n")
    sections = {"maps": {"threshold": 0.5625}, "species": {"table": "species.csv"}}
    study = load_study(write_study(tmp_path, table, **sections))
    assert [cells_of(d) for d in demands_of(study)] == [[[10, 11], [11]], [[9, 10, 11]] * 2]
    assert [cells_of(d) for d in demands_of(study.varied(threshold=0.6))] == [[[10, 11]] * 2] * 2


def test_cells_just_under_the_threshold_in_single_precision_are_noted(tmp_path):
    write_raster(tmp_path / "maps.tif", MAPS * np.float32(0.7))
    assert "3 cells stored as 32-bit 0.7" in read_one(tmp_path, maps={"threshold": 0.7}).notes[0]


def test_no_data_at_all_is_an_error_but_all_zero_is_an_extinction(tmp_path):
    maps = MAPS.copy()
    maps[1:] = 0
    write_raster(tmp_path / "maps.tif", maps, nodata=255)
    demand = read_one(tmp_path)
    assert cells_of(demand) == [CELLS[0], [], []]
    assert demand.notes == (
        "Protea repens: no cell is suitable in 2010, so every chain ends there",
    )
    maps[2] = 255
    write_raster(tmp_path / "maps.tif", maps, nodata=255)
    assert "maps.tif, band 3 has no data at all" in refusal(tmp_path)


@pytest.mark.parametrize("key", ["protected", "transformed", "cost"])
def test_land_with_no_data_at_all_is_an_error(tmp_path, key):
    write_raster(tmp_path / "land.tif", np.full((3, 4), np.nan))
    assert "land.tif has no data at all" in refusal(tmp_path, land={key: "land.tif"})


def test_layers_with_different_masks_follow_the_rule_and_are_counted(tmp_path):
    maps, cost = MAPS.astype(float), np.ones((3, 4))
    maps[1, 0, 1:3] = maps[:, 2, 3] = cost[1, 1:] = np.nan
    write_raster(tmp_path / "maps.tif", maps)
    write_raster(tmp_path / "cost.tif", cost)
    study = load_study(write_study(tmp_path, land={"cost": "cost.tif"}))
    (demand,) = demands_of(study)
    assert cells_of(demand) == [CELLS[0], [5], CELLS[2]]
    assert np.flatnonzero(~study.land.for_sale).tolist() == [5, 6, 7]
    assert [note.split(", ")[0] for note in study.notes_with([demand])] == [
        "Protea repens: 2 cells with data in some periods only",
        "Protea repens: 1 cell with a cost but no map data",
        "Protea repens: 3 cells with map data but no cost",
    ]


def test_a_negative_cost_is_refused_and_a_zero_cost_is_for_sale(tmp_path):
    cost = np.zeros((3, 4))
    write_raster(tmp_path / "cost.tif", cost)
    assert load_study(write_study(tmp_path, land={"cost": "cost.tif"})).land.for_sale.all()
    cost[1, 2] = -4.5
    write_raster(tmp_path / "cost.tif", cost)
    assert "-4.5, at row 1, column 2" in refusal(tmp_path, land={"cost": "cost.tif"})


def test_persistence_and_capacity_follow_the_nodes(tmp_path):
    write_raster(
        tmp_path / "maps.tif", (MAPS * (500 + 10 * np.arange(12).reshape(3, 4))).astype("int16")
    )
    maps = {"scale": 1000, "persistence": True, "capacity": 200}
    species = {"kernel": "Gaussian 1.5", "kernel_direction": 180, "kernel_bias": 0.5, "growth": 2}
    demand = read_one(tmp_path, maps=maps, species=species)
    chances = 0.5 + np.ravel(CELLS) / 100
    assert demand.persistence == pytest.approx(chances)
    assert demand.capacity == pytest.approx(200 * chances)
    assert (demand.kernel, demand.growth) == (Kernel("gaussian", 1.5, 180, 0.5), 2)


def test_capacity_maps_give_individuals_per_node(tmp_path):
    write_raster(tmp_path / "k.tif", np.arange(36.0).reshape(3, 3, 4), nodata=1)
    table = "species,period,path,band,capacity,capacity_band\n"
    table += "".join(f"a,{band},maps.tif,{band},k.tif,{band}\n" for band in (1, 2, 3))
    study = load_study(write_study(tmp_path, table, goal={"chains": None, "individuals": 7.5}))
    (demand,) = demands_of(study)
    assert demand.capacity.tolist() == [0, 0, 4, 13, 14, 17, 26, 27, 33]
    assert (study.goal.flow, demand.individuals) == ("individuals", 7.5)
    assert "for some periods only" in refusal(tmp_path, table.replace("k.tif,2", ","))


def test_odd_file_names_are_only_names(tmp_path):
    names = ["zip!a b.tif", "what?#1%20.tif", "é & [x].TIF"]
    for name, values in zip(names, MAPS, strict=True):
        write_raster(tmp_path / "plain.tif", values).rename(tmp_path / name)
    assert cells_of(read_one(tmp_path, table_of(names))) == CELLS
