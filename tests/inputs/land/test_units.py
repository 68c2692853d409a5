import numpy as np
import pytest
import shapely

from corridors.inputs import load_study
from tests.support.study_files import refusal, write_polygons, write_raster, write_study

box = shapely.box
IDS = np.array([[7, 7, 8, 8], [7, 9, 8, -1], [0, 9, 9, -1]], np.int32)
PARCELS = [box(0, 0, 1.6, 2), box(1.6, 0, 4, 2), box(0, 2, 2.4, 3), box(3.1, 2.1, 3.3, 2.3)]


def land_of(folder, units="units.tif", **land):
    write_raster(folder / "units.tif", IDS, nodata=-1)
    study = load_study(write_study(folder, land={"units": units} | land))
    return study.land, " | ".join(study.notes)


def owners(land):
    return [land.names.ids[at] if at >= 0 else None for at in land.names.owner]


def test_a_unit_is_its_cells_for_sale_and_a_cell_in_none_is_not(tmp_path):
    write_raster(tmp_path / "parks.tif", (np.arange(12) == 0).reshape(3, 4).astype(np.uint8))
    write_raster(tmp_path / "kept.tif", (np.arange(12) == 3).reshape(3, 4).astype(np.uint8))
    land, notes = land_of(tmp_path, protected="parks.tif", locked_in="kept.tif")
    assert land.unit.tolist() == [0, 1, 2, 2, 1, 5, 2, 7, 8, 5, 5, 11]
    assert np.flatnonzero(~land.usable).tolist() == [7, 11]
    assert np.flatnonzero(land.locked_in).tolist() == [2, 3, 6]
    assert "0 is taken as a unit" in notes and "2 more cells locked in" in notes


@pytest.mark.parametrize("mark", [",", "\t", " ", ";"])
def test_a_marxan_table_gives_prices_and_locks(tmp_path, mark):
    rows = "id,cost,status,xloc,yloc\n7,30,0,1,1\n8,6,2,1,1\n9,5,3,1,1\n44,1,0,1,1\n"
    (tmp_path / "pu.dat").write_text(rows.replace(",", mark))
    land, notes = land_of(tmp_path, {"path": "units.tif", "table": "pu.dat"})
    assert [land.price(np.flatnonzero(id == IDS)) for id in (7, 8)] == [30, 6]
    assert (land.locked_in == (IDS == 8).ravel()).all() and not land.usable[5]
    assert "has ids that units.tif lacks: 44" in notes and "no row for 1 unit: 0" in notes


@pytest.mark.parametrize("blank", ["", "n/a", "NaN"])
def test_a_unit_with_no_price_is_never_a_bargain(tmp_path, blank):
    (tmp_path / "pu.dat").write_text(f"id,cost\n7,{blank}\n8,600\n9,900\n")
    units = {"path": "units.tif", "table": "pu.dat"}
    land, notes = land_of(tmp_path, units)
    assert (land.for_sale == np.isin(IDS, (8, 9)).ravel()).all()
    assert "2 units with no price, and so never bought: 0, 7" in notes
    assert load_study(tmp_path / "study.toml").cost_unit == ""

    write_raster(tmp_path / "cost.tif", np.full((3, 4), 250.0))
    land, notes = land_of(tmp_path, units, cost="cost.tif")
    assert [land.price(np.flatnonzero(id == IDS)) for id in (7, 8, 0)] == [750, 600, 250]
    assert "priced by the cost layer: 0, 7" in notes


@pytest.mark.parametrize("name", ["parcels.gpkg", "parcels.shp"])
@pytest.mark.parametrize("crs", ["EPSG:32734", "EPSG:4326"])
def test_a_cell_goes_to_the_polygon_that_covers_most_of_it(tmp_path, name, crs):
    fields = {"lot": ["A/1", "007", "=B", "shed"], "price": [8.0, np.nan, 1, 1], "st": [0, 0, 2, 0]}
    write_polygons(tmp_path / name, PARCELS, crs, fields)
    land, notes = land_of(tmp_path, {"path": name, "id": "lot", "cost": "price", "status": "st"})
    assert owners(land) == ["A/1", "A/1", "007", "007"] * 2 + ["=B", "=B", None, None]
    assert land.cost[:10].tolist() == pytest.approx(
        [2, 2, np.nan, np.nan] * 2 + [0.5, 0.5], nan_ok=True
    )
    assert np.flatnonzero(land.locked_in).tolist() == [8, 9]
    assert "1 unit too small to own a cell, and so never bought: shed" in notes


def test_ids_are_found_or_counted_and_parts_of_one_are_merged(tmp_path):
    write_polygons(tmp_path / "a.gpkg", PARCELS, fields={"PUID": [5.0, 6, 5, 7], "cost": [1] * 4})
    land, notes = land_of(tmp_path, "a.gpkg")
    assert owners(land)[::2] == [5, 6, 5, 6, 5, None] and 'set cost = "cost"' in notes
    write_polygons(tmp_path / "b.gpkg", PARCELS)
    assert owners(land_of(tmp_path, "b.gpkg")[0])[::2] == [1, 2, 1, 2, 3, None]


@pytest.mark.parametrize(
    ("units", "table", "cause"),
    [
        ("over.gpkg", "", "overlap: 1 and 2"),
        ("shares.tif", "", "holds 0.5"),
        ({"path": "units.tif", "cost": "price"}, "", "is for polygons"),
        ({"path": "p.gpkg", "id": "lott"}, "", "the nearest is lot"),
        ({"path": "p.gpkg", "id": "lot", "cost": "price"}, "", "different prices"),
        ({"path": "p.gpkg", "status": "lot"}, "", "which is no status"),
        ({"path": "p.gpkg", "field": "price"}, "", 'cost = "..."'),
        ({"path": "units.tif", "tabel": "pu.dat"}, "", "nearest valid key is table"),
        (None, "id,cost\n7,1\n7,2", "earlier row"),
        (None, "id,cost\n7,-1", "is negative"),
        (None, "id,status\n7,-2", "is not a status"),
        (None, "id,cost\n70,1", "none of the ids"),
    ],
)
def test_bad_units_are_refused_with_their_cause(tmp_path, units, table, cause):
    write_raster(tmp_path / "units.tif", IDS, nodata=-1)
    write_raster(tmp_path / "shares.tif", np.full((3, 4), 0.5))
    write_polygons(tmp_path / "over.gpkg", [box(0, 0, 2, 2), box(1, 0, 4, 3)])
    write_polygons(tmp_path / "p.gpkg", PARCELS[:2], fields={"lot": ["a", "a"], "price": [1, 2]})
    (tmp_path / "pu.dat").write_text(table)
    units = units or {"path": "units.tif", "table": "pu.dat"}
    assert cause in refusal(tmp_path, land={"units": units})
