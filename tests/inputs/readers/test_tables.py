import pytest
from openpyxl import Workbook

from corridors.inputs import load_study
from tests.support.study_files import (
    CELLS,
    MAPS,
    TABLE,
    cells_of,
    demands_of,
    read_one,
    refusal,
    write_raster,
    write_study,
)

TRAITS = "species,dispersal,chains,threshold\nProtéa repens,diamond 2,35,0.5\n"
FORMS = {
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace("0.5", "0,5").encode(),
    "quoted decimal commas": lambda text: text.replace("0.5", '"0,5"').encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "Windows-1252": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "whole numbers as floats": lambda text: (
        text.replace("35", "35.0").replace("00,", "00.0,").encode()
    ),
    "title": lambda text: f"Species\nCape study, draft 2\n\n{text}".encode(),
    "separator line": lambda text: ("sep=;\n" + text.replace(",", ";")).encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n,,,\n").encode(),
    "hard spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "spaces": lambda text: text.replace(",", " , ").encode(),
    "header in capitals": lambda text: (text[:30].upper() + text[30:]).encode(),
    "backslashes": lambda text: text.replace("maps.tif", ".\\in\\maps.tif").encode(),
    "path in capitals": lambda text: text.replace("maps.tif", "IN/Maps.TIF").encode(),
    "R's row names and NA": lambda text: "".join(
        f'"{n or ""}",{line}\n' for n, line in enumerate(text.replace(",,", ",NA,").splitlines())
    ).encode(),
}


def with_traits(folder, traits, table=TABLE):
    (folder / "species.csv").write_bytes(traits if isinstance(traits, bytes) else traits.encode())
    return {"folder": folder, "table": table, "species": {"table": "species.csv"}}


def assert_is_the_clean_result(demand):
    assert (demand.species, demand.scenario) == ("Protéa repens", "")
    assert demand.periods == ("2000", "2010", "2020")
    assert (demand.dispersal.text, demand.target, cells_of(demand)) == ("diamond 2", 35, CELLS)


@pytest.fixture
def folder(tmp_path):
    for name in ("maps.tif", "in/maps.tif"):
        write_raster(tmp_path / name, MAPS * 0.25 + 0.25)
    return tmp_path


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_csv_gives_the_same_result(folder, form):
    table = FORMS[form](TABLE.replace("Protea", "Protéa"))
    assert_is_the_clean_result(read_one(**with_traits(folder, FORMS[form](TRAITS), table)))


def workbook(path, **sheets):
    book = Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def test_one_workbook_holds_both_tables(folder):
    maps = [["Our maps"], [], ["Species", "Year", "File", "Band"]]
    maps += [["Protéa repens", 1990 + 10 * band, "maps.tif", float(band)] for band in (1, 2, 3)]
    traits = [
        ["species", "dispersal", "chains", "threshold"],
        ["Protéa repens", "diamond 2", 35, 0.5],
    ]
    workbook(folder / "s.xlsx", Layers=maps, Traits=traits)
    sections = {"maps": {"table": "s.xlsx"}, "species": {"table": "s.xlsx"}}
    assert "its sheets are Layers, Traits" in refusal(folder, **sections)
    sections["species"]["sheet"] = "traits"
    assert_is_the_clean_result(read_one(folder, **sections))


def test_a_formula_that_was_never_worked_out_is_not_an_empty_cell(tmp_path):
    workbook(tmp_path / "s.xlsx", species=[["species", "chains"], ["Protea repens", "=5*7"]])
    assert "s.xlsx, row 2, column chains: '=5*7'" in refusal(tmp_path, species={"table": "s.xlsx"})


@pytest.mark.parametrize(
    ("traits", "message"),
    [
        ("species,chains\n\nProtea repens,many\n", "species.csv, row 3, column chains: 'many'"),
        ("species,chains\nProtea repens,2.5\n", "'2.5' is not a whole number"),
        ("species,chains\nProtea repens,-2\n", "'-2' should be greater than or equal to 0"),
        ("species;chains\nProtea repens;1.000\n", "'1.000' may be in thousands"),
        ('species,weight\nProtea repens,"1,500"\n', "'1,500' may be in thousands"),
        ("species,threshold\nProtea repens,0,5\n", "row 2: 3 values under 2 columns"),
        ("species,dispersal\nProtea repens,far\n", "column dispersal: 'far' should be like"),
        ("species,treshold\nProtea repens,1\n", "call it threshold"),
        ("species,chains,Chains\nProtea repens,1,2\n", "two columns called chains"),
        ("plant,chains\nProtea repens,1\n", "no column called species"),
        ("species,chains\nProtea repens,1\nProtea.repens,2\n", "same species as 'Protea repens'"),
        ("species,chains\nProtea repnes,1\n", "if it is Protea repens, spell it so"),
        ("species,chains,area_km2\nProtea repens,1,2\n", "as well as chains"),
        ('species,note\nProtea repens,"tall\nb,low\n', "row 2: a quote is never closed"),
        ("species,chains\nsugarbush,1\nconebush,2\n", "names none of the maps' species"),
        ("species,chains\n", "no rows"),
        ("", "the file is empty"),
        (b"PK\x03\x04 cut", "not an .xlsx workbook"),
    ],
)
def test_a_wrong_table_is_refused_by_row_column_and_value(tmp_path, traits, message):
    assert message in refusal(**with_traits(tmp_path, traits))


