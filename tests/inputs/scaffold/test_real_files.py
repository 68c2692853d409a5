"""The reference studies, tried as a new user would."""

import shutil

import numpy as np
import pytest
import rasterio

from corridors.inputs import draft_study, load_study
from corridors.model import InputError
from tests.support.study_files import cells_of, demands_of


def test_victoria_from_its_own_files_alone(shared, tmp_path):
    for path in (shared / "data/victoria").glob("vic_*"):
        shutil.copy(path, tmp_path)
    study = load_study(draft_study(tmp_path).path)
    known = load_study(shared / "data/victoria/all-scenarios.toml")
    assert study.keys == known.keys and len(study.keys) == 18 * 4
    demands = demands_of(study)
    assert list(map(cells_of, demands)) == list(map(cells_of, demands_of(known)))
    assert (study.land.protected == known.land.protected).all()
    assert np.array_equal(study.land.cost, known.land.cost, equal_nan=True)
    assert "70 cells with a cost but no map data" in " ".join(study.notes_with(demands))


def test_migclim_starts_from_its_initial_distribution(shared, tmp_path):
    def read(name):
        with rasterio.open(shared / "data/migclim" / name) as raster:
            return raster.read()

    study = load_study(draft_study(shared / "data/migclim", tmp_path).path)
    suitable = [*(read("InitialDist.tif") == 1), *(read("hsmap.tif") == 1000)]
    assert cells_of(demands_of(study)[0]) == [np.flatnonzero(band).tolist() for band in suitable]
    assert (study.land.transformed == (read("Barrier.tif") == 1).ravel()).all()
    assert study.land.grid.crs is None


def test_the_cost_of_andes_is_refused_and_then_resampled(shared, tmp_path):
    folder = shared / "data/andes"
    path = tmp_path / "study.toml"
    text = (folder / "study.toml").read_text().replace("maps.csv", f"{folder}/maps.csv")
    text += f'[land]\ncost = "{folder}/cost-other-grid.tif"\n'
    path.write_text(text)
    with pytest.raises(InputError, match=r"(?s)840 rows and 650 columns, not 765.*resample = true"):
        load_study(path)
    path.write_text(text + "resample = true\n")
    land = load_study(path).land
    width, _, west, _, height, north = land.grid.transform
    cells = np.flatnonzero(land.for_sale)[::500]
    row, column = np.divmod(cells, land.grid.width)
    centres = zip(west + (column + 0.5) * width, north + (row + 0.5) * height, strict=True)
    with rasterio.open(folder / "cost-other-grid.tif") as raster:
        under = np.ravel(list(raster.sample(centres)))
    assert len(cells) > 100 and np.isclose(land.cost[cells], under, rtol=0.02, atol=1).mean() > 0.9
