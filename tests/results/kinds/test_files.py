import csv
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import shapely
from hypothesis import given
from PIL import Image
from pyogrio import raw

from corridors.model import Goal, Grid, InputError, Land
from corridors.results import Assessment, Extension, Result, Table, open_result
from corridors.results.report.map_png import draw_map
from corridors.results.report.palette import CHOSEN, ESSENTIAL, EXISTING, KEY, TRANSFORMED, rgb
from tests.support.landscapes import every_chain, most_chains, problem_of, random_problem, seeds
from tests.support.results import (
    AWKWARD_NAMES,
    awkward_result,
    demand,
    plan_of,
    valley,
    valley_result,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    result = valley_result(input_hashes={"maps.csv": "abc"}, settings={"goal": {"chains": 1}})
    return result.write(tmp_path_factory.mktemp("valley"))


def lines(path, *columns):
    with path.open(newline="") as file:
        return [" ".join(row[column] for column in columns) for row in csv.DictReader(file)]


def layer(path, name):
    about, _, shapes, fields = raw.read(path, layer=name)
    return about, shapely.from_wkb(shapes), dict(zip(about["fields"], fields, strict=True))


def test_rasters_are_on_the_studys_grid(folder):
    with rasterio.open(folder / "plan.tif") as plan:
        assert plan.read(1).tolist() == [[1, 2, 2, 0, 0], [0, 0, 2, 0, 0], [0] * 5]
        assert (plan.crs.to_epsg(), plan.nodata) == (32734, None)
        assert plan.bounds == (300_000, 6_194_000, 310_000, 6_200_000)
        assert plan.colormap(1)[2][:3] == rgb(KEY[CHOSEN][1])
    with rasterio.open(folder / "essential.tif") as essential:
        assert np.flatnonzero(essential.read(1)).tolist() == [1, 2]


def test_summary(folder):
    summary = json.loads((folder / "summary.json").read_text())
    expected = {
        "format_version": 1,
        "status": "optimal",
        "cost": 13,
        "lower_bound": 13,
        "gap": 0,
        "new_cells": 3,
        "new_area_km2": 12,
        "essential_cost": 5,
        "species_short": ["Doomed", "Rare"],
        "inputs": {"maps.csv": "abc"},
        "settings": {"goal": {"chains": 1}},
    }
    assert {key: summary[key] for key in expected} == expected
    assert "objective" not in summary and summary["versions"]["numpy"] == np.__version__
    assert {*summary["files"], "summary.json"} == {path.name for path in folder.iterdir()}


def test_tables(folder):
    amounts = ("species", "target", "possible", "required", "existing", "achieved")
    assert lines(folder / "species.csv", *amounts) == [
        "Climber 1 1 1 0 1",
        "Doomed 1 0 0 0 0",
        "Picky 1 1 1 0 1",
        "Rare 2 1 1 0 1",
        "Settled 1 1 1 1 1",
    ]
    links = lines(folder / "chains.csv", "species", "chain", "period", "row", "col", "x", "y")
    assert len(links) == 12 and links[1:4] == [
        "Climber 0 2050 0 1 303000 6199000",
        "Climber 0 2100 0 2 305000 6199000",
        "Picky 0 2000 1 2 305000 6197000",
    ]
    needs = lines(folder / "cells.csv", "planning_unit", "used_by", "needed_by", "essential_to")
    assert needs == ["2 1 1 1", "3 2 2 2", "8 1 1 0"]
    units = lines(folder / "marxan.csv", "planning_unit", "solution")
    assert len(units) == 14 and [u for u in units if u[-1] == "1"] == ["1 1", "2 1", "3 1", "8 1"]


def test_geopackage_has_valid_squares_and_lines(folder):
    about, squares, fields = layer(folder / "plan.gpkg", "plan")
    assert about["crs"] == "EPSG:32734" and fields["cost"].tolist() == [2, 3, 8]
    assert squares[2].equals(shapely.box(304_000, 6_196_000, 306_000, 6_198_000))
    _, chains, fields = layer(folder / "plan.gpkg", "chains")
    assert fields["species"].tolist() == ["Climber", "Picky", "Rare", "Settled"]
    assert list(chains[0].coords) == [(x, 6_199_000) for x in (301_000, 303_000, 305_000)]
    assert shapely.is_valid(chains).all() and squares[2].contains(chains[1])


def test_the_map_shows_each_kind_of_cell_darker_than_the_last(folder):
    picture = Image.open(folder / "map.png")
    spots = {TRANSFORMED: (2, 4), EXISTING: (0, 0), CHOSEN: (1, 2), ESSENTIAL: (0, 1)}
    pixels = [(130 + 220 * column, 170 + 220 * row) for row, column in spots.values()]
    assert [picture.getpixel(xy) for xy in pixels] == [rgb(KEY[code][1]) for code in spots]
    greys = [picture.convert("L").getpixel(xy) for xy in pixels]
    assert (np.diff(greys) < -40).all()


def test_a_lone_cell_survives_on_the_map_of_a_large_grid(tmp_path):
    codes = np.zeros(3000 * 50, np.uint8)
    codes[1501 * 50 + 20] = CHOSEN
    (tmp_path / "map.png").write_bytes(draw_map(Grid(3000, 50), codes, ""))
    below_the_key = np.asarray(Image.open(tmp_path / "map.png"))[300:]
    assert (below_the_key == rgb(KEY[CHOSEN][1])).all(axis=2).sum() == 1


def test_a_stored_result_equals_the_one_that_was_written(folder):
    result, stored = pickle.loads(pickle.dumps(valley_result())), open_result(folder)
    for name in ("status", "cost", "lower_bound", "gap", "flows", "cells", "map", "essential"):
        assert np.array_equal(getattr(stored, name), getattr(result, name))
    for name in ("species", "chains", "needs"):
        assert getattr(stored, name).rows() == getattr(result, name).rows()
    assert stored.grid.transform == result.grid.transform
    assert stored.describe() == result.describe()
    for html in (stored._repr_html_(), result._repr_html_()):
        assert "Protect 3 new cells" in html and "data:image/png" in html and "Climber" in html


def test_awkward_names_stay_text_and_read_back(tmp_path):
    result = awkward_result()
    stored = open_result(result.write(tmp_path / "out"))
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    for table in (stored.species, stored.chains):
        assert set(table["species"]) == set(table["scenario"]) == set(AWKWARD_NAMES)
    assert tuple(layer(tmp_path / "out/plan.gpkg", "chains")[2]["species"]) == AWKWARD_NAMES
    for html in (result._repr_html_(), stored._repr_html_(), stored.species._repr_html_()):
        assert "<script" not in html and "<img src=x" not in html
    assert "\x1b" not in awkward_result(("\x1b[2J", "b")).describe()


@pytest.mark.parametrize("name", ["now! or never", "plans.zip", "a#b?c=d", "é 100%"])
def test_any_folder_name_will_do(tmp_path, name):
    stored = open_result(valley_result().write(tmp_path / name))
    assert stored.cells.tolist() == [1, 2, 7] and "plan.gpkg" in stored.files


def test_an_empty_plan_with_no_crs_writes_every_file(tmp_path, folder):
    nowhere = np.zeros(15, bool)
    land = Land(Grid(3, 5), nowhere, nowhere, np.ones(15), nowhere)
    problem = problem_of(land, [demand("Doomed", [5], [5], [])])
    stored = open_result(Result(problem, plan_of(problem, [])).write(tmp_path))
    assert {*open_result(folder).files} - {*stored.files} == {"bottlenecks.csv", "bottlenecks.tif"}
    assert (stored.gap, stored.summary["new_area_km2"], len(stored.chains)) == (0, None, 0)
    assert len(layer(tmp_path / "plan.gpkg", "plan")[1]) == 0


def test_an_assessment_gives_the_size_of_the_problem(tmp_path):
    stored = open_result(Assessment(valley()).write(tmp_path))
    size = stored.summary["size"]
    assert (size["demands"], size["open_demands"], size["candidate_cells"]) == (5, 3, 4)
    assert (size["nodes"], size["open_nodes"], size["cells_for_sale"]) == (17, 12, 13)
    assert stored.species["achieved"].tolist() == [0, 0, 0, 0, 1]
    with pytest.raises(InputError, match=r"has no plan\.tif"):
        _ = stored.cells


def test_no_cell_is_essential_where_a_shortfall_is_allowed():
    assert not Assessment(replace(valley(), goal=Goal(shortfall_penalty=1.0))).essential.any()


def test_an_addition_extends_a_copy(tmp_path):
    result = valley_result()
    before = result.describe()
    addition = Extension(
        summary={"changed": True},
        words=["One more thing."],
        tables={"more.csv": Table({"a": [1]})},
    )
    stored = open_result(result.adding(addition).write(tmp_path, gis=False))
    assert stored.summary["changed"]
    assert "more.csv" in stored.files and "plan.gpkg" not in stored.files
    assert (stored.describe(), result.describe()) == (before + "\nOne more thing.", before)


@given(seeds)
def test_who_needs_a_cell_equals_enumeration(seed):
    problem = random_problem(seed)
    land, width = problem.land, problem.land.grid.width
    proofs = plan_of(problem, np.flatnonzero(land.for_sale)).proofs
    on_chains = np.isin(np.arange(land.grid.size), np.hstack([p.chains.ravel() for p in proofs]))
    spare = np.random.default_rng(seed).random(land.grid.size) < 0.3
    result = Result(problem, plan_of(problem, np.flatnonzero((on_chains | spare) & land.for_sale)))

    def losers(held, cell):
        left = held & (np.arange(len(held)) != cell)
        return sum(most_chains(g.demand, width, left) < g.required for g in problem.graphs)

    for cell, row in zip(result.cells, result.needs, strict=True):
        assert row["used_by"] == sum(cell in proof.chains for proof in result.plan.proofs)
        assert row["needed_by"] == losers(land.held(result.cells), cell)
        assert row["essential_to"] == losers(land.usable, cell)


@given(seeds)
def test_chains_end_in_the_first_period_that_none_reaches(seed):
    problem = random_problem(seed, height=2, width=3, species=8)
    for graph, row in zip(problem.graphs, Assessment(problem).species, strict=True):
        periods = graph.demand.periods
        unreached = (
            period
            for count, period in enumerate(periods, 1)
            if not every_chain(
                replace(graph.demand, periods=periods[:count]), 3, problem.land.usable
            )
        )
        assert row["ends_in"] == next(unreached, "")


@pytest.mark.parametrize(
    ("ranges", "why"),
    [
        (([1, 2], [1, 2], []), ("no habitat", "2100", "2100")),
        (([1, 2], [1], [1, 2]), ("small range", "2050", "")),
        (([9, 14], [9, 13], [9, 13]), ("land unavailable", "2000", "")),
        (([1, 2], [1, 4], [1, 4]), ("too few routes", "", "")),
        (([1], [4], [4]), ("too few routes", "", "2050")),
    ],
)
def test_why_a_species_is_short(ranges, why):
    (row,) = Assessment(valley(demand("A", *ranges, target=2))).species
    assert (row["reason"], row["limiting_period"], row["ends_in"]) == why
