"""Ensembles and nightly reruns through the services, with the maps on SeaweedFS."""

import json
import uuid

import pytest

from corridors import open_result
from corridors.cli.main import run
from corridors.runtime.store import open_store
from tests.support.ensembles import PATTERN, files_of, hedge


@pytest.fixture
def command(stack, monkeypatch, capsys):
    for name, value in stack.env.items():
        monkeypatch.setenv(name, value)

    def call(*arguments, status=0):
        ended, printed = run([*map(str, arguments), "--server", stack.address]), capsys.readouterr()
        assert ended == status, printed.err
        return printed.out

    return call


def test_four_nights(stack, command, tmp_path):
    name = f"nights-{uuid.uuid4().hex[:8]}"
    futures = hedge(tmp_path, pattern=f"{stack.allowed}/{name}/{PATTERN}")
    bucket = open_store(stack.allowed).under(name)

    def night(*flags, status=0):
        """Its report, and how many graphs the graph builder made."""
        for path in (tmp_path / "maps").iterdir():
            bucket.upload(f"maps/{path.name}", path)
        before = stack.metric("corridors_graphs_total", source="built")
        printed = command("rerun", futures.path, "--history", name, "--json", *flags, status=status)
        return json.loads(printed), stack.metric("corridors_graphs_total", source="built") - before

    report, _ = night()
    assert (report["outcome"], report["cost"]) == ("first", 5)

    report, built = night()
    assert (report["outcome"], built, report["work"]["plans_solved"]) == ("unchanged", 0, 0)
    before = report["previous_run"]

    futures.add("fern", "hot", [4, 5])
    futures.add("oak", "hot", [6, 7])
    report, built = night()
    assert (built, report["work"]["graphs_built"], report["work"]["plans_solved"]) == (2, 2, 2)
    assert (report["cost"], report["changes"]["scenarios_added"]) == (6, ["hot"])
    assert (report["previous_plan_holds"], report["previous_plan_fails"]) == (False, ["fern"])

    futures.layer("maps/oak_wet_2050.tif", [7])
    report, built = night("--out", futures.out)
    assert (built, report["work"]["plans_solved"], report["scenarios_changed"]) == (1, 2, ["wet"])
    assert report["changes"]["files_changed"] == [f"{stack.allowed}/{name}/maps/oak_wet_2050.tif"]
    assert open_result(futures.out / "robust").cells.tolist() == [0, 4, 6, 7]

    good = files_of(futures.out)
    futures.blank("oak", "dry")
    report, _ = night("--out", futures.out, status=2)
    assert report["outcome"] == "failed" and "oak_dry_2050.tif" in report["error"]
    assert files_of(futures.out) == good
    assert stack.metric("corridors_rerun_last_failed", history=name) == 1

    futures.add("oak", "dry", [6])
    report, built = night()
    assert (report["outcome"], report["previous_night"], built) == ("unchanged", 4, 0)
    names = f"results/{before}", f"results/{report['previous_run']}"
    assert json.loads(command("compare", *names, "--json"))["cost_change"] == 10


def test_an_ensemble_gives_the_same_files_as_it_does_locally(command, tmp_path):
    futures = hedge(tmp_path)
    futures.add("fern", "hot", [4])
    futures.add("oak", "hot", [6])
    futures.blank("oak", "hot")
    local = futures.ensemble(scenarios_met=(1,), sweep_chains=(2,), alternatives=1, margin=0.5)
    flags = "--scenarios-met", 1, "--sweep-chains", 2, "--alternatives", 1, "--margin", 0.5
    command("ensemble", futures.path, "--out", tmp_path / "remote", *flags, status=2)
    ours, theirs = files_of(futures.out), files_of(tmp_path / "remote")
    assert ours.keys() == theirs.keys()
    for name in ("plans.csv", "fares.csv", "frequency.tif", "robust/plan.tif"):
        assert ours[name] == theirs[name]
    assert open_result(tmp_path / "remote").summary["failed"] == local.summary["failed"]


def test_a_local_rerun_finds_maps_under_an_s3_prefix(s3_url, tmp_path):
    futures, bucket = hedge(tmp_path, pattern=f"{s3_url}/{PATTERN}"), open_store(s3_url)
    for path in (tmp_path / "maps").iterdir():
        bucket.upload(f"maps/{path.name}", path)
    assert run(["rerun", str(futures.path), "--out", str(futures.out), "--workers", "1"]) == 0
    assert open_result(futures.out).cost == 5
