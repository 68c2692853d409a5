"""A drafted study, with land as it is downloaded and a share of range, through the services."""

import shutil

import shapely

import corridors
from corridors.cli.main import run
from tests.support.study_files import MAPS, write_polygons, write_raster


def test_a_server_gives_what_a_local_run_gives(single, tmp_path):
    folder = tmp_path / "maps"
    for ending, values in zip(
        ("current", "MIROC6/ssp585_2050", "MIROC6/ssp585_2070"), MAPS, strict=True
    ):
        write_raster(folder / f"Aus_bus/{ending}_bin.grd", values, driver="RRASTER")
    sites = [shapely.box(1, 0, 2, 1), shapely.box(2, 0, 3, 1)]
    write_polygons(
        tmp_path / "part/sites.shp", sites, fields={"STATUS": ["Designated", "Proposed"]}
    )
    shutil.make_archive(tmp_path / "all/part_0", "zip", tmp_path / "part")
    shutil.make_archive(folder / "WDPA", "zip", tmp_path / "all")
    write_polygons(folder / "units.gdb", [shapely.box(0, 0, 4, 3)], fields={"cost": [36.0]})
    assert run(["init", str(folder), "--range-share", "0.3"]) == 0
    assert (
        run(["solve", str(folder), "--out", str(tmp_path / "far"), "--server", single.address]) == 0
    )
    far, near = corridors.open_result(tmp_path / "far"), corridors.solve(folder)
    assert (round(far.cost, 4), list(far.species["target"])) == (3, [1]) and far.cost == near.cost
    assert far.summary["inputs"] == near.summary["inputs"]
