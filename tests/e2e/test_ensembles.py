"""Ensembles and reruns as a user runs them."""

import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

import corridors
from corridors.cli.main import run
from corridors.results import read_csv, read_raster
from deploy.stack.processes import eventually
from tests.support.browser import chromium, report_page
from tests.support.ensembles import hedge


@pytest.fixture
def command(capsys):
    def call(*arguments, status=0):
        ended, printed = run([*map(str, arguments)]), capsys.readouterr()
        assert ended == status, printed.err
        return printed.out if status == 0 or "--json" in arguments else printed.err

    return call


def start(*arguments):
    command = [sys.executable, "-m", "corridors", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return psutil.Popen(command, text=True, start_new_session=True, **pipes)


@pytest.mark.long
def test_victoria_passes_the_referee(shared, tmp_path):
    study = shared / "data/victoria/all-scenarios.toml"
    exact = corridors.EnsembleOptions(robust_gap=0)
    result = corridors.ensemble(study, tmp_path, exact, gap=0.05, workers=2)
    assert result.status == "optimal" and result.cost == pytest.approx(3838.895987, abs=1e-5)
    assert len(result.scenarios) == 4
    for folder, *scenario in [["robust"], *([f"scenarios/{s}", s] for s in result.scenarios)]:
        referee = [sys.executable, shared / "tools/referee.py", study, tmp_path / folder, *scenario]
        verdict = subprocess.run(referee, capture_output=True, text=True)
        assert verdict.returncode == 0, verdict.stdout + verdict.stderr


def test_the_exit_status_shows_a_failed_scenario(tmp_path, command):
    futures = hedge(tmp_path)
    futures.blank("oak", "wet")
    arguments = "ensemble", futures.path, "--out", futures.out, "--workers", 1
    error = command(*arguments, status=2)
    assert "wet failed" in error and "oak_wet_2050.tif" in error
    assert corridors.open_result(futures.out / "robust").cost == 3
    futures.add("oak", "wet", [6])
    printed = command(*arguments, "--scenarios-met", "50%", "--sweep-chains", "2,3")
    assert "at a cost of 5, and serves all 2 scenarios" in printed and "Meeting 1 of 2" in printed
    assert "not understood" in command(*arguments, "--scenarios-met", "most", status=2)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_command_leaves_no_worker_and_resumes(tmp_path, stop):
    futures = hedge(tmp_path)
    for number in range(6):
        futures.add("fern", f"s{number}", [2])
        futures.add("oak", f"s{number}", [6])
    process = start("ensemble", futures.path, "--out", futures.out, "--workers", 2)
    plans = futures.out / ".corridors/cache/plans"
    eventually(lambda: any(plans.glob("*.json")))
    workers = process.children(recursive=True)
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    error = process.communicate(timeout=120)[1]
    assert "Traceback" not in error
    assert len(workers) >= 2
    eventually(lambda: not any(one.is_running() and one.status() != "zombie" for one in workers))
    result = corridors.ensemble(futures.path, futures.out, workers=1)
    assert (result.complete, result.cost) == (True, 5)
    assert result.summary["work"]["plans_reused"] >= 1


def test_nights_in_a_folder(tmp_path, command):
    futures = hedge(tmp_path)
    out, rerun = futures.out, ("rerun", futures.path, "--out", futures.out, "--workers", 1)
    assert "Night 1 is the first" in command(*rerun)
    futures.add("fern", "hot", [4])
    futures.add("oak", "hot", [])

    overlapping = [start(*rerun, "--json") for _ in range(2)]
    reports = [json.loads(process.communicate(timeout=120)[0]) for process in overlapping]
    assert sorted((r["night"], r["outcome"]) for r in reports) == [(2, "changed"), (3, "unchanged")]

    futures.blank("oak", "dry")
    assert json.loads(command(*rerun, "--json", status=2))["outcome"] == "failed"
    assert corridors.open_result(out).summary["night"] == 3
    listing = command("history", "list", out).splitlines()
    assert [line.split()[3] for line in listing] == ["first", "changed", "unchanged", "failed"]
    assert "history of a rerun" in command("ensemble", futures.path, "--out", out, status=2)

    first = out / "history/000001"
    changes = json.loads(command("compare", first, out, "--json", "--out", tmp_path / "changes"))
    assert (changes["cost_change"], changes["species_newly_short"]) == (1, ["oak"])
    assert read_raster(tmp_path / "changes/changes.tif")[1].tolist() == [[2, 0, 3, 0, 2, 0, 1, 0]]
    assert [(row["change"], row["col"]) for row in read_csv(tmp_path / "changes/changes.csv")] == [
        ("gained", 0),
        ("lost", 2),
        ("gained", 4),
    ]
    command("compare", first, out, "--out", out, status=2)

    prune = "history", "prune", out, "--older-than-days"
    assert "Deleted 0 nights" in command(*prune, 1)
    assert "Would delete 2 nights" in command(*prune, 0, "--dry-run") and first.exists()
    command(*prune, 0)
    assert [path.name for path in (out / "history").iterdir()] == ["000002"]
    futures.add("oak", "dry", [6])
    assert "nothing has changed since night 3" in command(*rerun)


def test_any_two_results_compare(tmp_path):
    futures = hedge(tmp_path / "a")
    result = futures.ensemble()
    review = corridors.assess(futures.path).write(tmp_path / "review")
    changes = corridors.compare(review, result)
    assert changes.gained.tolist() == [2, 6]
    assert changes.summary["changes"]["species_no_longer_short"] == ["fern", "oak"]
    changes = corridors.compare(result.scenarios["dry"], result.scenarios["wet"])
    assert (changes.gained.tolist(), changes.lost.tolist()) == ([4], [0])
    with pytest.raises(corridors.InputError, match="not on the same grid"):
        corridors.compare(result, hedge(tmp_path / "b", shape=(2, 4)).ensemble())


def test_reports_show_the_frequency_and_the_changes_with_names_as_text(tmp_path):
    futures, name = hedge(tmp_path), "=<img src=x onerror=alert(1)>"
    futures.rerun()
    futures.add("fern", name, [4])
    futures.add("oak", name, [6])
    result = futures.rerun()
    assert name in result.fares["scenario"] and name in result.scenarios
    assert f",'{name}," in (futures.out / "plans.csv").read_text()
    with chromium() as browser, report_page(browser, futures.out / "report.html") as page:
        text = page.text_content("body")
        assert f"New scenarios: {name}" in text and "Each plan under each scenario" in text
        assert {"Changes", "Share of single plans (%)"} <= {
            *page.locator("option").all_text_contents()
        }
        assert not page.locator("img[src=x]").count()
