import json
import sqlite3
from contextlib import closing

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely

from corridors.inputs import Guard, load_study, open_study
from corridors.model import InputError, LimitError
from corridors_client.study_files import study_files
from tests.support.study_files import (
    CELLS,
    DEGREE_CELLS,
    MAPS,
    TABLE,
    Stored,
    ascii_grid,
    cells_of,
    demands_of,
    table_of,
    write_netcdf,
    write_polygons,
    write_raster,
    write_study,
)

SQUARE = [shapely.box(0, 0, 2, 1)]


@pytest.fixture
def served(tmp_path, tmp_path_factory):
    """Write a study, and read it as a server would."""

    def read(table=TABLE, limits=(), **sections):
        write_study(tmp_path, table, **sections)
        files = Stored.of(tmp_path, tmp_path_factory.mktemp("cache"))
        study = open_study("study.toml", files, Guard(("s3://open/maps",), **dict(limits)))
        return study, demands_of(study)

    return read


@pytest.mark.parametrize(
    "name",
    [
        "/srv/cost.tif",
        "../cost.tif",
        "maps/../../cost.tif",
        "..\\cost.tif",
        "C:\\cost.tif",
        "~/cost.tif",
        "/vsizip/a.zip/cost.tif",
        "https://example.invalid/cost.tif",
        "file:///srv/cost.tif",
        "NETCDF:cost.nc:cost",
        "s3://closed/cost.tif",
        "s3://open/maps-private/cost.tif",
        "s3://open/maps/../cost.tif",
    ],
)
def test_a_name_that_leads_outside_is_refused_wherever_it_stands(served, name):
    places = [
        {"table": TABLE.replace("maps.tif", name)},
        {"land": {"cost": name}},
        {"land": {"start": name}},
        {"species": {"table": name}},
        {"maps": {"grid": name}},
        {"maps": {"pattern": name + "{species}"}},
    ]
    for place in places:
        with pytest.raises(InputError, match="which a server does not read"):
            served(**place)


@pytest.mark.parametrize("name", ["cost.vrt", "cost.tif", "cost.asc", "cost.gpkg"])
@pytest.mark.parametrize("key", ["cost", "protected"])
def test_a_vrt_is_refused_whatever_it_is_called(tmp_path, served, name, key):
    rasterio.shutil.copy(
        write_raster(tmp_path / "real.tif", MAPS[0]), tmp_path / name, driver="VRT"
    )
    with pytest.raises(InputError, match="in a format that a server does not read"):
        served(land={key: name})
    land = load_study(tmp_path).land  # at home it is the planner's own business
    assert np.flatnonzero(getattr(land, key)).tolist() == CELLS[0]


@pytest.mark.parametrize(
    ("sidecar", "content"),
    [
        ("maps.tif.msk", "<VRTDataset/>"),
        ("maps.tif.aux.xml", '<PAMDataset><Metadata domain="OVERVIEWS"/></PAMDataset>'),
        ("maps.tif.aux.xml", "<PAMDataset><SRS>/srv/other.prj</SRS></PAMDataset>"),
        ("maps.tif.aux.xml", '<!DOCTYPE a [<!ENTITY b "c">]><PAMDataset/>'),
    ],
)
def test_a_sidecar_that_can_point_elsewhere_is_refused(tmp_path, served, sidecar, content):
    (tmp_path / sidecar).write_text(content)
    with pytest.raises(InputError, match="can point to other files"):
        served()


def test_a_geotiff_that_names_an_overview_is_refused(tmp_path, served):
    with rasterio.open(write_raster(tmp_path / "maps.tif", MAPS), "r+") as raster:
        raster.update_tags(ns="OVERVIEWS", OVERVIEW_FILE="other.tif")
    with pytest.raises(InputError, match="names an overview"):
        served()


@pytest.mark.parametrize("crs", ["+proj=longlat +nadgrids=other.gsb", "+init=other:1", "other.prj"])
def test_a_declared_crs_cannot_name_a_file(served, crs):
    with pytest.raises(InputError, match=r"names a file|not a known CRS"):
        served(maps={"crs": crs})


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_netcdf_that_keeps_values_elsewhere_is_refused(tmp_path, served, way):
    with h5py.File(tmp_path / "m.nc", "w") as file:
        if way == "link":
            file["map"] = h5py.ExternalLink("other.nc", "map")
        elif way == "storage":
            file.create_dataset("map", (3, 4), "u1", external=[("other.bin", 0, 12)])
        else:
            layout = h5py.VirtualLayout((3, 4), "u1")
            layout[:] = h5py.VirtualSource("other.nc", "map", (3, 4))
            file.create_virtual_dataset("map", layout)
    with pytest.raises(InputError, match="can point to other files"):
        served(land={"cost": "m.nc"})


