"""Synthetic maps in the folders that each modelling tool's source writes.

The form that should be taken holds 12 chains, or 8 by a table's threshold. Others hold 4.
"""

from itertools import product

import numpy as np
import pytest

from tests.support.folders import BINARY, DECOY, SUIT, maxent_results, raster, understood

BOTH = ("Aus_bus", "Cus_dus")
WRONG = DECOY * np.float32(0.9) + np.float32(0.05)


def test_biomod2(tmp_path):
    for name, run in product(("GuloGulo", "Aus.bus"), ("Current", "MIROC6_ssp245_2041-2060")):
        stem = f"{name}/proj_{run}/proj_{run}_{name}"
        models = [f"{name}_{own}" for own in ("PA1_RUN1_GLM", "allData_allRun_MAXENT")]
        for form, values in (("", WRONG * 1000), ("_TSSbin", DECOY), ("_TSSfilt", WRONG * 1000)):
            raster(tmp_path / f"{stem}{form}.tif", [values] * 2, models)
        raster(tmp_path / f"{name}/proj_{run}/proj_{run}_ClampingMask.tif", DECOY)
        run = run.replace("Current", "CurrentEM")
        stem = f"{name}/proj_{run}/proj_{run}_{name}_ensemble"
        methods = ("EMmean", "EMcv", "EMciInf", "EMca", "EMwmean")
        models = [f"{name}_{own}ByTSS_mergedData_mergedRun_mergedAlgo" for own in methods]
        for form, last in (("", WRONG * 1000), ("_ROCbin", DECOY), ("_TSSbin", BINARY)):
            raster(tmp_path / f"{stem}{form}.tif", [DECOY] * 4 + [last], models)
    found = understood(tmp_path)[1:]
    assert found == (["MIROC6_ssp245"], ["2041-2060", "Current"], {"Aus.bus": 12, "GuloGulo": 12})


@pytest.mark.parametrize("names", [BOTH, ("bradypus",)])
def test_maxent_with_replicates(tmp_path, names):
    for name, run in product(names, ("", "_hot_2050", "_mild_2050")):
        for statistic in ("avg", "stddev", "min", "max", "median", "lowerci"):
            raster(
                tmp_path / f"out/{name}{run}_{statistic}.asc", SUIT if statistic == "avg" else WRONG
            )
        for number, form in product((0, 1), ("", "_thresholded", "_clamping", "_novel")):
            raster(tmp_path / f"out/{name}_{number}{run}{form}.asc", DECOY)
    for folder, variable in product(("layers", "hot_2050", "mild_2050"), ("h_dem", "pre6190_ann")):
        raster(tmp_path / folder / f"{variable}.asc", SUIT * 90)
    maxent_results(tmp_path / "out", [n + end for n in names for end in ("_0", "_1", " (average)")])
    assert understood(tmp_path)[1:] == (
        ["hot", "mild"],
        ["2050", "current"],
        dict.fromkeys(names, 8),
    )


@pytest.mark.parametrize(
    ("options", "chains"), [({}, 12), ({"threshold_rule": "MAX_TSS, WMEA"}, 8)]
)
def test_enmtml(tmp_path, options, chains):
    models = (
        "Algorithm/BIO",
        "Algorithm/MXD",
        "Ensemble/PCA_SUP",
        "Ensemble/MEAN",
        "Ensemble/W_MEAN",
    )
    for run, model, name in product(
        ("", "Projection/2080_RCP4.5/", "Projection/2080_RCP8.5/"), models, BOTH
    ):
        best = model == models[-1]
        raster(tmp_path / f"{run}{model}/{name}.tif", SUIT if best else WRONG)
        raster(tmp_path / f"{run}{model}/MAX_TSS/{name}.tif", BINARY if best else DECOY)
        raster(tmp_path / f"{run}{model}/JACCARD/{name}.tif", DECOY)
        raster(tmp_path / f"Extent_Masks/{name}.tif", DECOY)
    for table, codes in (("Algorithms", ("BIO", "MXD")), ("Ensemble", ("MEA", "WMEA"))):
        rows = [
            f"{n}\t{c}\tMAX_TSS\t{0.7 if c == 'WMEA' else 0.1}\n" for n, c in product(BOTH, codes)
        ]
        (tmp_path / f"Thresholds_{table}.txt").write_text(
            "Sp\tAlgorithm\tTHR\tTHR_VALUE\n" + "".join(rows)
        )
    found = understood(tmp_path, **options)[1:]
    assert found == (["RCP4.5", "RCP8.5"], ["2080", "current"], dict.fromkeys(BOTH, chains))


