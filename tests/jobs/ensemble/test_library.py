"""Faults of release 0.1.0, through the public library."""

import io
import json

import numpy as np
import pytest

import corridors
from corridors import jobs
from corridors.graph_builder import needed
from tests.support.ensembles import Futures, hedge, random_futures

UNFINISHED = "may have more essential cells"


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("kind", ["all-periods", "individuals"])
def test_no_alternative_has_a_cell_to_spare(tmp_path, kind, seed):
    futures = random_futures(tmp_path, np.random.default_rng(seed), "a")
    if kind == "all-periods":
        futures.settle(goal={"chains": 2, "disjoint": kind})
    else:
        futures.settle(goal={"flow": kind, "individuals": 3}, maps={"capacity": 2})
    options = corridors.EnsembleOptions(alternatives=4, margin=0.6)
    result = corridors.ensemble(futures.path, futures.out, options, workers=1)
    study = corridors.load_study(futures.path)
    folders = [plan["folder"] for plan in result.plans if plan["role"] == "alternative"]
    assert folders
    for folder in folders:
        cells = set(corridors.open_result(futures.out / folder).cells)
        for cell in cells:
            assert not corridors.verify(study, futures.layer("less.tif", cells - {cell})).ok


def unfinished_search(tmp_path, monkeypatch):
    monkeypatch.setattr(needed, "SECONDS", 0)
    futures = Futures(tmp_path, [1] * 8, goal={"disjoint": "all-periods"})
    futures.add("fern", "dry", [1])
    futures.add("oak", "dry", [6])
    return futures


def test_a_reused_graph_keeps_its_warning(tmp_path, monkeypatch):
    futures = unfinished_search(tmp_path, monkeypatch)
    corridors.rerun(futures.path, futures.out, workers=1)
    futures.add("oak", "dry", [5])
    result = corridors.rerun(futures.path, futures.out, workers=1)
    assert result.summary["work"]["graphs_reused"] == 1
    assert f"fern (dry) {UNFINISHED}" in result.robust.describe()


def test_a_graph_that_the_first_release_cached_is_built_again(tmp_path, monkeypatch):
    class Cache(dict):
        put = dict.__setitem__

    study = unfinished_search(tmp_path, monkeypatch).study()
    context = jobs.Context(cache=Cache())
    graph = context.graphs(study).graphs[0]
    assert context.graphs(study).reused == 2
    amounts = {"format_version": 1, "target": 1, "required": 1, "existing": 0}
    np.savez(old := io.BytesIO(), **vars(graph.core), **amounts, essential=graph.essential)
    context.cache.update(dict.fromkeys(context.cache, old.getvalue()))
    assert jobs.assess(study, context).describe().count(UNFINISHED) == 2


@pytest.mark.parametrize("goal", [{}, {"disjoint": "all-periods"}])
@pytest.mark.parametrize("new_scenario", [False, True])
def test_no_bound_of_the_first_release_is_carried_on(tmp_path, goal, new_scenario):
    def as_released(node):
        if isinstance(node, dict):
            node.pop("revision", None)
            if "lower_bound" in node and node["cost"] == 5:  # a dearer plan, falsely proven
                node.update(cells=[0, 4, 6], cost=6, lower_bound=6)
            for part in node.values():
                as_released(part)
        return node

    futures = hedge(tmp_path, goal=goal)
    corridors.rerun(futures.path, futures.out, workers=1)
    for path in futures.out.glob(".corridors/cache/*/*.json"):
        path.write_text(json.dumps(as_released(json.loads(path.read_text()))))
    if new_scenario:
        futures.add("fern", "hot", [0, 2])
        futures.add("oak", "hot", [6])
    result = corridors.rerun(futures.path, futures.out, workers=1)
    assert (result.cost, result.lower_bound, result.summary["changes"]["cost_before"]) == (5, 5, 5)
    assert result.summary["work"]["plans_reused"] == 0


def test_a_species_whose_files_vanish_heads_the_night(tmp_path):
    futures = hedge(tmp_path)
    corridors.rerun(futures.path, futures.out, workers=1)
    for path in tmp_path.glob("maps/oak_*"):
        path.unlink()
    result = corridors.rerun(futures.path, futures.out, workers=1)
    assert result.describe().startswith("Night 2. The study no longer has oak, so")
    assert result.summary["changes"]["species_removed"] == ["oak"]
