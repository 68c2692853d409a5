"""Protected areas as they are downloaded, at home and as a server reads them."""

import shutil
import zipfile

import numpy as np
import pytest
import shapely
from shapely import box

from corridors.inputs import Guard, load_study, open_study
from corridors.model import InputError, LimitError
from corridors_client.study_files import study_files
from tests.support.study_files import MAPS, Stored, write_polygons, write_raster, write_study


@pytest.fixture(params=["local", "served"])
def read(request, tmp_path):
    def read(limits=(), **land):
        path = write_study(tmp_path, land=land)
        if request.param == "local" and not limits:
            return load_study(path)
        files = Stored(study_files(path), tmp_path / "cache")
        return open_study("study.toml", files, Guard(**dict(limits)))

    return read


def cells(mask):
    return np.flatnonzero(mask).tolist()


def zip_up(folder):
    shutil.make_archive(folder, "zip", folder)
    shutil.rmtree(folder)


def write_download(folder, packing):
    """Three parts, one of them elsewhere. Cell 0 is designated, 1 proposed, and 6 a point."""
    sites = [(box(0, 0, 1, 1), "Designated"), (box(1, 0, 2, 1), "Proposed")]
    for part, (shape, status) in enumerate([*sites, (box(70, 0, 71, 1), "Inscribed")]):
        place = folder / f"WDPA_shp_{part}"
        write_polygons(place / "WDPA_shp-polygons.shp", [shape], "EPSG:4326", {"STATUS": [status]})
        fields = {"STATUS": ["Designated"] * 2, "REP_AREA": [0.7 * (part == 0), 0.0]}
        points = [shapely.MultiPoint([(2.5, 1.5)]), shapely.MultiPoint([(3.5, 2.5)])]
        write_polygons(place / "WDPA_shp-points.shp", points, "EPSG:4326", fields)
        if packing != "folders":
            zip_up(place)
    (folder / "manual.pdf").write_text("not read")
    if packing == "zips in a zip":
        zip_up(folder)
    return folder.name + ".zip" * (packing == "zips in a zip")


@pytest.mark.parametrize("packing", ["folders", "zips", "zips in a zip"])
def test_a_download_in_parts(tmp_path, read, packing):
    path = write_download(tmp_path / "wdpa", packing)
    study = read(protected=path)
    assert cells(study.land.protected) == [0, 1]
    assert "counted 1 feature that the file calls proposed" in str(study.notes)
    assert 'add skip = { STATUS = "Proposed" }' in str(study.notes)
    study = read(
        protected={"path": path, "skip": {"status": "proposed"}, "buffer_points": "REP_AREA"}
    )
    assert cells(study.land.protected) == [0, 6] and "calls proposed" not in str(study.notes)
    assert any(name.startswith("wdpa") for name in study.input_hashes())


@pytest.mark.parametrize("zipped", [False, True])
def test_a_file_geodatabase_with_points_beside_polygons(tmp_path, read, zipped):
    path = tmp_path / "in/WDPA.gdb"
    write_polygons(path, [box(0, 0, 2, 1)], layer="WDPA_poly_Jan2026")
    write_polygons(
        path, [shapely.Point(2.5, 1.5)], fields={"km2": [0.7]}, layer="WDPA_point_Jan2026"
    )
    if zipped:
        zip_up(path.parent)
    name = "in.zip" if zipped else "in/WDPA.gdb"
    assert cells(read(protected=name).land.protected) == [0, 1]
    assert cells(read(protected={"path": name, "buffer_points": "km2"}).land.protected) == [0, 1, 6]
    with pytest.raises(LimitError):
        read({"max_polygon_bytes": 5000}, protected=name)


@pytest.mark.parametrize(("cover", "taken"), [(0.49, [6]), (0.51, None)])
def test_a_buffered_point_has_its_reported_area(tmp_path, cover, taken):
    write_polygons(tmp_path / "a.gpkg", [shapely.Point(2.5, 1.5)], "EPSG:4326", {"area": [0.5]})
    path = write_study(
        tmp_path, land={"protected": {"path": "a.gpkg", "buffer_points": "area"}, "cover": cover}
    )
    if taken:
        assert cells(load_study(path).land.protected) == taken
    else:
        with pytest.raises(InputError, match=r"of a cell is 50\.0%"):
            load_study(path)


