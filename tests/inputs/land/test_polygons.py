import numpy as np
import pyogrio
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from corridors.inputs import load_study
from corridors.inputs.land.cover import covered_shares
from corridors.model import Grid
from tests.support.study_files import (
    DEGREE_CELLS,
    MAPS,
    refusal,
    write_polygons,
    write_raster,
    write_study,
)

box = shapely.box
RESERVE = box(0, 0, 1.6, 1.3)  # cell 0 whole, 60% of cell 1, 30% of cell 4 and 18% of cell 5


def protected(folder, layer, **land):
    study = load_study(write_study(folder, land={"protected": layer} | land))
    return np.flatnonzero(study.land.protected).tolist(), " | ".join(study.notes)


corners = st.tuples(st.integers(-4, 28), st.integers(-4, 24))


@given(st.lists(st.lists(corners, min_size=3, max_size=5), min_size=1, max_size=4))
def test_shares_equal_each_cells_own_intersection(points):
    hulls = [shapely.MultiPoint(np.array(own) / 4).convex_hull for own in points]
    shapes = np.array([hull for hull in hulls if hull.area] or [RESERVE], object)
    whole = shapely.union_all(shapes)
    expected = [
        whole.intersection(box(x, y, x + 1, y + 1)).area for y in range(5) for x in range(6)
    ]
    assert covered_shares(shapes, Grid(5, 6)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("name", ["pa.gpkg", "pa.shp", "pa.geojson"])
@pytest.mark.parametrize("crs", ["EPSG:32734", "EPSG:4326"])
def test_each_format_in_any_crs_gives_the_same_cells(tmp_path, name, crs):
    write_polygons(tmp_path / name, [RESERVE], crs)
    cells, notes = protected(tmp_path, name)
    assert cells == [0, 1] and "2 cells covered by at least 50%, and left 2" in notes


@pytest.mark.parametrize(("cover", "cells"), [(0, [0, 1, 4, 5]), (0.3, [0, 1, 4]), (1, [0])])
def test_the_share_is_stated_for_the_land_or_the_layer(tmp_path, cover, cells):
    write_polygons(tmp_path / "pa.gpkg", [RESERVE])
    assert protected(tmp_path, "pa.gpkg", cover=cover)[0] == cells
    assert protected(tmp_path, {"path": "pa.gpkg", "cover": cover}, cover=0.9)[0] == cells


def test_what_is_repaired_or_skipped_is_reported(tmp_path):
    bow_tie = shapely.Polygon([(0, 0), (4, 2), (4, 0), (0, 2)])
    twice = box(0, 2, 0.3, 3)  # twice 30% is still 30%
    odd = [None, shapely.Polygon(), shapely.Point(2.5, 2.5), box(50, 50, 51, 51)]
    write_polygons(tmp_path / "pa.gpkg", [bow_tie, twice, twice, *odd])
    cells, notes = protected(tmp_path, "pa.gpkg")
    assert cells == [0, 3, 4, 7]
    for said in (
        "repaired 1 feature",
        "2 features with no geometry",
        "points",
        "1 feature outside",
    ):
        assert said in notes


def test_several_files_cover_a_cell_together(tmp_path):
    write_polygons(tmp_path / "a.shp", [box(0, 0, 0.3, 1)])
    write_polygons(tmp_path / "b.gpkg", [box(0.7, 0, 1, 1)])
    write_raster(tmp_path / "c.tif", MAPS[2])
    assert protected(tmp_path, ["a.shp", "b.gpkg", "c.tif"])[0] == [0, 2, 3, 9]


@pytest.mark.parametrize(
    ("shapes", "cause"),
    [
        ([], "no polygon within"),
        ([shapely.Point(1, 1)], "points or lines"),
        ([box(50, 50, 51, 51)], "outside the grid"),
        ([box(0, 0, 0.2, 1)], "the most that it covers of a cell is 20.0%"),
    ],
)
def test_polygons_never_give_no_cells_in_silence(tmp_path, shapes, cause):
    write_polygons(tmp_path / "pa.gpkg", shapes)
    assert cause in refusal(tmp_path, land={"protected": "pa.gpkg"})


def test_one_of_several_layers_must_be_named(tmp_path):
    write_polygons(tmp_path / "pa.gpkg", [RESERVE], layer="parks")
    write_polygons(tmp_path / "pa.gpkg", [box(3, 2, 4, 3)], layer="farms")
    assert "parks, farms" in refusal(tmp_path, land={"protected": "pa.gpkg"})
    assert protected(tmp_path, {"path": "pa.gpkg", "layer": "farms"})[0] == [11]


def test_a_shapefile_with_no_crs_takes_the_declared_one(tmp_path):
    write_polygons(tmp_path / "pa.shp", [RESERVE], "EPSG:4326")
    (tmp_path / "pa.prj").unlink()
    assert "check its CRS" in refusal(tmp_path, land={"protected": "pa.shp"})
    assert protected(tmp_path, {"path": "pa.shp", "crs": "EPSG:4326"})[0] == [0, 1]
    (tmp_path / "pa.shx").unlink()
    assert "needs its .shx" in refusal(tmp_path, land={"protected": "pa.shp"})


def test_polygons_past_180_degrees_reach_the_grid(tmp_path):
    write_raster(tmp_path / "maps.tif", MAPS, "EPSG:4326", DEGREE_CELLS)
    shape = shapely.to_wkb([box(290, -10.5, 291, -10)])
    pyogrio.raw.write(tmp_path / "pa.gpkg", shape, [], [], geometry_type="Polygon", crs="EPSG:4326")
    assert protected(tmp_path, "pa.gpkg")[0] == [0, 1]
