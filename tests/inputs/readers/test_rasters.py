import gc

import numpy as np
import pyproj
import pytest
import rasterio
from rasterio.session import DummySession
from rasterio.transform import Affine

from corridors.inputs import load_study, read_grid
from tests.support.study_files import (
    CELLS,
    DEGREE_CELLS,
    KM_CELLS,
    MAPS,
    TABLE,
    YEARS,
    ascii_grid,
    cells_of,
    demands_of,
    read_one,
    refusal,
    table_of,
    write_netcdf,
    write_raster,
    write_study,
)

COST = np.arange(1.0, 13).reshape(3, 4)
LON, LAT = np.arange(4) / 2 - 69.75, -10.25 - np.arange(3) / 2
ASCII_FILES = [f"{year}.asc" for year in YEARS]


def cost_study(folder, **land):
    return load_study(write_study(folder, land={"cost": "cost.tif"} | land))


@pytest.mark.parametrize("shift", [1e-9, -1e-6, 1e-3])
def test_origins_that_differ_by_rounding_are_one_grid(tmp_path, shift):
    write_raster(tmp_path / "cost.tif", COST, transform=KM_CELLS @ Affine.translation(shift, shift))
    assert cost_study(tmp_path).land.cost.tolist() == COST.ravel().tolist()


@pytest.mark.parametrize(
    ("change", "both_values"),
    [
        ({"transform": KM_CELLS @ Affine.translation(0.1, 0)}, "400100, not 400000"),
        ({"transform": KM_CELLS @ Affine.translation(0, 0.1)}, "6299900, not 6300000"),
        ({"transform": KM_CELLS @ Affine.scale(1.05)}, "1050 by 1050, not 1000 by 1000"),
        ({"values": COST[:2]}, "2 rows and 4 columns, not 3 and 4"),
        ({"crs": "EPSG:32735"}, "EPSG:32735, not EPSG:32734"),
    ],
)
def test_another_grid_is_refused_with_both_values(tmp_path, change, both_values):
    write_raster(tmp_path / "cost.tif", **{"values": COST} | change)
    message = refusal(tmp_path, land={"cost": "cost.tif"})
    assert "cost.tif is not on the same grid as maps.tif" in message
    assert both_values in message and "resample = true under [land]" in message


@pytest.mark.parametrize(("method", "factor"), [("average", 1), ("nearest", 1), ("sum", 4)])
def test_a_finer_cost_is_resampled_on_request(tmp_path, method, factor):
    fine = np.kron(COST, np.ones((2, 2)))
    write_raster(tmp_path / "cost.tif", fine, transform=KM_CELLS @ Affine.scale(0.5))
    study = cost_study(tmp_path, resample=True, resample_cost=method)
    assert study.land.cost == pytest.approx(COST.ravel() * factor)
    assert f"cost.tif was resampled to the maps' grid ({method})" in study.notes


def test_resampling_crops_and_leaves_what_it_does_not_reach_unsold(tmp_path):
    write_raster(tmp_path / "cost.tif", COST, transform=KM_CELLS @ Affine.translation(-1, 0))
    cost = cost_study(tmp_path, resample=True).land.cost.reshape(3, 4)
    assert cost[:, :3].tolist() == COST[:, 1:].tolist() and np.isnan(cost[:, 3]).all()


def test_finer_reserves_are_resampled_by_their_share(tmp_path):
    fine = np.full((6, 8), 255, np.uint8)
    fine[0, :3] = 1  # half of cell 0 and a quarter of cell 1; no data is not protected
    write_raster(tmp_path / "pa.tif", fine, transform=KM_CELLS @ Affine.scale(0.5), nodata=255)
    study = load_study(write_study(tmp_path, land={"protected": "pa.tif", "resample": True}))
    assert np.flatnonzero(study.land.protected).tolist() == [0]


