import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings

import corridors
from corridors.cli.main import run
from corridors.jobs import Context, Limits
from corridors.jobs.tradeoff import tradeoff
from corridors.model import Goal, InputError
from corridors.results import open_result, read_csv
from tests.support.landscapes import seeds
from tests.support.study_files import write_raster, write_study
from tests.support.variations import BruteForce, random_study


def curve_of(problem, points, **context):
    study = SimpleNamespace(
        land=problem.land, goal=problem.goal, start=None, settings={}, name="",
        input_hashes=dict, input_paths=tuple, notes_with=lambda demands: (),
    )  # fmt: skip
    built = SimpleNamespace(graphs=problem.graphs)
    return tradeoff(study, Limits(), Context(build=lambda _: built, **context), points)


@pytest.mark.parametrize("goal", [Goal(), Goal("all-periods"), Goal(flow="individuals")])
@settings(max_examples=settings.default.max_examples // 4)
@given(seeds)
def test_the_curve_equals_brute_force_from_end_to_end(goal, seed):
    problem = random_study(seed, goal, (2, 4) if goal.flow == "chains" else (2, 3))
    truth = BruteForce(replace(problem, goal=replace(goal, objective="distance")))
    points = curve_of(problem, 5).points
    for point in points:
        least = truth.values[truth.cost <= point.budget + 1e-9].min()
        assert (point.distance, point.distance_bound) == pytest.approx((least, least), abs=1e-6)
    distances = [point.distance for point in points]
    assert distances == sorted(distances, reverse=True)
    assert points[0].cost == pytest.approx(truth.cost[truth.values < math.inf].min())
    assert points[-1].distance == pytest.approx(truth.best, abs=1e-6)
    assert points[-1].cost == pytest.approx(truth.cost[truth.values <= truth.best + 1e-7].min())


@pytest.fixture
def study(tmp_path):
    """Each of two chains can move a cell for a cost of 2, or stay for 5."""
    write_raster(tmp_path / "maps.tif", np.uint8([[[1, 0, 0, 1]] * 2, *[[[0, 1, 0, 1]] * 2] * 2]))
    write_raster(tmp_path / "cost.tif", np.float32([[1, 1, 9, 5]] * 2))
    return write_study(tmp_path, land={"cost": "cost.tif"})


def test_the_command_writes_the_curve_and_a_plan_for_each_point(study, tmp_path, capsys):
    out = tmp_path / "out"
    assert run(["tradeoff", str(study), "--out", str(out), "--points", "3"]) == 0
    assert "proven the least" in capsys.readouterr().out
    table = read_csv(out / "tradeoff.csv")
    assert list(table.columns)[:4] == ["budget", "cost", "distance", "distance_bound"]
    assert [list(row.values())[:4] for row in table.rows()] == [
        [4, 4, 2, 2],
        [7, 7, 1, 1],
        [10, 10, 0, 0],
    ]
    for row in table.rows():
        assert open_result(out / row["folder"]).cost == row["cost"]
        assert corridors.verify(study, out / row["folder"] / "plan.tif").ok
    assert (out / "tradeoff.png").read_bytes().startswith(b"\x89PNG")
    assert "image/svg+xml" in (out / "report.html").read_text()


def test_budgets_of_ones_own_are_sorted_and_an_impossible_one_is_refused(study):
    curve = corridors.tradeoff(study, budgets=[50, 6.5])
    assert [(p.budget, p.cost, p.distance) for p in curve.points] == [(6.5, 4, 2), (50, 10, 0)]
    with pytest.raises(InputError, match="budget = 3 is too small"):
        corridors.tradeoff(study, budgets=[3, 7])


def test_an_interruption_keeps_the_points_so_far(study):
    stages = []
    context = Context(
        report=lambda p: stages.append(p.stage), interrupted=lambda: "point 2 of 3" in stages
    )
    curve = tradeoff(corridors.load_study(study), Limits(), context, 3)
    assert (len(curve.points), curve.summary["status"]) == (2, "interrupted")


@pytest.mark.parametrize(
    ("goal", "options", "words"),
    [
        ({"boundary_penalty": 1}, {}, "boundary_penalty cannot be combined"),
        ({}, {"points": 1}, "two ends"),
        ({}, {"points": 101}, "100 or fewer"),
        ({}, {"budgets": [-1]}, "finite number"),
    ],
)
def test_refusals(tmp_path, goal, options, words):
    with pytest.raises(InputError, match=words):
        corridors.tradeoff(write_study(tmp_path, goal=goal), **options)