def test_kuenm(tmp_path):
    runs = ("current", "GCM1_RCP4.5_2050", "GCM2_RCP4.5_2050")
    for kind in ("E", "EC"):
        for settings, run in product(
            ("M_0.1_F_lq_Set_1", "M_2_F_l_set2"), ("", *(f"_{r}" for r in runs))
        ):
            for name in (f"sp1_0{run}", f"sp1_1{run}", f"sp1{run}_median", f"sp1{run}_stddev"):
                raster(tmp_path / f"Final_Models/{settings}_{kind}/{name}.asc", WRONG)
        for run, statistic in product(("calibration", *runs), ("med", "min", "max", "range")):
            best = statistic == "med" and run != "calibration"
            raster(
                tmp_path / f"Final_Model_Stats/Statistics_{kind}/{run}_{statistic}.tif",
                SUIT if best else WRONG,
            )
    assert understood(tmp_path)[1:] == (
        ["GCM1_RCP4.5", "GCM2_RCP4.5"],
        ["2050", "current"],
        {"sp1": 12},
    )


@pytest.mark.parametrize("suffix", [".grd", ".bil"])
def test_megasdm(tmp_path, suffix):
    runs = [("", 2010), *product(("RCP4.5", "RCP8.5"), (2050, 2070))]
    for name, (scenario, year) in product(BOTH, runs):
        stem = f"{name}/{scenario}/{year}_{scenario}" if scenario else f"{name}/{year}"
        for form, values in (("binary", BINARY), ("ensembled", WRONG)):
            raster(tmp_path / f"{stem}_{form}{suffix}", values)
            if scenario:
                raster(tmp_path / f"{stem}_{form}_dispersalRate{suffix}", DECOY)
        raster(tmp_path / f"{name}/projections/{scenario}/{year}/RUN_0.asc", WRONG)
        raster(tmp_path / f"{name}/TimeMapRasters/binaryRCP4.5{suffix}", DECOY * 101)
        raster(tmp_path / f"RichnessMaps/all_{scenario}_{year}{suffix}", DECOY * 2)
    found = understood(tmp_path)[1:]
    assert found == (["RCP4.5", "RCP8.5"], ["2010", "2050", "2070"], dict.fromkeys(BOTH, 12))


@pytest.mark.parametrize(("options", "chains"), [({}, 12), ({"form": "max 2_bin"}, 4)])
def test_flexsdm(tmp_path, options, chains):
    runs = ("1_Current", "2_Projection/cnrm_rcp4.5_2050", "2_Projection/cnrm_rcp8.5_2050")
    models = ("Algorithm/max", "Algorithm/raf", "Ensemble/meanthr", "Ensemble/mean")
    for run, model, name in product(runs, models, ("Abies magnifica", "Pinus lambertiana")):
        raster(tmp_path / f"2_Outputs/{run}/{model}/1_con/{name}.tif", WRONG)
        raster(
            tmp_path / f"2_Outputs/{run}/{model}/2_bin/{name}.tif",
            BINARY if model == models[-1] else DECOY,
        )
        raster(tmp_path / f"1_Inputs/2_Predictors/{run}/aet.tif", SUIT * 90)
    _, scenarios, periods, found = understood(tmp_path, **options)
    assert (scenarios, periods) == (["cnrm_rcp4.5", "cnrm_rcp8.5"], ["2050", "Current"])
    assert found == {"Abies magnifica": chains, "Pinus lambertiana": chains}


def test_a_data_set_of_models_pathways_and_forms(tmp_path):
    models = ("CLMcom-CCLM4-8-17_CNRM-CM5", "KNMI-RACMO22E_EC-EARTH", "SMHI-RCA4_MPI-ESM-LR")
    runs = [f"{m}_{p}_fut{y}" for m, p, y in product(models, ("rcp45", "rcp85"), (2035, 2065))]
    for name, run in product(("Abies_alba", "Salix_alba"), ("cur2005", *runs)):
        limited = ("bin_nat",) if run == "cur2005" else ("bin_disp", "bin_disp_lu")
        for form in ("bin_pot", "prob_pot", "std_pot", *limited):
            raster(
                tmp_path / f"{form[:3].replace('pro', 'prob')}/{name}_{run}_{form}.tif",
                BINARY if form == "bin_pot" else DECOY,
            )
    draft, scenarios, periods, found = understood(tmp_path)
    assert scenarios == [f"{m}_{p}" for m, p in product(models, ("rcp45", "rcp85"))]
    assert (periods, found) == (["2005", "2035", "2065"], {"Abies_alba": 12, "Salix_alba": 12})
    assert [row[:2] for row in draft.table[:3]] == [("species", 2), ("models", 3), ("pathways", 2)]
    assert "_{scenario}_fut{period}_bin_pot.tif" in draft.path.read_text()
