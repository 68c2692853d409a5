import numpy as np
import pytest
import shapely

from corridors.cli.main import run
from corridors.graph_builder import build_graph
from corridors.inputs import draft_study, load_study, write_example
from corridors.model import InputError
from tests.support.study_files import (
    CELLS,
    MAPS,
    ascii_grid,
    cells_of,
    demands_of,
    write_netcdf,
    write_polygons,
    write_raster,
)

SPECIES = ("Protea_repens", "Protea_repens_alba")


def drafted(folder, **options):
    draft = draft_study(folder, **options)
    assert not draft.faults
    study = load_study(draft.path)
    assert all(cells_of(demand) == CELLS for demand in demands_of(study))
    return draft, study


@pytest.mark.parametrize("replicated", [False, True])
def test_maxent_output(tmp_path, replicated):
    rule = "Maximum training sensitivity plus specificity"
    results = f"Species,{rule} cumulative threshold,{rule} Cloglog threshold\n"
    taken = "_avg" if replicated else ""
    decoys = (
        ("_0", "_min", "_median", "_stddev") if replicated else ("_clamping", "_novel_limiting")
    )
    for species, threshold in zip(SPECIES, (0.2, 0.8), strict=True):
        results += f"{species}{' (average)' if replicated else ''},12.5,{threshold}\n"
        for run_name, values in zip(("", "_ssp585_2050", "_ssp585_2070"), MAPS, strict=True):
            grid = ascii_grid(threshold + values / 10 - 0.05)
            (tmp_path / f"{species}{run_name}{taken}.asc").write_text(grid)
            for decoy in decoys:
                name = f"_0{run_name}" if decoy == "_0" else run_name + decoy
                (tmp_path / f"{species}{name}.asc").write_text(ascii_grid(1 - values))
    (tmp_path / "maxentResults.csv").write_text(results)
    for layer in ("current/bio12.tif", "2050/bio12.tif"):
        write_raster(tmp_path / layer, MAPS[0] * 90)
    draft, study = drafted(tmp_path)
    assert study.keys == [(species, "ssp585") for species in SPECIES]
    assert "not suitability" in str(draft.skipped) and rule.lower() in str(draft.unknown)


@pytest.mark.parametrize("binary", [False, True])
def test_biomod2_output(tmp_path, binary):
    for species in ("Protea.repens", "Gulo.gulo"):
        for name, values in zip(("current", "ssp245_2050", "ssp245_2070"), MAPS, strict=True):
            stem = tmp_path / species / f"proj_{name}" / f"proj_{name}_{species}"
            models = [f"{species}_{model}ByTSS" for model in ("EMcv", "EMwmean")]
            layers = np.array([1 - values, values], "int16")
            write_raster(f"{stem}.tif", layers[::-1] * 900, names=("RUN1_GLM", "RUN2_GLM"))
            write_raster(f"{stem}_ensemble.tif", 100 + layers * 800, names=models)
            if binary:
                write_raster(f"{stem}_ensemble_TSSbin.tif", layers, names=models)
    draft, study = drafted(tmp_path)
    assert study.keys == [("Gulo.gulo", "ssp245"), ("Protea.repens", "ssp245")]
    assert study.settings["maps"].get("scale") == (None if binary else 1000)
    assert "EMwmeanByTSS" in str(draft.unknown)


@pytest.mark.parametrize(
    ("today", "future", "scenarios"),
    [
        ("{species}_current.tif", "{species}_{scenario}_{year}.tif", ("MIROC6_ssp126", "rcp8.5")),
        ("{species}_2000.tif", "{year}-{scenario}-{species}.tif", ("hot", "mild")),
        ("{species}_{scenario}_2000.tif", "{species}_{scenario}_{year}.tif", ("gcm1", "gcm2")),
        ("{species}_{scenario}_2000.tif", "{species}_{scenario}_{year}.tif", ("hot", "mild")),
        ("{species}_historical_1995.tif", "{species}_{scenario}_{year}-2090.tif", ("ssp1",)),
        ("run/present/{species}.tif", "run/future/{scenario}/{year}/{species}.tif", ("a", "b")),
        ("{species}/current.tif", "{species}/{scenario}_{year}.tif", ("hot", "mild")),
        ("{species}_2000.tif", "{species}_{year}.tif", ("",)),
        ("{species}_{scenario}_hist.tif", "{species}_{scenario}_{year}.tif", ("AB-C", "MIROC6")),
        ("{species}_pa_2000.tif", "{species}_pa_{year}.tif", ("",)),
    ],
)
def test_names_that_carry_species_scenario_and_year(tmp_path, today, future, scenarios):
    for species in SPECIES:
        for scenario in scenarios:
            for form, year, values in zip(
                (today, future, future), (0, 2050, 2070), MAPS, strict=True
            ):
                write_raster(
                    tmp_path / form.format(species=species, scenario=scenario, year=year), values
                )
    _, study = drafted(tmp_path)
    assert (study.species, study.scenarios) == (SPECIES, scenarios)


def test_netcdf_variables_and_land_are_found_and_options_are_written(tmp_path):
    variables = dict.fromkeys(("repens", "alba"), MAPS * np.float32(0.4))
    write_netcdf(tmp_path / "maps.nc", variables, lon=[19, 20, 21, 22], lat=[-32, -33, -34])
    write_polygons(tmp_path / "Protected areas.gpkg", [shapely.box(-150, -150, 150, 150)])
    options = {"dispersal": "200 km", "chains": 3, "threshold": 0.3}
    draft, study = drafted(tmp_path, out=tmp_path / "draft", **options)
    assert study.species == ("alba", "repens") and study.land.protected.any()
    assert draft.unknown == ("the cost layer: until you name one, each cell costs 1",)


def test_a_projection_with_no_year_is_left_for_the_planner(tmp_path, capsys):
    write_raster(tmp_path / "=1+1.tif", MAPS[0])
    write_raster(tmp_path / "=1+1_warm.tif", MAPS[1])
    assert run(["init", str(tmp_path)]) == 0
    said = capsys.readouterr().out
    assert "the period of =1+1_warm.tif: fill it in" in said and "Still to fix" in said
    table = tmp_path / "maps.csv"
    assert "'=1+1,warm,,'=1+1_warm.tif" in table.read_text()
    table.write_text(table.read_text().replace("warm,,", "warm,2050,"))
    assert load_study(tmp_path).keys == [("=1+1", "warm")]


def test_nothing_is_overwritten(tmp_path):
    with pytest.raises(InputError, match="no species maps"):
        draft_study(tmp_path)
    (tmp_path / "maps.csv").write_text("mine")
    for write in (draft_study, write_example):
        with pytest.raises(InputError, match="exists already"):
            write(tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("maps.csv", "mine")]


def test_the_example_has_work_to_do_and_a_species_that_falls_short(tmp_path):
    assert run(["example", str(tmp_path)]) == 0
    study = load_study(tmp_path / "study.toml")
    graphs = [build_graph(demand, study.land, study.goal) for demand in demands_of(study)]
    assert len(study.scenarios) == 3
    assert {g.demand.species for g in graphs if g.required < g.target} == {"Summit everlasting"}
    assert any(0 < graph.existing < graph.required for graph in graphs)
