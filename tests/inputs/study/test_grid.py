import numpy as np
import pytest
from rasterio.transform import Affine

from corridors.inputs import load_study
from tests.support.study_files import (
    CELLS,
    KM_CELLS,
    MAPS,
    TABLE,
    cells_of,
    demands_of,
    refusal,
    write_raster,
    write_study,
)

TWO = TABLE + TABLE.partition("\n")[2].replace("Protea repens", "Z").replace("maps.tif", "z.tif")


def read(folder, table=TWO, **sections):
    sections["maps"] = {"resample": True} | sections.get("maps", {})
    study = load_study(write_study(folder, table, **sections))
    demands = demands_of(study)
    return study.land.grid, list(map(cells_of, demands)), " | ".join(study.notes_with(demands))


@pytest.mark.parametrize(("east", "south"), [(2, 0), (-3, 1), (9, -7)])
def test_species_cropped_to_their_own_extents_keep_every_cell(tmp_path, east, south):
    write_raster(tmp_path / "z.tif", MAPS, transform=KM_CELLS @ Affine.translation(east, south))
    assert "resample = true" in refusal(tmp_path, TWO)
    grid, found, notes = read(tmp_path)
    assert (grid.height, grid.width) == (3 + abs(south), 4 + abs(east)) and "spans them" in notes
    for own, sign in zip(found, (-1, 1), strict=True):
        row, column = np.divmod(CELLS, 4)
        moved = (row + max(sign * south, 0)) * grid.width + column + max(sign * east, 0)
        assert own == moved.tolist()


@pytest.mark.parametrize("bound", [{"maps": {"grid": "maps.tif"}}, {"land": {"cost": "cost.tif"}}])
def test_habitat_beyond_a_stated_grid_is_counted(tmp_path, bound):
    write_raster(tmp_path / "z.tif", MAPS, transform=KM_CELLS @ Affine.translation(2, 0))
    write_raster(tmp_path / "cost.tif", MAPS[0])
    grid, found, notes = read(tmp_path, **bound)
    assert grid.width == 4 and found == [CELLS, [[2, 3, 6], [3, 7], [11]]]
    assert "z.tif, band 3: left out 2 suitable cells outside the grid" in notes


def test_a_wider_projection_does_not_widen_the_study(tmp_path):
    write_raster(tmp_path / "z.tif", np.ones((3, 5, 5), "uint8"))
    grid, _, notes = read(tmp_path, TABLE.replace("2020,maps.tif", "2020,z.tif"))
    assert grid.size == 12 and "left out 13 suitable cells" in notes
