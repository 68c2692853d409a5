import pytest

from tests.support.study_files import CELLS, MAPS, cells_of, read_one, refusal, write_raster


@pytest.mark.parametrize(
    ("header", "value", "meant"),
    [
        ("species,dispersal_km", "2", "2 km"),
        ("Scientific name,Dispersal distance (m)", "1500", "1500 m"),
        ("sp,Dispersal rate (km/yr)", "0.25", "0.25 km per yr"),
        ("taxon,max_dispersal_km_per_decade", "1e1", "10 km per decade"),
        ("name,dispersal_cells", "2.0", "2 cells"),
    ],
)
def test_a_header_may_give_the_unit(tmp_path, header, value, meant):
    (tmp_path / "traits.csv").write_text(f"{header}\nProtea_repens,{value}\n")
    read = read_one(tmp_path, species={"table": "traits.csv"}).dispersal
    assert (
        read.reach.tolist()
        == read_one(tmp_path, species={"dispersal": meant}).dispersal.reach.tolist()
    )
    assert read.reach.max() > 1 or "1500" in value


def test_two_dispersal_columns_are_refused(tmp_path):
    (tmp_path / "t.csv").write_text("species,dispersal_km,max_dispersal_km\nProtea repens,1,2\n")
    assert "several columns of dispersal" in refusal(tmp_path, species={"table": "t.csv"})


BY_ALGORITHM = (
    "Sp\tAlgorithm\tTHR\tTHR_VALUE\tTPR\nProtea_repens\tGLM\tMAX_TSS\t0.9\t1\n"
    "Protea_repens\tRDF\tMAX_TSS\t0.3\t1\nProtea_repens\tRDF\tLPT\t0.1\t1\n"
)


@pytest.mark.parametrize(
    ("table", "rule"),
    [
        (BY_ALGORITHM, "max_tss, RDF"),
        (
            "species,threshold,thr_value\nProtea repens,lpt,0.1\nProtea repens,max_fpb,0.3",
            "max_fpb",
        ),
        ("species;rule;threshold\nProtea repens;a;0,1\nProtea repens;b;0,3", "b"),
        ("species,rule,threshold\nProtea repens,a,0.3", "a"),
        ("species,cutoff\nProtea repens,0.3", None),
        ("species,mtp,p10\nProtea repens,0.1,0.3", "p10"),
    ],
)
def test_thresholds_in_long_or_wide_form(tmp_path, table, rule):
    write_raster(tmp_path / "maps.tif", 0.2 + MAPS / 5)
    (tmp_path / "cuts.txt").write_text(table)
    maps = {"threshold_table": "cuts.txt", "threshold_rule": rule}
    assert cells_of(read_one(tmp_path, maps=maps)) == CELLS


@pytest.mark.parametrize(
    ("rule", "said"), [("MAX_TSS", "algorithm holds GLM, RDF"), ("kappa", "holds MAX_TSS, LPT")]
)
def test_a_rule_that_leaves_no_single_row_lists_the_choices(tmp_path, rule, said):
    (tmp_path / "cuts.txt").write_text(BY_ALGORITHM)
    assert said in refusal(tmp_path, maps={"threshold_table": "cuts.txt", "threshold_rule": rule})
