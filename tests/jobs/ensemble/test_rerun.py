import json
import os

import pytest

from corridors import InputError, open_result
from corridors.jobs.ensemble.nightly import Overtaken
from corridors.model import CorridorsError
from tests.support.ensembles import Futures, alone, files_of, hedge

NO_WORK = {"graphs_built": 0, "plans_solved": 0}


@pytest.fixture
def futures(tmp_path):
    futures = hedge(tmp_path)
    assert futures.rerun().summary["outcome"] == "first"
    return futures


def work(result):
    return {name: result.summary["work"][name] for name in NO_WORK}


def outcomes(futures):
    return [night.outcome for night in futures.history.nights()]


def add_hot(futures, oak=(6,)):
    futures.add("fern", "hot", [4])
    futures.add("oak", "hot", oak)


def when(stage, act):
    """A context that acts once, as the run reaches a stage."""
    acts = [act]
    return alone(report=lambda progress: progress.stage == stage and acts and acts.pop()())


def test_nothing_changed(futures):
    os.utime(futures.folder / "maps/oak_dry_2050.tif")
    result = futures.rerun()
    assert (result.summary["outcome"], work(result)) == ("unchanged", NO_WORK)
    assert result.robust.cells.tolist() == [2, 6] and result.summary["previous_plan_holds"]


def test_the_same_map_in_other_bytes_is_no_change(futures):
    futures.add("oak", "dry", [6], compress="deflate")
    result = futures.rerun()
    assert (result.summary["outcome"], work(result)) == ("unchanged", NO_WORK)
    assert len(result.summary["changes"]["files_changed"]) == 2
    assert result.robust.summary["inputs"] == futures.study().input_hashes()


def test_a_new_model(futures):
    add_hot(futures, oak=[])
    result = futures.rerun()
    report = json.loads((futures.out / "changes.json").read_text())
    assert work(result) == {"graphs_built": 2, "plans_solved": 2}
    assert result.robust.cells.tolist() == [0, 4, 6]
    assert (report["previous_plan_holds"], report["previous_plan_fails"]) == (False, ["fern"])
    expected = {"cells_gained": 2, "cells_lost": 1, "cells_kept": 1, "cost_change": 1}
    expected |= {"species_newly_short": ["oak"], "scenarios_added": ["hot"]}
    assert report["changes"].items() >= expected.items()
    assert "gains 2 cells, loses 1" in result.describe() and "no longer holds" in result.describe()


def test_a_file_replaced_under_the_same_name_size_and_date(futures):
    path = futures.folder / "maps/oak_wet_2050.tif"
    before = path.stat()
    futures.layer(path, [7])
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    result = futures.rerun()
    assert work(result) == {"graphs_built": 1, "plans_solved": 2}
    assert (result.cost, result.summary["scenarios_changed"]) == (14, ["wet"])


def test_a_scenario_that_goes_takes_its_folder_along(futures):
    futures.remove("wet")
    result = futures.rerun()
    assert result.summary["changes"]["scenarios_removed"] == ["wet"]
    assert result.cost == 3 and result.summary["previous_plan_holds"]
    assert not (futures.out / "scenarios/wet").exists()


@pytest.mark.parametrize("first", [0, 2, 4])
def test_a_tie_does_not_look_like_change(tmp_path, first):
    futures = Futures(tmp_path, [1] * 8)
    futures.add("fern", "dry", [first])
    futures.add("oak", "dry", [6])
    futures.rerun()
    futures.add("fern", "dry", [0, 2, 4])
    futures.add("oak", "dry", [7])
    result = futures.rerun()
    assert result.robust.cells.tolist() == result.scenarios["dry"].cells.tolist() == [first, 7]


def test_land_that_has_been_bought_is_not_called_lost(futures):
    futures.layer("reserves.tif", [2])
    futures.settle(land={"protected": "reserves.tif"})
    summary = futures.rerun().summary
    assert (summary["changes"]["cells_lost"], summary["changes"]["cells_now_protected"]) == (0, 1)
    assert summary["previous_plan_holds"]


def test_another_grid_starts_afresh(futures):
    futures.shape = (2, 4)
    futures.remove("wet")
    futures.price([1] * 8)
    for species in ("fern", "oak"):
        futures.add(species, "dry", [5])
    summary = futures.rerun().summary
    assert (summary["outcome"], summary["changes"], summary["cost"]) == ("first", None, 1)