def test_a_species_map_on_another_grid_is_refused_then_resampled(tmp_path):
    write_raster(
        tmp_path / "a.tif",
        np.kron(MAPS[0], np.ones((2, 2), np.uint8)),
        transform=KM_CELLS @ Affine.scale(0.5),
    )
    write_raster(tmp_path / "b.tif", MAPS[1])
    write_raster(tmp_path / "c.tif", MAPS[2])
    table = table_of(["a.tif", "b.tif", "c.tif"])
    assert "a.tif is not on the same grid as b.tif" in refusal(tmp_path, table)
    assert cells_of(read_one(tmp_path, table, maps={"resample": True})) == CELLS
    finer = read_one(tmp_path, table, maps={"resample": True, "grid": "a.tif"})
    assert finer.habitat.size == 4 * 9


@pytest.mark.parametrize(
    ("dtype", "value", "tag"),
    [
        ("int16", -9999, -9999),
        ("uint8", 255, 255),
        ("float32", np.nan, np.nan),
        ("float32", np.nan, None),
        ("float32", -np.inf, None),
        ("float32", np.finfo("float32").min, -3.4e38),
        ("float64", -3.4028234663852886e38, -3.40282e38),
        ("float32", 9.96921e36, None),
        ("float32", -999.9, -999.9),
    ],
)
def test_each_form_of_no_data_is_missing(tmp_path, dtype, value, tag):
    maps, cost = MAPS.astype(dtype), COST.astype(dtype)
    maps[:, 2, 3] = cost[0, 0] = value
    write_raster(tmp_path / "maps.tif", maps, nodata=tag)
    write_raster(tmp_path / "cost.tif", cost, nodata=tag)
    write_raster(tmp_path / "pa.tif", maps[0], nodata=tag)
    study = cost_study(tmp_path, protected="pa.tif")
    assert cells_of(demands_of(study)[0]) == CELLS
    assert np.flatnonzero(np.isnan(study.land.cost)).tolist() == [0]
    assert np.flatnonzero(study.land.protected).tolist() == CELLS[0]


def test_a_mask_inside_the_file_is_no_data(tmp_path):
    with rasterio.open(write_raster(tmp_path / "cost.tif", COST), "r+") as raster:
        raster.write_mask(COST != 2)
    assert np.flatnonzero(np.isnan(cost_study(tmp_path).land.cost)).tolist() == [1]


def test_four_byte_bands_are_four_periods(tmp_path):
    write_raster(tmp_path / "maps.tif", [*MAPS, MAPS[0]], photometric="RGB", alpha="YES")
    demand = read_one(tmp_path, TABLE + "Protea repens,,2030,maps.tif,4\n")
    assert cells_of(demand) == [*CELLS, CELLS[0]] and not demand.notes


@pytest.mark.parametrize(
    "written",
    [
        lambda values: ascii_grid(values).encode(),
        lambda values: ascii_grid(values, size="dx 1000\ndy 1000").encode(),
        lambda values: ascii_grid(values, corner="xllcenter 400500\nyllcenter 6297500").encode(),
        lambda values: ascii_grid(values, size="cellsize 1000.0").replace(".", ",").encode(),
        lambda values: ascii_grid(values).upper().replace("\n", "\r\n").encode(),
        lambda values: ascii_grid(values).encode("utf-8-sig"),
        lambda values: ascii_grid(values).encode("utf-16"),
        lambda values: ("\n" + ascii_grid(values).replace(" ", "\t")).encode(),
    ],
)
def test_each_form_of_ascii_grid_is_the_same_grid(tmp_path, written):
    for name, values in zip(ASCII_FILES, MAPS, strict=True):
        (tmp_path / name).write_bytes(written(np.where(values, 0.7, 0.69)))
    write_raster(tmp_path / "cost.tif", COST)
    sections = {"maps": {"threshold": 0.7}, "land": {"cost": "cost.tif"}}
    study = load_study(write_study(tmp_path, table_of(ASCII_FILES), **sections))
    assert cells_of(demands_of(study)[0]) == CELLS
    assert study.land.grid.transform == tuple(KM_CELLS)[:6]
    assert study.land.grid.cell_area_km2.tolist() == [1, 1, 1]  # by the cost layer's CRS


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("7.0", "NA", "line 8: 'NA' is not a number"),
        ("7.0", "7.0.1", "line 8: '7.0.1' is not a number"),
        ("7.0", "-", "line 8: '-' is not a number"),
        ("7.0", "1,007.0", "line 8: '1,007.0' is not a number"),
        ("7.0 ", "", "11 values, but its header says 12"),
        ("7.0", "7 0", "13 values, but its header says 12"),
        ("400000", "400,000.0", "header cannot have xllcorner"),
    ],
)
def test_an_ascii_grid_that_gdal_would_misread_is_refused(tmp_path, old, new, cause):
    (tmp_path / "cost.asc").write_text(ascii_grid(COST).replace(old, new))
    assert cause in refusal(tmp_path, land={"cost": "cost.asc"})


