import numpy as np
import pytest
from playwright.sync_api import expect

from corridors.results import Assessment, Result, Table
from corridors.results.report import (
    Chart,
    ChartSeries,
    Hyperlinks,
    Layer,
    Section,
    map_data,
    write_report,
)
from corridors.results.report.palette import CHOSEN, ESSENTIAL, KEY, PaintedLayer, rgb
from tests.support.browser import chromium, report_page
from tests.support.landscapes import problem_of, random_demand, random_land
from tests.support.results import AWKWARD_NAMES, awkward_result, plan_of, valley, valley_result

IN_RANGE = (0xF5, 0xDC, 0x3C)
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def opened(browser, tmp_path):
    return lambda result: report_page(browser, result.write(tmp_path) / "report.html")


def spot(page, row, column, inset=0.5):
    return page.evaluate("spot => panel.map.toScreen(...spot)", [column + inset, row + inset])


def colour(page, row, column):
    """What the canvas shows near the corner of a cell, clear of any chain."""
    read = """([x, y]) => {
        const canvas = document.getElementById("map"), k = canvas.width / canvas.clientWidth;
        const copy = new OffscreenCanvas(1, 1).getContext("2d");
        copy.drawImage(canvas, -Math.round(x * k), -Math.round(y * k));
        return [...copy.getImageData(0, 0, 1, 1).data.slice(0, 3)];
    }"""
    return tuple(page.evaluate(read, spot(page, row, column, 0.2)))


def click(page, row, column):
    page.click("#map", position=dict(zip("xy", spot(page, row, column), strict=True)))
    return page.inner_text("#cell")


def first_column(page, table="#species-table"):
    return page.locator(f"{table} td:first-child").all_text_contents()


def test_the_answer_comes_first_and_the_map_explains_each_cell(opened):
    with opened(valley_result()) as page:
        assert page.inner_text("main").startswith("Protect 3 new cells (12 km²) at a cost of 13.")
        assert colour(page, 0, 2) == rgb(KEY[ESSENTIAL][1])
        assert colour(page, 1, 2) == rgb(KEY[CHOSEN][1])
        text = click(page, 0, 2)
        assert "It costs 3." in text and "Essential to 2 species" in text and "Rare" in text
        text = click(page, 1, 2)
        assert "Needed by 1 species" in text and "Picky" in text and "x 305000, y 6197000" in text
        assert "Transformed" in click(page, 2, 4)


def test_the_map_zooms_and_pans(opened):
    with opened(valley_result()) as page:
        home = spot(page, 1, 2), spot(page, 1, 3)
        page.click("#zoom-in")
        assert spot(page, 1, 3)[0] > home[1][0] and spot(page, 1, 2) == pytest.approx(home[0])
        ends = ({"x": 300, "y": 300}, {"x": 250, "y": 300})
        page.drag_and_drop("#map", "#map", source_position=ends[0], target_position=ends[1])
        assert spot(page, 1, 2)[0] == pytest.approx(home[0][0] - 50)
        assert "Click a cell" in page.inner_text("#cell")
        assert "Picky" in click(page, 1, 2)
        page.click("#zoom-all")
        assert spot(page, 1, 3) == home[1]


def test_stepping_through_the_periods_moves_the_range(opened):
    with opened(Assessment(valley())) as page:
        page.select_option("#species", label="Doomed")
        expect(page.locator("#caption")).to_contain_text("1 suitable cell in 2000")
        page.click("#zoom-all")
        assert colour(page, 1, 0) == IN_RANGE != colour(page, 1, 1)
        page.click("#later")
        page.click("#later")
        expect(page.locator("#caption")).to_contain_text("0 suitable cells in 2100")
        assert colour(page, 1, 0) != IN_RANGE and page.is_disabled("#later")