def test_polygons_that_can_point_elsewhere_are_refused(tmp_path, served):
    write_polygons(tmp_path / "view.gpkg", SQUARE)
    with closing(sqlite3.connect(tmp_path / "view.gpkg")) as database:
        database.execute("CREATE VIEW other AS SELECT 1")
    link = {"type": "link", "properties": {"href": "other.prj"}}
    collection = {"type": "FeatureCollection", "CRS": link, "features": []}
    (tmp_path / "link.geojson").write_text(json.dumps(collection))
    (tmp_path / "job.geojson").write_text(json.dumps({"type": "gdal_streamed_alg"}))
    for name in ("view.gpkg", "link.geojson", "job.geojson"):
        with pytest.raises(InputError, match="can point to other files"):
            served(land={"protected": name})


@pytest.mark.parametrize(
    ("limits", "sections"),
    [
        ({"max_cells": 11}, {}),
        ({"max_values": 35}, {}),
        ({"max_maps": 2}, {}),
        ({"max_table_bytes": 100}, {}),
        ({"max_reach": 1}, {"species": {"dispersal": "2 km"}}),
        ({"max_polygon_bytes": 100}, {"land": {"protected": "pa.geojson"}}),
    ],
)
def test_each_limit_refuses_what_the_default_allows(tmp_path, served, limits, sections):
    write_polygons(tmp_path / "pa.geojson", SQUARE)
    assert cells_of(served(**sections)[1][0]) == CELLS
    with pytest.raises(LimitError, match="this server's limit"):
        served(limits=limits, **sections)


def test_a_small_file_of_a_vast_raster_is_refused_by_its_header(tmp_path, served):
    size = {"width": 200_000, "height": 200_000, "count": 1, "dtype": "float64"}
    tiles = {"tiled": True, "blockxsize": 4096, "blockysize": 4096, "sparse_ok": True}
    rasterio.open(tmp_path / "vast.tif", "w", transform=DEGREE_CELLS, **size, **tiles).close()
    (tmp_path / "vast.asc").write_text(ascii_grid(MAPS[0]).replace("ncols 4", "ncols 900000000"))
    for name in ("vast.tif", "vast.asc"):
        with pytest.raises(LimitError):
            served(land={"cost": name, "resample": True})


def test_the_needed_files_give_a_server_the_same_study(tmp_path, tmp_path_factory):
    (tmp_path / "a.asc").write_text(ascii_grid(MAPS[0]))
    (tmp_path / "a.prj").write_text(rasterio.CRS.from_epsg(32734).to_wkt(version="WKT1_ESRI"))
    write_raster(tmp_path / "in/B.tif", np.where(MAPS[1], 1, 9).astype("uint8"))
    (tmp_path / "in/B.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><NoDataValue>9</NoDataValue>'
        "</PAMRasterBand></PAMDataset>"
    )
    rasterio.shutil.copy(
        write_raster(tmp_path / "c.tif", MAPS[2]), tmp_path / "c.nc", driver="netCDF", FORMAT="NC4"
    )
    for name, cell in (("pa.shp", 0), ("pa.gpkg", 1), ("pa.geojson", 2)):
        write_polygons(tmp_path / name, [shapely.box(cell, 0, cell + 1, 1)])
    table = table_of(["a.asc", "in\\b.tif", "c.nc"])
    path = write_study(tmp_path, table, land={"protected": ["pa.shp", "pa.gpkg", "pa.geojson"]})
    needed = study_files(path)
    assert {"a.prj", "in/B.tif.aux.xml", "pa.dbf", "pa.shx", "study.toml"} < set(needed)
    assert "c.tif" not in needed
    needed = {name.lower(): path for name, path in needed.items()}  # as the table spells them
    study = open_study("study.toml", Stored(needed, tmp_path_factory.mktemp("cache")), Guard())
    assert cells_of(demands_of(study)[0]) == CELLS
    assert np.flatnonzero(study.land.protected).tolist() == [0, 1, 2]
    assert study.input_hashes() == load_study(path).input_hashes()


def test_a_netcdf_variable_is_served(tmp_path, served):
    variables = {"a": MAPS.astype("f"), "b": 1 - MAPS.astype("f")}
    write_netcdf(tmp_path / "m.nc", variables, lon=[1, 2, 3, 4], lat=[3, 2, 1])
    assert cells_of(served(table_of(["m.nc"] * 3), maps={"variable": "a"})[1][0]) == CELLS


def test_a_files_name_does_not_spare_it_the_checks(tmp_path, served):
    (tmp_path / "job.bil").write_text(json.dumps({"type": "gdal_streamed_alg"}))
    with pytest.raises(InputError, match="can point to other files"):
        served(land={"protected": "job.bil"})
    (tmp_path / "parks.kml").write_text("[general]\n<OGRVRTDataSource/>")
    with pytest.raises(InputError, match="is a raster, and not polygons"):
        served(land={"protected": "parks.kml"})