def test_a_crs_is_needed_only_for_kilometres_and_can_be_declared(tmp_path):
    for name, values in zip(ASCII_FILES, MAPS, strict=True):
        (tmp_path / name).write_text(ascii_grid(values))
    table, km = table_of(ASCII_FILES), {"dispersal": "1 km"}
    assert cells_of(read_one(tmp_path, table)) == CELLS
    assert "declare the CRS under [maps]" in refusal(tmp_path, table, species=km)
    demand = read_one(tmp_path, table, species=km, maps={"crs": "EPSG:32734"})
    assert demand.dispersal.reach.tolist() == [[[0, 1, 0]]]
    assert "CRS is in degrees" in refusal(tmp_path, table, maps={"crs": 4326})
    assert "is in EPSG:32734, not EPSG:4326" in refusal(tmp_path, maps={"crs": 4326})


@pytest.mark.parametrize("code", [4326, 32734, 3577, 3035, 27700, 2056, 4283, 3857])
def test_a_code_and_its_esri_text_are_one_crs(tmp_path, code):
    write_raster(tmp_path / "maps.tif", MAPS, f"EPSG:{code}", Affine(1, 0, 20, 0, -1, -30))
    (tmp_path / "cost.asc").write_text(
        ascii_grid(COST, "xllcorner 20\nyllcorner -33", "cellsize 1")
    )
    (tmp_path / "cost.prj").write_text(pyproj.CRS(code).to_wkt("WKT1_ESRI"))
    assert read_grid(tmp_path / "cost.asc").crs is not None
    assert cost_study(tmp_path, cost="cost.asc").land.cost.sum() == COST.sum()


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"lat": LAT[::-1], "flip": True},
        {"lon": LON + 360},
        {"time": [181, 3834, 7486], "time_tags": {"units": "days since 2000-01-01"}},
        {
            "time": [0, 3600, 7200],
            "time_tags": {"units": "days since 2000-1-1", "calendar": "360_day"},
        },
        {"time": [100, 110, 120], "time_tags": {"units": "years since 1900-01-01"}},
    ],
)
@pytest.mark.parametrize("table", [table_of(["m.nc"] * 3), "species,path\nProtea repens,m.nc\n"])
def test_netcdf_is_read_north_up_by_its_time_dimension(tmp_path, form, table):
    form = {"lon": LON, "lat": LAT} | form
    values = MAPS[:, ::-1] if form.pop("flip", False) else MAPS
    write_netcdf(tmp_path / "m.nc", {"suitable": values.astype("f")}, **form)
    write_raster(tmp_path / "cost.tif", COST, "EPSG:4326", DEGREE_CELLS)
    study = load_study(write_study(tmp_path, table, land={"cost": "cost.tif"}))
    (demand,) = demands_of(study)
    assert (cells_of(demand), demand.periods) == (CELLS, ("2000", "2010", "2020"))
    assert study.land.grid.transform == pytest.approx(tuple(DEGREE_CELLS)[:6])


def test_a_globe_from_0_to_360_is_turned(tmp_path):
    turned = {"suitable": np.roll(MAPS, 2, axis=2).astype("f")}
    write_netcdf(tmp_path / "m.nc", turned, lon=[45, 135, 225, 315], lat=[60, 0, -60])
    assert cells_of(read_one(tmp_path, table_of(["m.nc"] * 3))) == CELLS
    assert read_grid(tmp_path / "m.nc").transform[2] == -180


def test_netcdf_variables_are_chosen_by_name_and_unpacked(tmp_path):
    packed = np.where(MAPS, 700, 200).astype("h")
    variables = {"repens": packed, "other": 900 - packed}
    write_netcdf(tmp_path / "m.nc", variables, LON, LAT, tags={"scale_factor": 0.001})
    table = table_of(["m.nc"] * 3)
    message = refusal(tmp_path, table)
    assert "repens" in message and "other" in message
    assert (
        cells_of(read_one(tmp_path, table, maps={"variable": "repens", "threshold": 0.5})) == CELLS
    )