@pytest.mark.parametrize("fault", ["blank layer", "broken study", "interruption"])
def test_a_failed_night_leaves_the_last_good_result(futures, fault):
    good = files_of(futures.out)
    add_hot(futures)
    if fault == "blank layer":
        futures.blank("oak", "wet")
    if fault == "broken study":
        futures.path.write_text("[maps")
    words = {"blank layer": "wet failed(?s:.*)oak_wet_2050", "broken study": "study.toml"}
    with pytest.raises(CorridorsError, match=words.get(fault, "interrupted")) as failure:
        futures.rerun(alone(interrupted=lambda: fault == "interruption"))
    assert isinstance(failure.value, InputError) == (fault != "interruption")
    assert files_of(futures.out) == good
    assert (futures.history.latest().number, futures.history.last().outcome) == (1, "failed")

    futures.add("oak", "wet", [6])
    futures.settle()
    summary = futures.rerun().summary
    assert (summary["night"], summary["previous_night"], summary["cost"]) == (3, 1, 6)
    assert summary["work"]["plans_solved"] == (1 if fault == "blank layer" else 2)


@pytest.mark.parametrize("stage", ["single plans", "writing"])
def test_two_overlapping_reruns_report_a_change_once(futures, stage):
    add_hot(futures)
    other = futures.folder / "other"
    result = futures.rerun(when(stage, lambda: futures.rerun(out=other)))
    assert outcomes(futures) == ["first", "changed", "unchanged"]
    assert result.robust.cells.tolist() == open_result(other / "robust").cells.tolist()


def test_a_slow_rerun_never_replaces_a_later_one(futures):
    add_hot(futures)

    def later():
        futures.remove("hot")
        futures.price([2, 9, 3, 9, 3, 9, 1, 9])
        futures.rerun(out=futures.folder / "other")

    with pytest.raises(Overtaken):
        futures.rerun(when("robust", later))
    assert (futures.history.last().cost, outcomes(futures)) == (4, ["first", "changed"])


def test_a_second_attempt_at_one_run_reports_the_same_changes(futures):
    add_hot(futures)
    first, second = (futures.rerun(run="tonight").summary for _ in range(2))
    assert first["changes"] == second["changes"] and second["changes"]["cells_gained"] == 2


def age(futures):
    for entry in futures.store.list():
        os.utime(futures.folder / "store" / entry.key, (0, 0))


def test_pruning_keeps_all_that_the_latest_night_reuses(futures):
    futures.add("oak", "wet", [7])
    futures.rerun(alternatives=1, margin=0.2)
    futures.blank("oak", "dry")
    with pytest.raises(InputError):
        futures.rerun()
    futures.add("oak", "dry", [6])
    assert futures.history.prune(3600).nights == 0
    assert futures.history.prune(0, pretend=True).entries == 0  # they could be a running job's
    age(futures)
    keys = [entry.key for entry in futures.store.list()]
    pretended = futures.history.prune(0, pretend=True)
    assert [entry.key for entry in futures.store.list()] == keys
    assert futures.history.prune(0) == pretended
    assert len(keys) - len(list(futures.store.list())) == 1 + pretended.entries > 1
    assert outcomes(futures) == ["changed", "failed"]
    result = futures.rerun(alternatives=1, margin=0.2)
    assert (result.summary["night"], work(result)) == (4, NO_WORK)


@pytest.mark.parametrize("stage", ["building graphs", "single plans", "robust", "writing"])
def test_pruning_beside_a_rerun_does_it_no_harm(futures, stage):
    add_hot(futures)
    result = futures.rerun(when(stage, lambda: age(futures) or futures.history.prune(0)))
    assert (result.cost, result.summary["changes"]["cells_gained"]) == (6, 2)
    assert futures.rerun().summary["outcome"] == "unchanged"


def test_a_history_of_a_newer_format_is_refused(futures):
    futures.store.put("nights/00000002.json", b'{"format_version": 2}')
    with pytest.raises(InputError, match="newer release"):
        futures.rerun()
    assert len(list(futures.store.list("nights/"))) == 2
