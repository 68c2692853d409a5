import json
import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import dijkstra

import corridors
from corridors.cli.main import run
from corridors.results import read_csv, read_raster
from tests.support.landscapes import seeds
from tests.support.study_files import write_raster


def figure_3(folder, arrangement):
    marks = np.zeros((15, 15), np.uint8)
    if arrangement == "side by side":
        marks[6:9, 6], marks[6:9, 8] = 1, 2
    else:
        marks[7, 4:7], marks[7, 8:11] = 1, 2
    return write_raster(folder / "patches.tif", marks)


@pytest.mark.parametrize(
    ("arrangement", "costs"), [("side by side", (52, 6)), ("end to end", (68, 10))]
)
def test_the_papers_figure_3(tmp_path, arrangement, costs):
    patches = figure_3(tmp_path, arrangement)
    most, three = corridors.connectivity(patches), corridors.connectivity(patches, flow=3)
    assert (most.max_flow, most.flow, three.flow, len(most.bottleneck)) == (8, 8, 3, 8)
    assert (most.cost, three.cost) == costs


def by_linear_program(marks, resistance, capacity, neighbours):
    cells = [cell for cell in np.ndindex(marks.shape) if not np.isnan(resistance[cell])]
    reach = 1 if neighbours == 4 else 1.5
    links = [(a, b) for a, b in product(cells, cells) if 0 < math.dist(a, b) <= reach]
    kept = np.array([[(b == cell) - (a == cell) for a, b in links] for cell in cells])
    sent = -kept[[marks[cell] == 1 for cell in cells]].sum(axis=0)
    between = kept[[marks[cell] == 0 for cell in cells]]
    bounds = [(0, min(capacity[a], capacity[b])) for a, b in links]
    rows = {"A_eq": between, "b_eq": np.zeros(len(between)), "bounds": bounds}
    most = -linprog(-sent, **rows).fun
    cost = [math.dist(a, b) * (resistance[a] + resistance[b]) / 2 for a, b in links]
    return most, linprog(cost, [-sent], [-most], **rows).fun


