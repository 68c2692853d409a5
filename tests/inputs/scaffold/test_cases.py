"""Ordinary folders that were once refused or misread. Each stands for a kind."""

import shutil

import numpy as np
import pyogrio
import pytest
import shapely

import corridors
from corridors.cli.main import run
from tests.support.folders import (
    BINARY,
    DECOY,
    SUIT,
    THOUSAND,
    assessed,
    maxent_results,
    pair,
    raster,
    rows_of,
)

WEST_COLUMN = shapely.box(10, 49.6, 10.1, 50)  # 4 cells
BOTH = ("Aus_bus", "Cus_dus")


@pytest.fixture
def init(tmp_path, capsys):
    def init(*options, status=0):
        assert run(["init", str(tmp_path), *options]) == status
        return "".join(capsys.readouterr()).replace(str(tmp_path), "")

    return init


def vector(path, shapes, fields=None, **options):
    fields = {
        key: np.array(own, object if isinstance(own[0], str) else None)
        for key, own in (fields or {}).items()
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    options |= {"crs": "EPSG:4326", "geometry_type": shapes[0].geom_type}
    pyogrio.raw.write(path, shapely.to_wkb(shapes), list(fields.values()), list(fields), **options)


def study(folder, maps="", land="", species="", pattern="{species}_{period}.tif"):
    (folder / "study.toml").write_text(
        f'[maps]\npattern = "{pattern}"\n{maps}\n[land]\n{land}\n'
        f'[species]\ndispersal = "square 1"\n{species}\n[goal]\nchains = 35\n'
    )


def species_of(folder):
    return {row["species"] for row in rows_of(folder)}


def test_wdpa_download_unzipped(tmp_path, init):
    pair(tmp_path)
    for part, shape in enumerate([WEST_COLUMN, shapely.box(12, 49, 13, 50)]):
        vector(tmp_path / f"WDPA_shp_{part}/WDPA_shp-polygons.shp", [shape])
        vector(tmp_path / f"WDPA_shp_{part}/WDPA_shp-points.shp", [shapely.Point(10.25, 49.75)])
    assert "buffer_points" in init()
    assert assessed(tmp_path, "existing") == {"Aus_bus": 4}


@pytest.mark.parametrize("name", ["parks", "download"])
def test_zipped_reserves(tmp_path, init, name):
    pair(tmp_path)
    vector(tmp_path / "loose/parks.shp", [WEST_COLUMN])
    shutil.make_archive(tmp_path / name, "zip", tmp_path / "loose")
    shutil.rmtree(tmp_path / "loose")
    assert f"protected: {name}.zip" in init()
    assert assessed(tmp_path, "existing") == {"Aus_bus": 4}


def test_file_geodatabase(tmp_path, init):
    pair(tmp_path)
    vector(tmp_path / "parks.gdb", [shapely.MultiPolygon([WEST_COLUMN])], driver="OpenFileGDB")
    init()
    assert assessed(tmp_path, "existing") == {"Aus_bus": 4}


def test_proposed_sites_are_skipped(tmp_path, init):
    pair(tmp_path)
    shapes = [WEST_COLUMN, shapely.box(10.1, 49.6, 10.3, 50)]
    vector(tmp_path / "wdpa.gpkg", shapes, {"STATUS": ["Designated", "Proposed"]})
    vector(tmp_path / "proposed_reserves.shp", shapes)
    said = init()
    assert "proposed sites" in said and "whether you want proposed_reserves.shp" in said
    assert assessed(tmp_path, "existing") == {"Aus_bus": 4}


@pytest.mark.parametrize("lock", [{"locked_in": [True, False]}, {"status": [2, 0]}])
def test_planning_units_give_costs_and_locks(tmp_path, init, lock):
    pair(tmp_path)
    shapes = [WEST_COLUMN, shapely.box(10.1, 49.6, 10.4, 50)]
    vector(tmp_path / "pu_cost.gpkg", shapes, {"cost": [4.0, 60.0]} | lock)
    init()
    land = corridors.load_study(tmp_path).land
    assert land.cost == pytest.approx([1, 5, 5, 5] * 4) and land.locked_in.sum() == 4
    assert assessed(tmp_path) == {"Aus_bus": 12}


@pytest.mark.parametrize("names", [BOTH, BOTH[:1], ("oak", "pine")])
def test_presence_and_absence_is_no_reserve(tmp_path, init, names):
    for name in names:
        for part in ("", "_2050", "_2070"):
            raster(tmp_path / f"{name}{part}_PA.tif")
    init()
    assert len(rows_of(tmp_path)) == 3 * len(names)
    assert assessed(tmp_path, "existing") == dict.fromkeys(names, 0)


def test_a_tautonym_keeps_both_words(tmp_path, init):
    for name in ("Lynx_lynx", "Aus_bus"):
        raster(tmp_path / f"{name}.asc", SUIT)
        raster(tmp_path / f"{name}_2050.asc", SUIT)
    maxent_results(tmp_path, ["Lynx_lynx", "Aus_bus"])
    init()
    assert assessed(tmp_path) == {"Aus_bus": 8, "Lynx_lynx": 8}


def test_shared_epithets_are_no_scenarios(tmp_path, init):
    names = {"Pinus_alba", "Pinus_nigra", "Populus_alba", "Populus_nigra"}
    for name in names:
        pair(tmp_path, name)
    init()
    assert species_of(tmp_path) == names


def test_species_as_bands(tmp_path, init):
    raster(tmp_path / "current.tif", [BINARY, DECOY], BOTH)
    raster(tmp_path / "ssp585_2050.tif", [DECOY, BINARY], BOTH[::-1])
    init()
    assert assessed(tmp_path) == {"Aus_bus": 12, "Cus_dus": 4}


def test_current_and_future_bands(tmp_path, init):
    raster(tmp_path / "Aus_bus.tif", [SUIT, SUIT], ["current", "future"])
    assert "NOT finished" in init()
    assert [row["period"] for row in rows_of(tmp_path)] == ["current", ""]
    assert (tmp_path / "study.toml").read_text().startswith("# UNFINISHED")


def test_only_todays_map(tmp_path, init):
    raster(tmp_path / "Aus_bus.asc", SUIT)
    maxent_results(tmp_path, ["Aus_bus"])
    assert "Aus_bus has maps of only one period" in init()


@pytest.mark.parametrize("cumulative", [20, 0.9])
def test_maxent_runs_each_with_its_own_thresholds_and_scale(tmp_path, init, cumulative):
    percent = np.array([[100, 60.5, 30.5, 0.5]] * 4, "float32")
    for name, values, cut in (
        ("Aus_bus", SUIT, 0.7),
        ("Cus_dus", SUIT, 0.85),
        ("Eus_fus", percent, 0.7),
    ):
        raster(tmp_path / name / f"{name}.asc", values)
        raster(tmp_path / name / f"{name}_ssp585_2050.asc", values)
        maxent_results(tmp_path / name, [name], cut, cumulative)
    init()
    assert assessed(tmp_path) == {"Aus_bus": 8, "Cus_dus": 4, "Eus_fus": 12}


@pytest.mark.parametrize("cumulative", [20, 0.9])
def test_maxent_cumulative_output(tmp_path, init, cumulative):
    for name in ("Aus_bus.asc", "Aus_bus_2050.asc"):
        raster(tmp_path / name, np.array([[100, 60.5, 30.5, 0.5]] * 4, "float32"))
    maxent_results(tmp_path, ["Aus_bus"], cumulative=cumulative)
    init()
    assert assessed(tmp_path) == {"Aus_bus": 12}


def test_biomod_current_em(tmp_path, init):
    for name in ("CurrentEM", "ssp585_2050"):
        raster(tmp_path / f"Aus.bus/proj_{name}/proj_{name}_Aus.bus_ensemble_TSSbin.tif")
    init()
    found = [(row["scenario"], row["period"]) for row in rows_of(tmp_path)]
    assert found == [("", "Current"), ("ssp585", "2050")]


def test_biomod_unstacked_ensembles(tmp_path, init):
    for name in ("current", "ssp585_2050"):
        for method, values in (("EMmean", DECOY), ("EMwmean", BINARY)):
            stem = f"Aus.bus/proj_{name}/individual_projections/Aus.bus_{method}ByTSS"
            stem += "_mergedData_mergedRun_mergedAlgo"
            raster(tmp_path / f"{stem}.tif", THOUSAND)
            raster(tmp_path / f"{stem}_TSSbin.tif", values)
    init()
    assert assessed(tmp_path) == {"Aus.bus": 12}


@pytest.mark.parametrize(("options", "model"), [((), "ANN"), (("--form", "rf"), "RF")])
def test_biomod_unstacked_models(tmp_path, init, options, model):
    for name in ("current", "2050"):
        for own in ("ANN", "GLM", "RF"):
            place = tmp_path / f"Aus.bus/proj_{name}/individual_projections"
            raster(place / f"proj_{name}_Aus.bus_PA1_RUN1_{own}.tif", THOUSAND)
    assert ("which of biomod2's models" in init(*options)) == (not options)
    assert [row["path"].endswith(f"{model}.tif") for row in rows_of(tmp_path)] == [True, True]


def test_summary_statistics_are_no_species(tmp_path, init):
    for period in ("current", "ssp585_2050"):
        raster(tmp_path / f"{period}_med.tif", SUIT)
        raster(tmp_path / f"{period}_range.tif", SUIT / 10)
    init()
    assert assessed(tmp_path) == {tmp_path.name: 12}


def test_algorithm_folders_are_no_species(tmp_path, init):
    for place in ("Algorithm/RDF", "Ensemble/PCA"):
        for name in BOTH:
            raster(tmp_path / place / f"{name}.tif", SUIT)
            raster(tmp_path / place / "MAX_TSS" / f"{name}.tif")
    init()
    assert [row["path"] for row in rows_of(tmp_path)] == [
        f"Ensemble/PCA/MAX_TSS/{n}.tif" for n in BOTH
    ]


def test_two_digit_years_are_left_to_fill_in(tmp_path, init):
    raster(tmp_path / "Threshold.tif")
    for stem in ("Proj_585_40", "Proj1_585_40", "Proj_585_100", "Proj1_585_100"):
        raster(tmp_path / f"{stem}_Bin.tif")
    assert "fill it in" in init()
    assert [row["period"] for row in rows_of(tmp_path)] == ["current", "", "", "", ""]


@pytest.mark.parametrize(
    "values", [[4, 3, 2, 1], [250, 200, 130, 9], [7.5, 6, 4, 1], [0.3, 0.2, 0.2, 0]]
)
def test_the_stand_in_threshold_lies_among_the_values(tmp_path, init, values):
    pair(tmp_path, values=np.array([values] * 4, "float32"))
    assert ("classes" in init()) == (values[0] == 4)
    assert assessed(tmp_path) == {"Aus_bus": 12}


def test_species_cropped_to_their_own_extents(tmp_path, init):
    pair(tmp_path)
    pair(tmp_path, "Cus_dus", west=10.2)
    init()
    assert assessed(tmp_path) == dict.fromkeys(BOTH, 12)


def test_dispersal_km_column(tmp_path, init):
    pair(tmp_path)
    raster(tmp_path / "Aus_bus_2050.tif", DECOY)
    (tmp_path / "traits.csv").write_text("species,dispersal_km\nAus bus,5\n")
    assert "dispersal from traits.csv" in init()
    assert assessed(tmp_path) == {"Aus_bus": 0}  # a cell is 7 km wide
    (tmp_path / "traits.csv").write_text("species,dispersal_km\nAus bus,12\n")
    assert assessed(tmp_path) == {"Aus_bus": 4}


@pytest.mark.parametrize("word", ["null", "NA", "*"])
def test_asc_with_a_word_for_no_data(tmp_path, init, word):
    head = f"ncols 3\nnrows 1\nxllcorner 10\nyllcorner 49\ncellsize 0.1\nNODATA_value {word}\n"
    for period in ("current", "2050"):
        (tmp_path / f"Aus_bus_{period}.asc").write_text(f"{head}{word} 1 1\n")
    init()
    assert assessed(tmp_path) == {"Aus_bus": 2}


def test_grd_header_with_trailing_spaces(tmp_path, init):
    for path in pair(tmp_path, values=BINARY.astype("int16"), suffix=".grd"):
        path.write_text(path.read_text().replace("\n", " \n"))
    init()
    assert assessed(tmp_path) == {"Aus_bus": 12}


def test_repeated_band_names_are_listed(tmp_path):
    raster(tmp_path / "Aus.tif", [BINARY] * 3, ["2000", "2050", "2050"])
    study(tmp_path, pattern="{species}.tif")
    with pytest.raises(corridors.InputError, match="#1 2000, #2 2050, #3 2050"):
        corridors.load_study(tmp_path)


@pytest.mark.parametrize(("options", "chains"), [((), 8), (("--threshold-rule", "MAX_KAPPA"), 4)])
def test_thresholds_in_long_form(tmp_path, init, options, chains):
    pair(tmp_path, values=SUIT)
    rows = "Sp\tTHR\tTHR_VALUE\nAus_bus\tMAX_KAPPA\t0.85\nAus_bus\tMAX_TSS\t0.7\n"
    (tmp_path / "cuts.txt").write_text(rows)
    init(*options)
    assert assessed(tmp_path) == {"Aus_bus": chains}


def test_a_mask_is_no_species(tmp_path, init):
    for name in (*BOTH, "mask_towns", "mask_towns_old"):
        raster(tmp_path / f"{name}.tif")
    assert "mask_towns_old.tif" in init()
    assert species_of(tmp_path) == set(BOTH)


def test_bil_maps(tmp_path, init):
    pair(tmp_path, suffix=".bil")
    assert "Skipped" not in init()
    assert assessed(tmp_path) == {"Aus_bus": 12}


def test_a_new_model_needs_no_new_draft(tmp_path, init):
    def write(model):
        for name in BOTH:
            for pathway in ("ssp126", "ssp585"):
                raster(tmp_path / model / f"{name}_{pathway}_fut2050_bin.tif")

    for name in BOTH:
        raster(tmp_path / f"{name}.tif")
    write("MIROC6")
    init()
    write("IPSL-CM6A-LR")
    raster(tmp_path / "cost.tif")
    path = tmp_path / "study.toml"
    path.write_text(path.read_text().replace("# cost", "cost"))
    loaded = corridors.load_study(path)
    assert loaded.species == BOTH and len(loaded.scenarios) == 4
    assert "IPSL-CM6A-LR_ssp585" in loaded.scenarios


def test_a_pattern_says_what_names_cannot(tmp_path, init):
    for name in ("oak_hot", "oak_mild"):
        for year in (2000, 2050):
            raster(tmp_path / f"{name}_{year}.tif")
    assert "--pattern says otherwise" in init("--out", str(tmp_path / "first"))
    init("--pattern", "{species}_{scenario}_{period}.tif")
    assert corridors.load_study(tmp_path).keys == [("oak", "hot"), ("oak", "mild")]


def test_a_form_that_no_map_has_is_refused(tmp_path, init):
    pair(tmp_path, "Aus_bus_bin")
    assert "the forms seem to be bin" in init("--form", "prob", status=2)
    assert not (tmp_path / "study.toml").exists()


def test_every_file_is_accounted_for(tmp_path, init):
    pair(tmp_path)
    others = [f"plot{n}.png" for n in range(5)] + ["notes.txt", "cut_2050.tif", "maps.zip"]
    for name in others:
        (tmp_path / name).write_text("text")
    assert "maps-skipped.csv lists all 8" in init()
    listed = (tmp_path / "maps-skipped.csv").read_text().splitlines()[1:]
    assert {line.split(",")[0] for line in listed} == set(others)


@pytest.mark.parametrize(
    ("endings", "scenario", "periods"),
    [
        (("", "_cc85bi50", "_cc85bi70"), "cc85", ["current", "2050", "2070"]),
        (("_T0", "_T1", "_T2"), "", ["0", "1", "2"]),
        (("_Current", "_y2050", "_y2070"), "", ["Current", "2050", "2070"]),
        (("_hist", "_SSP5-8.5_2041to2060"), "SSP5-8.5", ["current", "2041-2060"]),
    ],
)
def test_other_ways_to_write_periods(tmp_path, init, endings, scenario, periods):
    for ending in endings:
        raster(tmp_path / f"Urban_fox{ending}.tif")
    raster(tmp_path / "urban_areas.tif", DECOY)
    init()
    assert [row["period"] for row in rows_of(tmp_path)] == periods
    study = corridors.load_study(tmp_path)
    assert study.keys == [("Urban_fox", scenario)] and study.land.transformed.sum() == 4


def test_no_name_is_cut_short_to_a_binomial(tmp_path, init):
    names = {"Acacia_sp._1", "Acacia_sp._2", "Acacia_aff._dealbata", "Poa_alpina_subsp._vivipara"}
    for name in names:
        pair(tmp_path, name)
    init()
    assert species_of(tmp_path) == names
