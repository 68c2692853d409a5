import pytest

from corridors.inputs import load_study
from corridors.model import InputError
from tests.support.study_files import (
    CELLS,
    MAPS,
    Stored,
    cells_of,
    demands_of,
    refusal,
    write_raster,
    write_study,
)

SPECIES = ("Protea_repens", "Protea_repens_alba", "sp_2001")
USUAL = "maps/{species}_{scenario}_{period}.tif"


def write_maps(folder, today, future, scenarios, periods=("2050", "2061_2080")):
    for species in SPECIES:
        for scenario in scenarios:
            write_raster(folder / today.format(species=species, scenario=scenario), MAPS[0])
            for period, values in zip(periods, MAPS[1:], strict=True):
                name = future.format(species=species, scenario=scenario, period=period)
                write_raster(folder / name, values)


@pytest.mark.parametrize(
    ("patterns", "today", "scenarios"),
    [
        ([USUAL], "maps/{species}_{scenario}_2000.tif", ("ACCESS-CM2", "ssp585")),
        ([USUAL], "maps/{species}_2000.tif", ("gcm_1", "ssp585")),
        ([USUAL], "maps/{species}_current.tif", ("gcm_1", "ssp585")),
        ([USUAL], "maps/{species}__2000.tif", ("gcm_1", "ssp585")),
        ([USUAL], "maps/{species}_historical_2000.tif", ("gcm_1", "ssp585")),
        ([USUAL, "maps/{species}_{period}.tif"], "maps/{species}_2000.tif", ("gcm_1", "x")),
        ([USUAL, "today/{species}.tif"], "today/{species}.tif", ("gcm_1", "ssp585")),
        (["{scenario}/{period}/{species}.tif"], "now/2000/{species}.tif", ("a_b", "c")),
        (
            ["m/{species}/{species}-{scenario}-{period}.tif"],
            "m/{species}/{species}-2000.tif",
            ("a-1",),
        ),
    ],
)
def test_a_pattern_finds_every_map(tmp_path, patterns, today, scenarios):
    write_maps(tmp_path, today, patterns[0], scenarios)
    study = load_study(write_study(tmp_path, maps={"table": None, "pattern": patterns}))
    assert (study.species, study.scenarios) == (SPECIES, scenarios)
    assert all(cells_of(demand) == CELLS for demand in demands_of(study))


def test_bands_give_the_periods_that_a_pattern_lacks(tmp_path):
    write_raster(tmp_path / "m/a_hot.tif", MAPS[::-1], names=("y2020", "y2010", "y2000"))
    maps = {"table": None, "pattern": "m/{species}_{scenario}.tif"}
    (demand,) = demands_of(load_study(write_study(tmp_path, maps=maps)))
    assert (demand.scenario, cells_of(demand)) == ("hot", CELLS)


def test_a_model_that_is_half_there_fails_alone_and_stray_files_are_noted(tmp_path):
    write_maps(tmp_path, "maps/{species}_2000.tif", USUAL, ("a", "b"))
    for name in ("sp_2001_new_2050.tif", "sp_2001_a_2050_clamping.tif", ".sp_2001_c_2050.tif"):
        write_raster(tmp_path / "maps" / name, MAPS[1])
    path = write_study(tmp_path, maps={"table": None, "pattern": USUAL})
    with pytest.raises(InputError, match=r"sp_2001 \(new\) has no map for 2061_2080"):
        load_study(path)
    study = load_study(path, tolerant=True)
    assert study.scenarios == ("a", "b", "new") and len(demands_of(study.only(["a", "b"]))) == 6
    assert study.notes == ("the pattern leaves out 1 file: maps/sp_2001_a_2050_clamping.tif",)


def test_an_s3_pattern_goes_through_the_remote_files(tmp_path):
    write_maps(tmp_path / "bucket", "maps/{species}_2000.tif", USUAL, ("a",))
    remote = Stored.of(tmp_path / "bucket", tmp_path / "cache", prefix="s3://bucket/")
    path = write_study(tmp_path, maps={"table": None, "pattern": f"s3://bucket/{USUAL}"})
    study = load_study(path, remote=remote)
    assert [cells_of(demand) for demand in demands_of(study)] == [CELLS] * 3
    assert "s3://bucket/maps/sp_2001_a_2050.tif" in study.input_hashes()


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("{taxon}_{period}.tif", "it needs {species}"),
        ("{species}{period}.tif", "with text between them"),
        ("none/{species}_{period}.tif", "nothing is there"),
    ],
)
def test_a_pattern_that_cannot_work_is_refused(tmp_path, pattern, cause):
    assert cause in refusal(tmp_path, maps={"table": None, "pattern": pattern})