def test_unlike_layers_of_a_zip_file_are_never_merged(tmp_path, read):
    for cell, name in enumerate(("parks_2010", "parks_2020")):
        write_polygons(tmp_path / f"a/{name}.shp", [box(cell, 0, cell + 1, 1)])
    (tmp_path / "a/._parks_2010.shp").write_text("as macOS leaves it")
    zip_up(tmp_path / "a")
    with pytest.raises(InputError, match="its layers are parks_2010, parks_2020"):
        read(protected="a.zip")
    assert cells(read(protected={"path": "a.zip", "layer": "parks_2020"}).land.protected) == [1]


UNITS = [box(0, 0, 1, 3), box(1, 0, 2.25, 3), box(2.25, 0, 3, 3), box(3, 0, 4, 1)]
FIELDS = {
    "cost": [6.0, 15, 18, np.nan],
    "status": [2, 0, 3, 0],
    "bought": [False, True, False, False],
    "IUCN": ["Ia", "II", "VI", None],
}


@pytest.mark.parametrize(
    ("per", "prices"), [(None, [2, 4, 7]), ("cell", [6, 15, 17.25]), ("km2", [6, 15, 17.25])]
)
def test_costs_come_from_a_field(tmp_path, read, per, prices):
    write_polygons(tmp_path / "pu.gpkg", UNITS, fields=FIELDS)
    study = read(cost={"path": "pu.gpkg"} | ({"per": per} if per else {}))
    assert study.land.cost == pytest.approx([*prices, np.nan] * 3, nan_ok=True)
    assert "skipped 1 feature with no cost" in str(study.notes)


@pytest.mark.parametrize(
    ("choice", "columns"),
    [
        ({"keep": {"status": 2}}, [0]),
        ({"keep": {"bought": True}}, [1]),
        ({"field": "bought"}, [1]),
        ({"keep": {"iucn": ["ia", "II"], "status": ["0", 3.0]}}, [1]),
        ({"skip": {"IUCN": ["", "II"]}}, [0, 2]),
    ],
)
def test_features_are_chosen_by_their_fields(tmp_path, read, choice, columns):
    write_polygons(tmp_path / "pu.gpkg", UNITS, fields=FIELDS)
    locked = read(locked_in={"path": "pu.gpkg", **choice}).land.locked_in
    assert cells(locked) == [4 * row + column for row in range(3) for column in columns]


@pytest.mark.parametrize(
    ("land", "said"),
    [
        ({"protected": {"path": "pu.gpkg", "keep": {"state": 2}}}, "the nearest is status"),
        ({"protected": {"path": "pu.gpkg", "keep": {"IUCN": "2"}}}, "among II, Ia"),
        ({"protected": {"path": "pu.gpkg", "skip": "status = 3"}}, "should name fields"),
        ({"protected": {"path": "maps.tif", "keep": {"a": 1}}}, "keep is for polygons"),
        ({"cost": {"path": "pu.gpkg", "field": "IUCN"}}, "which is not a number"),
        ({"cost": "bare.gpkg"}, "which field holds the cost is not clear"),
        ({"cost": "debt.gpkg"}, "negative price_eur in 1 feature"),
        ({"cost": "maps.zip"}, "holds no polygons"),
        ({"cost": "cut.zip"}, "cannot be unpacked"),
    ],
)
def test_what_cannot_be_read_is_explained(tmp_path, read, land, said):
    write_polygons(tmp_path / "pu.gpkg", UNITS, fields=FIELDS)
    write_polygons(tmp_path / "bare.gpkg", UNITS)
    write_polygons(tmp_path / "debt.gpkg", UNITS[:1], fields={"price_eur": [-1]})
    zip_up(write_raster(tmp_path / "maps/a.tif", MAPS).parent)
    (tmp_path / "cut.zip").write_bytes((tmp_path / "maps.zip").read_bytes()[:-30])
    with pytest.raises(InputError, match=said):
        read(**land)


def test_a_zip_file_stays_within_limits_and_within_its_folder(tmp_path, read):
    write_polygons(tmp_path / "a.geojson", UNITS[:1])
    with zipfile.ZipFile(tmp_path / "0.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        padded = (tmp_path / "a.geojson").read_text() + " " * 100_000
        archive.writestr("../" * 9 + str(tmp_path / "out.geojson"), padded)
    for depth in (1, 2, 3):
        with zipfile.ZipFile(tmp_path / f"{depth}.zip", "w") as archive:
            archive.write(tmp_path / f"{depth - 1}.zip", "inner.zip")
    assert cells(read(protected="2.zip").land.protected) == [0, 4, 8]
    assert not (tmp_path / "out.geojson").exists()
    with pytest.raises(LimitError, match="unpacks to"):
        read({"max_polygon_bytes": 50_000}, protected="2.zip")
    with pytest.raises(InputError, match="4 zip files deep"):
        read(protected="3.zip")