@pytest.mark.parametrize("spelling", ["Protea_repens", "Protea.repens", "PROTEA  REPENS"])
def test_spellings_of_a_species_match_and_the_first_is_kept(tmp_path, spelling):
    table = TABLE.replace("Protea repens,,2010", f"{spelling},,2010")
    demand = read_one(**with_traits(tmp_path, f"species,chains\n{spelling},7\n", table))
    assert (demand.species, demand.target, cells_of(demand)) == ("Protea repens", 7, CELLS)


def test_two_species_whose_names_collide_are_refused(tmp_path):
    twin = TABLE.partition("\n")[2].replace("Protea repens", "Protea_repens")
    assert "maps.csv, row 2 and at maps.csv, row 5 (as Protea_repens)" in refusal(
        tmp_path, TABLE + twin
    )


@pytest.mark.parametrize(
    ("written", "name"),
    [("=1+1", "=1+1"), ("'=1+1", "=1+1"), ("'t Hart", "'t Hart"), ("../x", "../x"), ("NA", "NA")],
)
def test_odd_names_stay_text(tmp_path, written, name):
    assert read_one(tmp_path, TABLE.replace("Protea repens", written)).species == name


def test_paths_are_relative_to_the_table_that_names_them(tmp_path):
    write_raster(tmp_path / "in/maps.tif", MAPS[::-1])
    (tmp_path / "in/maps.csv").write_text(TABLE)
    assert cells_of(read_one(tmp_path, maps={"table": "in/maps.csv"})) == CELLS[::-1]
    for path in ("../maps.tif", str(tmp_path / "maps.tif")):
        (tmp_path / "in/maps.csv").write_text(TABLE.replace("maps.tif", path))
        assert cells_of(read_one(tmp_path, maps={"table": "in/maps.csv"})) == CELLS


@pytest.mark.parametrize(
    "labels",
    [("current", "2041-2060", "2055"), ("900", "1000", "2050s"), ("1981–2010", "2000", "2061_80")],
)
def test_periods_are_ordered_by_midpoint_with_current_first(tmp_path, labels):
    rows = [f"a,{label},maps.tif,{band}\n" for band, label in enumerate(labels, 1)]
    demand = read_one(tmp_path, "species,period,path,band\n" + "".join(rows[::-1]))
    assert (demand.periods, cells_of(demand)) == (labels, CELLS)


def test_a_missing_map_is_named(tmp_path):
    table = TABLE + "b,,2000,maps.tif,1\nb,,2020,maps.tif,3\n"
    assert "b has no map for 2010" in refusal(tmp_path, table)
    study = load_study(write_study(tmp_path, table, maps={"periods": [2000, 2020]}))
    assert [cells_of(demand) for demand in demands_of(study)] == [CELLS[::2]] * 2
    assert "column period: 'soon' is not a period" in refusal(
        tmp_path, TABLE.replace("2010", "soon")
    )


def test_a_scenario_that_lacks_a_period_of_the_others_needs_a_setting(tmp_path):
    table = TABLE.replace(",,201", ",hot,201").replace(",,202", ",hot,202")
    table += "Protea repens,mild,2010,maps.tif,2\n"
    assert "Protea repens (mild) has no map for 2020" in refusal(tmp_path, table)
    study = load_study(write_study(tmp_path, table, maps={"uneven_scenarios": True}))
    assert [cells_of(demand) for demand in demands_of(study)] == [CELLS, CELLS[:2]]


def test_a_scenario_that_is_only_today_starts_every_other(tmp_path):
    table = TABLE.replace(",,200", ",historic,200").replace(",,", ",hot,")
    for maps in ({}, {"baseline": "Historic"}):
        demand = read_one(tmp_path, table, maps=maps)
        assert (demand.scenario, cells_of(demand)) == ("hot", CELLS)


def test_thresholds_come_from_maxents_table_by_rule(folder):
    rule = "10 percentile training presence"
    (folder / "maxentResults.csv").write_text(
        f"Species,#Training samples,{rule} cumulative threshold,{rule} Cloglog threshold\n"
        "Protea_repens_0,30,9.1,0.9\nProtea_repens (average),30,8.2,0.4\n"
    )
    maps = {"threshold_table": "maxentResults.csv"}
    assert f"{rule} cloglog threshold" in refusal(folder, maps=maps)
    assert cells_of(read_one(folder, maps=maps | {"threshold_rule": rule})) == CELLS


@pytest.mark.parametrize("written", ["1 200", "1\u202f200", "１２００", "1.2e3"])
def test_numbers_that_have_one_reading(folder, written):
    (folder / "t.csv").write_text(f"species,chains\nProtea repens,{written}\n", encoding="utf-8")
    table = TABLE.replace("2010", "2.01E+03")
    demand = read_one(folder, table, species={"table": "t.csv"}, maps={"threshold": 0.5})
    assert (demand.target, demand.periods[1]) == (1200, "2010")