def test_the_page_holds_exactly_the_ranges_and_chains_of_the_result(opened):
    rng = np.random.default_rng(0)
    land = random_land(rng, 300, 230)
    problem = problem_of(land, [random_demand(rng, land.grid, name, 4, most=20) for name in "abc"])
    result = Result(problem, plan_of(problem, np.flatnonzero(problem.land.for_sale)))
    assert problem.graphs[0].core.periods > 1 and len(result.plan.proofs[0].chains) > 1
    with opened(result) as page:
        for graph, proof in zip(problem.graphs, result.plan.proofs, strict=True):
            page.click(f"#species-table button:text-is('{graph.demand.species}')")
            expect(page.locator("#species")).to_have_value(graph.demand.species)
            page.evaluate("panel.show(panel.wanted)")
            assert page.evaluate("panel.map.chains") == proof.chains.tolist()
            ranges = map(graph.demand.habitat.cells, range(graph.core.periods))
            expected = [",".join(map(str, cells.tolist())) for cells in ranges]
            assert page.evaluate("panel.shown.ranges.map(String)") == expected


def test_the_species_table_sorts_and_prints(opened):
    with opened(valley_result()) as page:
        assert first_column(page) == ["Doomed", "Rare", "Climber", "Picky", "Settled"]
        page.click("#species-table th:has-text('species')")
        assert first_column(page) == ["Climber", "Doomed", "Picky", "Rare", "Settled"]
        page.click("#species-table th:has-text('target')", click_count=2)
        assert first_column(page)[0] == "Rare"
        page.emulate_media(media="print")
        assert page.is_visible("#map") and page.is_hidden("#zoom-in")
        assert page.pdf().startswith(b"%PDF")


def test_awkward_names_stay_text(opened):
    with opened(awkward_result()) as page:
        assert first_column(page) == list(AWKWARD_NAMES)
        assert set(AWKWARD_NAMES) < set(page.locator("#species option").all_text_contents())
        click(page, 0, 1)
        assert page.locator("#cell li").all_text_contents() == list(AWKWARD_NAMES)
        page.click("#cell li:has-text('__proto__') button")
        expect(page.locator("#caption")).to_contain_text("The plan holds 1 chain.")
        assert page.title() == "Protection plan"
        assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)


def test_past_its_budget_the_report_keeps_the_species_that_matter_most(opened, monkeypatch):
    monkeypatch.setattr(map_data, "DETAIL_BYTES", 1)
    with opened(valley_result()) as page:
        page.select_option("#species", label="Doomed")
        expect(page.locator("#caption")).to_contain_text("1 suitable cell")
        page.select_option("#species", label="Settled")
        expect(page.locator("#caption")).to_contain_text("left out to keep the report small")


def test_sections_and_layers_of_other_results(browser, tmp_path):
    name, path = AWKWARD_NAMES[0], tmp_path / "report.html"
    chart = Chart(
        name, name, [ChartSeries(name, [1, 2, 3], [9, None, 5]), ChartSeries("b", [1], [9])]
    )
    table = Table({name: [f"row {n}" for n in range(50)], "cost": np.arange(50) * 100.5})
    sections = [
        Section(name, [name, chart, table, Hyperlinks({name: "javascript:a b/report.html"})])
    ]
    layers = [Layer(name, np.arange(15) / 20), Layer("Change", np.arange(15) % 3, {2: "Lost"})]
    write_report(path, name, [name], sections, layers, [(name, name)], land=valley().land)
    with report_page(browser, path) as page:
        assert page.title() == name and page.locator("script").count() == 2
        assert page.get_attribute("a", "href") == "./javascript%3Aa%20b/report.html"
        assert page.get_attribute(".chart", "alt") == f"{name} against {name}"
        assert page.evaluate("document.querySelector('.chart').naturalWidth")
        assert f"{name}: 0.4" in (text := click(page, 1, 3)) and "Change: Lost" in text
        assert "Unprotected" in text and "habitat" not in text
        assert sum(colour(page, 2, 4)) < sum(colour(page, 0, 1))
        page.click("th:has-text('cost')", click_count=2)
        assert first_column(page, "table")[0] == "row 49"
        page.fill("input[type=search]", "ROW 17")
        assert page.locator("tbody tr:visible").count() == 1
    write_report(path, "No map", ["Words alone."], sections)
    with report_page(browser, path) as page:
        assert page.locator("canvas").count() == 0 and page.locator("th button").count() == 2


def test_a_layer_of_many_values_is_binned_and_says_so():
    painting = PaintedLayer.of_layer(Layer("cost", np.r_[np.nan, np.arange(1000.0)]))
    assert (
        painting.codes[:3].tolist() == [0, 0, 1]
        and painting.labels[painting.codes[-1]] == "about 999"
    )