def test_a_south_up_geotiff_is_turned_and_a_rotated_one_refused(tmp_path):
    write_raster(
        tmp_path / "maps.tif", MAPS[:, ::-1], transform=Affine(1000, 0, 4e5, 0, 1000, 6297e3)
    )
    assert cells_of(read_one(tmp_path)) == CELLS
    assert read_grid(tmp_path / "maps.tif").transform == tuple(KM_CELLS)[:6]
    write_raster(tmp_path / "maps.tif", MAPS, transform=KM_CELLS @ Affine.rotation(5))
    assert "rotated" in refusal(tmp_path)


def banded(*bands):
    rows = (f"a,{year},maps.tif,{band}\n" for year, band in zip(YEARS, bands, strict=True))
    return "species,period,path,band\n" + "".join(rows)


@pytest.mark.parametrize(
    ("names", "bands"),
    [
        (("late", "now", "mid"), ("now", "MID", "late")),
        (("late", "now", "mid"), (2, "3.0", 1)),
        (("2020", "2000", "2010"), (2000, 2010, 2020)),
        (("a_2020", "a_2000", "a_2010"), ("", "", "")),
        (("3", "1", "2"), ("#2", "#3", "#1")),
    ],
)
def test_bands_out_of_order_are_found_by_name_or_number(tmp_path, names, bands):
    write_raster(tmp_path / "maps.tif", MAPS[[2, 0, 1]], names=names)
    assert cells_of(read_one(tmp_path, banded(*bands))) == CELLS


@pytest.mark.parametrize(
    ("names", "bands", "listing"),
    [
        (("x", "x", "y"), ("x", 2, 3), "#1 x, #2 x, #3 y"),
        ((), ("", "", ""), "#1 (no name), #2"),
        (("2", "1", "3"), (1, 2, 3), "#1 2, #2 1"),
        (("x", "y", "z"), (1, 2, 4), "no band 4"),
        (("x", "y", "z"), (0, 1, 2), "no band 0"),
    ],
)
def test_an_unclear_band_is_refused_with_a_list(tmp_path, names, bands, listing):
    write_raster(tmp_path / "maps.tif", MAPS, names=names)
    assert listing in refusal(tmp_path, banded(*bands))


def test_a_band_named_for_another_year_is_noted(tmp_path):
    write_raster(tmp_path / "maps.tif", MAPS, names=("a_2000", "a_2020", "a_2010"))
    assert "the map of 2010 is a band named for 2020" in read_one(tmp_path).notes[0]


@pytest.mark.parametrize("keep", [0, 6, 0.5])
def test_a_file_that_was_cut_short_is_refused(tmp_path, keep):
    path = write_raster(tmp_path / "maps.tif", np.tile(MAPS, (1, 30, 30)))
    content = path.read_bytes()
    path.write_bytes(content[: int(keep if keep > 1 else keep * len(content))])
    assert "maps.tif" in refusal(tmp_path)


@pytest.mark.filterwarnings("ignore:Cannot close a netcdf_file")
def test_a_netcdf_file_that_was_cut_short_is_no_extinction(tmp_path):
    values = np.tile(MAPS, (1, 10, 10)).astype("f")
    write_netcdf(tmp_path / "m.nc", {"suitable": values}, np.arange(40), np.arange(30))
    (tmp_path / "m.nc").write_bytes((tmp_path / "m.nc").read_bytes()[:-6000])
    assert "m.nc is damaged or cut short" in refusal(tmp_path, table_of(["m.nc"] * 3))
    gc.collect()  # scipy warns as it lets go of the file


def test_reading_a_map_starts_no_aws_session(tmp_path, monkeypatch):
    study, sessions = load_study(write_study(tmp_path)), []
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "key")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "secret")
    monkeypatch.setattr(
        rasterio.session.Session, "from_environ", lambda: sessions.append(1) or DummySession()
    )
    assert len(demands_of(study)) == 1 and not sessions
