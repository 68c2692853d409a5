import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rasterio.transform import Affine

from corridors.inputs import load_study, read_grid
from corridors.inputs.dispersal import Reach
from corridors.inputs.readers.grids import measured, parse_crs
from corridors.model import Grid
from tests.support.study_files import MAPS, TABLE, read_one, refusal, write_raster, write_study

EARTH = pyproj.Geod(ellps="WGS84")


def allowed(reach, grid):
    origin, destination = np.indices((grid.size, grid.size)).reshape(2, -1)
    dispersal = reach.on(grid, (reach.radius,), None)
    return origin, destination, dispersal.allows(0, origin, destination, grid.width)


@given(
    shape=st.sampled_from(["square", "diamond", "circle"]),
    radius=st.sampled_from([0, 1, 1.5, 2, 2.9, 3, 5, 1000000]),
)
def test_dispersal_in_cells_is_a_ball_of_its_norm(shape, radius):
    origin, destination, found = allowed(Reach.parse(f"{shape} {radius}"), Grid(6, 7))
    moves = np.subtract(np.divmod(origin, 7), np.divmod(destination, 7))
    norm = {"square": np.inf, "diamond": 1, "circle": 2}[shape]
    assert (found == (np.linalg.norm(moves, norm, axis=0) <= radius)).all()


@given(north=st.integers(-70, 80), km=st.integers(5, 150))
def test_kilometres_on_lonlat_cells_follow_the_geodesic_row_by_row(north, km):
    grid = measured(Grid(7, 8, (0.25, 0, 10, 0, -0.25, north), parse_crs("4326", None)))
    origin, destination, found = allowed(Reach.parse(f"{km} km"), grid)
    ends = [(10 + c % 8 / 4, north - 0.125 - c // 8 / 4) for c in (origin, destination)]
    true = EARTH.inv(*ends[0], *ends[1])[2] / 1000
    clear = abs(true / km - 1) > 0.001
    assert (found == (true <= km))[clear].all()


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", Affine(1, 0, 10, 0, -1, 62)),
        ("EPSG:3857", Affine(50_000, 0, 0, 0, -50_000, 8_000_000)),
        ("EPSG:6933", Affine(9000, 0, 0, 0, -9000, 6_000_000)),
        ("EPSG:2227", Affine(3000, 0, 6_500_000, 0, -3000, 2_000_000)),  # in feet
    ],
)
def test_cost_as_area_is_true_area(tmp_path, crs, transform):
    write_raster(tmp_path / "maps.tif", MAPS, crs, transform)
    cost = load_study(write_study(tmp_path, land={"cost": "area"})).land.cost
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    for row in range(3):
        corners = [transform @ (x, row + y) for x, y in ((0, 0), (0, 1), (1, 1), (1, 0))]
        true = EARTH.polygon_area_perimeter(*to_degrees(*np.transpose(corners)))[0] / 1e6
        assert cost[4 * row] == pytest.approx(true, rel=1e-3)


def test_the_papers_100_square_km_are_35_of_its_cells(tmp_path):
    minutes = Affine(1 / 60, 0, 17.8, 0, -1 / 60, -31.88)
    write_raster(tmp_path / "maps.tif", np.ones((3, 180, 2), np.uint8), "EPSG:4326", minutes)
    assert read_one(tmp_path, goal={"chains": None, "area_km2": 100}).target == 35
    assert np.all(np.diff(read_grid(tmp_path / "maps.tif").cell_area_km2) < 0)


def test_a_species_own_target_replaces_the_studys_in_either_unit(tmp_path):
    (tmp_path / "species.csv").write_text("species,Area (km²)\nProtea repens,3\n")
    assert read_one(tmp_path, species={"table": "species.csv"}).target == 3
    assert "both chains and area_km2" in refusal(tmp_path, goal={"area_km2": 3})


@pytest.mark.parametrize(
    "text", ["0.1 km per year", "100 m/yr", "1 km per decade", "circle 0,1 per year"]
)
def test_dispersal_per_year_follows_each_steps_length(tmp_path, text):
    table = TABLE.replace("2000", "current").replace("2020", "2021-2040")
    assert "set current_year" in refusal(tmp_path, table, species={"dispersal": text})
    demand = read_one(tmp_path, table, species={"dispersal": text}, maps={"current_year": 2000})
    assert demand.dispersal.reach.tolist() == [[[-1, 0, 1, 0, -1]], [[0, 1, 2, 1, 0]]]


def test_dispersal_shorter_than_a_cell_is_noted(tmp_path):
    study = load_study(write_study(tmp_path, species={"dispersal": "900 m"}))
    assert study.notes == ("dispersal of 900 m is less than one cell, so it allows no move",)
