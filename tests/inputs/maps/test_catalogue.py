import pytest

import corridors
from tests.support.study_files import write_study


def table(**years):
    rows = [f"a,{name},{year},maps.tif,2\n" for name, own in years.items() for year in own]
    return "species,scenario,period,path,band\na,,2000,maps.tif,1\n" + "".join(rows)


@pytest.mark.parametrize(
    ("years", "maps", "fault"),
    [
        ({"whole": (2010, 2020), "b": (2010,), "c": (2010,)}, {}, r"\(c\) has no map for 2020"),
        ({"b": (2010,), "c": (2020,)}, {}, r"\(b\) has no map for 2020"),
        (
            {"whole": (2010, 2020), "b": (2010,)},
            {"periods": [2000, 2020]},
            r"\(b\) has no map for 2020",
        ),
        (
            {"whole": (2010, 2020), "b": (2010,)},
            {"periods": [2000, 2010, 2020], "scenarios": "b"},
            r"\(b\) has no map for 2020",
        ),
    ],
)
def test_a_scenario_that_lacks_a_period_is_refused_however_many_do(tmp_path, years, maps, fault):
    with pytest.raises(corridors.InputError, match=fault):
        corridors.load_study(write_study(tmp_path, table(**years), maps=maps))
    uneven = write_study(tmp_path, table(**years), maps=maps | {"uneven_scenarios": True})
    assert corridors.load_study(uneven).species == ("a",)


def test_half_uploaded_models_fail_the_night(tmp_path):
    whole = dict.fromkeys("abc", (2010, 2020))
    corridors.rerun(write_study(tmp_path, table(**whole)), tmp_path / "history")
    study = write_study(tmp_path, table(**whole | dict.fromkeys("bc", (2010,))))
    with pytest.raises(corridors.InputError, match="has no map for 2020"):
        corridors.rerun(study, tmp_path / "history")


def test_a_species_with_no_listed_period_is_named(tmp_path):
    rows = table(b=(2010, 2020)) + "z,b,2010,maps.tif,1\n"
    study = corridors.load_study(write_study(tmp_path, rows, maps={"periods": [2000, 2020]}))
    assert study.notes == ("left out, with no map of any listed period: z",)


def test_columns_of_model_and_pathway_name_the_scenario(tmp_path):
    rows = "Sp,GCM,SSP,time,file_path,band\na,NA,NA,2000,maps.tif,1\n"
    rows += "a,MIROC6,ssp126,2050,maps.tif,2\na,MIROC6,ssp585,2050,maps.tif,3\n"
    study = corridors.load_study(write_study(tmp_path, rows))
    assert study.scenarios == ("MIROC6_ssp126", "MIROC6_ssp585")