@settings(max_examples=settings.default.max_examples // 2)
@given(seeds)
def test_flow_and_cost_equal_a_linear_program(tmp_path, seed):
    rng, marks = np.random.default_rng(seed), np.zeros((4, 5), np.uint8)
    marks.flat[rng.choice(20, 4, replace=False)] = 1, 1, 2, 2
    resistance = np.where(
        (rng.random((4, 5)) < 0.2) & (marks == 0), np.nan, rng.integers(0, 9, (4, 5)) / 3
    )
    capacity = [rng.uniform(0, 3, (4, 5)), rng.integers(0, 4, (4, 5)) * 1.0, np.ones((4, 5))][
        seed % 3
    ]
    neighbours = int(rng.choice([4, 8]))
    found = corridors.connectivity(
        write_raster(tmp_path / "patches.tif", marks),
        resistance=write_raster(tmp_path / "resistance.tif", resistance),
        capacity=write_raster(tmp_path / "capacity.tif", capacity),
        neighbours=neighbours,
    )
    expected = by_linear_program(marks, resistance, capacity, neighbours)
    assert (found.max_flow, found.cost) == pytest.approx(expected, abs=1e-6)


def sides(size):
    marks = np.zeros((size, size), np.uint8)
    marks[size // 2, 0], marks[size // 2, -1] = 1, 2
    return marks


def by_dijkstra(marks, resistance):
    cell = np.arange(marks.size).reshape(marks.shape)
    one = np.r_[cell[:, :-1].ravel(), cell[:-1].ravel()]
    other = np.r_[cell[:, 1:].ravel(), cell[1:].ravel()]
    cost = (resistance.flat[one] + resistance.flat[other]) / 2
    graph = sparse.csr_array((cost, (one, other)), (marks.size, marks.size))
    return dijkstra(graph, directed=False, indices=cell[marks == 1][0])[cell[marks == 2][0]]


@pytest.mark.parametrize("dear", [1e10, 1e18])
@pytest.mark.parametrize(("size", "where"), [(300, "a corner"), (60, "scattered"), (60, "a wall")])
def test_a_prohibitive_resistance_leaves_the_least_cost_path(tmp_path, size, where, dear):
    rng, marks = np.random.default_rng(0), sides(size)
    resistance = rng.uniform(1, 9, marks.shape)
    scattered = (rng.random(marks.shape) < 0.2) & (marks == 0)
    resistance[{"a corner": (0, 0), "scattered": scattered, "a wall": np.s_[:, 9]}[where]] = dear
    found = corridors.connectivity(
        write_raster(tmp_path / "patches.tif", marks),
        resistance=write_raster(tmp_path / "resistance.tif", resistance),
        flow=1,
    )
    assert found.cost == pytest.approx(by_dijkstra(marks, resistance), rel=1e-10)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("seed", range(4))
def test_huge_values_beside_small_ones_equal_a_linear_program(tmp_path, seed, unit):
    """Only one column limits the flow. The program gets 1e4 where the rasters have 1e16."""
    rng, marks = np.random.default_rng(seed), sides(6)
    capacity, resistance = np.full(marks.shape, np.inf), rng.uniform(1, 3, marks.shape)
    capacity[:, 3] = rng.uniform(0.1, 3, 6)
    resistance[0, 0] = resistance[5, 5] = np.inf
    found = corridors.connectivity(
        write_raster(tmp_path / "patches.tif", marks),
        resistance=write_raster(tmp_path / "resistance.tif", resistance.clip(0, 1e16) * unit),
        capacity=write_raster(tmp_path / "capacity.tif", capacity.clip(0, 1e16) * unit),
    )
    most, cost = by_linear_program(marks, resistance.clip(0, 1e4), capacity.clip(0, 1e4), 4)
    assert (found.max_flow / unit, found.cost / unit**2) == pytest.approx((most, cost), rel=1e-7)
    assert found.bottleneck["capacity"].sum() / unit == pytest.approx(most, rel=1e-7)


def test_the_maximum_flow_crosses_a_prohibitive_cell_only_as_far_as_it_must(tmp_path):
    marks = np.array([[1, 0, 0, 2]] * 3, np.uint8)
    resistance = np.ones(marks.shape)
    resistance[0, 1] = 1e10
    found = corridors.connectivity(
        write_raster(tmp_path / "patches.tif", marks),
        resistance=write_raster(tmp_path / "resistance.tif", resistance),
    )
    assert (found.flow, found.cost) == (3, 1e10 + 8)


@pytest.mark.parametrize("gaps", [[], [2]])
def test_the_command_finds_the_gap_in_a_wall(tmp_path, gaps):
    marks, resistance = np.zeros((5, 7), np.uint8), np.ones((5, 7))
    marks[:, 0], marks[:, 6], resistance[:, 3], resistance[gaps, 3] = 1, 2, np.nan, 1
    arguments = [write_raster(tmp_path / "patches.tif", marks), "--out", out := tmp_path / "out"]
    arguments += ["--resistance", write_raster(tmp_path / "wall.tif", resistance)]
    assert run(["connectivity", *map(str, arguments)]) == 0
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["max_flow"], summary["cost"]) == (len(gaps), 6 * len(gaps))
    links = [(row["to_row"], row["to_col"]) for row in read_csv(out / "bottleneck.csv").rows()]
    assert links == [(gap, 3) for gap in gaps]
    assert read_raster(out / "flow.tif")[1].sum(axis=1).tolist() == [0, 0, 7 * len(gaps), 0, 0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sink": 7}, "no cell of value 7"),
        ({"sink": 1}, "both 1"),
        ({"flow": 9}, "the most that does is 8"),
        ({"flow": -1}, "0 or more"),
        ({"neighbours": 6}, "give 4"),
        ({"capacity": np.full((15, 15), -1.0)}, "negative"),
        ({"resistance": np.ones((3, 3))}, "grid"),
    ],
)
def test_refusals(tmp_path, options, words):
    options = {
        key: write_raster(tmp_path / "layer.tif", value) if isinstance(value, np.ndarray) else value
        for key, value in options.items()
    }
    with pytest.raises(corridors.InputError, match=words):
        corridors.connectivity(figure_3(tmp_path, "end to end"), **options)
