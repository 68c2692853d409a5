import numpy as np
import pytest

from corridors.results import read_csv
from corridors.results.blocks import Layer
from corridors.results.ensemble.groups import scenario_groups
from corridors.results.report import palette
from tests.support.browser import chromium, report_page
from tests.support.ensembles import Futures
from tests.support.results import valley


@pytest.mark.parametrize(
    ("names", "models", "pathways"),
    [
        ("A-1_ssp245 A-1_ssp585 B_ssp245 B_ssp585", ["A-1", "B"], ["ssp245", "ssp585"]),
        ("rcp4.5-a rcp8.5-a rcp4.5-b", ["a", "b"], ["rcp4.5", "rcp8.5"]),
        ("a.SSP2-4.5.r1 a.SSP5-8.5.r1 b.SSP2-4.5.r1", ["a_r1", "b_r1"], ["SSP2-4.5", "SSP5-8.5"]),
        ("m_1_low m_1_high m_2_low", ["m_1", "m_2"], ["high", "low"]),
        ("ssp126 ssp245 ssp585", [], []),
        ("a_ssp245 b_ssp245 c_ssp245", [], []),
        ("a_ssp245 a_ssp585 b_ssp245 today", [], []),
    ],
)
def test_names_are_split_into_model_and_pathway(names, models, pathways):
    groups = scenario_groups(names.split())
    assert ([*groups.get("model", ())], [*groups.get("pathway", ())]) == (models, pathways)


def test_a_legend_has_round_values():
    painted = palette.PaintedLayer.of_layer(Layer("", 100 * np.arange(23) / 22))
    assert [painted.labels[code] for code in painted.legend] == ["100", "80", "60", "40", "20"]
    assert painted.colours[painted.legend[0]] == painted.colours[painted.codes[22]]


def test_the_sea_is_blank_and_the_coast_is_drawn():
    codes = palette.land_map(valley().land, np.arange(15) % 5 < 3)
    assert codes[5:10].tolist() == [*[palette.LAND] * 3, palette.OUTLINE, palette.BLANK]


def test_the_report_names_the_harsh_scenario_and_maps_plans_against_scenarios(tmp_path):
    futures = Futures(tmp_path, [1, 9, 1, 9, 50, 9, 1, 9])
    for name in ("<a>-ssp245", "<a>-ssp585", "b-ssp245", "b-ssp585"):
        futures.add("fern", name, [4] if name == "b-ssp585" else [0, 2, 4])
        futures.add("oak", name, [6])
    assert "one scenario would save 49 for b-ssp585 and 0 for" in futures.ensemble().describe()
    groups = read_csv(futures.out / "scenario_groups.csv")
    assert dict(zip(groups["group"], groups["dearest_single"], strict=True)) == {
        "<a>": 2,
        "b": 51,
        "ssp245": 2,
        "ssp585": 51,
    }
    with chromium() as browser, report_page(browser, futures.out / "report.html") as page:

        def shown():
            rows = page.locator("details[open] tr").all()[1:]
            return [row.locator("th, td").all_text_contents() for row in rows]

        assert shown()[:2] == [["robust", "", "", "", ""], ["<a>-ssp245", "", "", "", "50"]]
        page.click("summary:has-text('By pathway')")
        assert shown() == [["robust", "", ""], ["ssp245", "", "25"], ["ssp585", "", "12"]]
