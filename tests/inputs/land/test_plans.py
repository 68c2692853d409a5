"""What the files mean for the plan itself."""

import numpy as np
import rasterio

import corridors
from tests.support.study_files import (
    DEGREE_CELLS,
    MAPS,
    table_of,
    write_netcdf,
    write_raster,
    write_study,
)

COST = 2.0 ** np.arange(12).reshape(3, 4)  # no two plans cost the same


def test_a_south_up_netcdf_from_0_to_360_gives_the_same_plan_north_up(tmp_path):
    write_raster(tmp_path / "maps.tif", MAPS, "EPSG:4326", DEGREE_CELLS)
    write_raster(tmp_path / "cost.tif", COST, "EPSG:4326", DEGREE_CELLS)
    lon, lat = 290.25 + np.arange(4) / 2, -11.25 + np.arange(3) / 2
    write_netcdf(tmp_path / "m.nc", {"suitable": MAPS[:, ::-1].astype("f")}, lon, lat)
    study = write_study(tmp_path, table_of(["m.nc"] * 3), land={"cost": "cost.tif"})
    corridors.solve(study).write(tmp_path / "result")
    with rasterio.open(tmp_path / "result/plan.tif") as plan:
        assert plan.transform.almost_equals(DEGREE_CELLS)
        assert plan.read(1).tolist() == [[2, 2, 2, 2], [0, 0, 0, 0], [0, 0, 0, 0]]


def test_free_cells_are_not_taken_idly(tmp_path):
    write_raster(tmp_path / "cost.tif", np.zeros((3, 4)))
    result = corridors.solve(write_study(tmp_path, land={"cost": "cost.tif"}, goal={"chains": 1}))
    assert result.cost == 0 and 2 <= len(result.cells) <= 3


def test_reserves_that_suffice_need_nothing_new(tmp_path):
    write_raster(tmp_path / "pa.tif", MAPS.max(axis=0))
    result = corridors.solve(write_study(tmp_path, land={"protected": "pa.tif"}))
    assert (result.status, len(result.cells)) == ("optimal", 0)
