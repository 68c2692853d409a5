"""Both promises, for each recorded release: its programs keep working, and its data opens."""

import tarfile

import pytest

import corridors
from corridors_client.v1 import solver_pb2 as api
from corridors_client.v1.results_pb2 import CompareResultsRequest
from tests.compatibility import facts, program
from tests.compatibility.protos import buf
from tests.compatibility.record import RELEASES, surface
from tests.support.needs import ROOT

pytestmark = pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda p: p.name)


@pytest.fixture(scope="module")
def todays_surface(tmp_path_factory):
    return surface(tmp_path_factory.mktemp("today"))


@pytest.fixture
def stored(release, tmp_path):
    with tarfile.open(release / "stored.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def assert_kept(record, today):
    lost = sorted(set(record.read_text().splitlines()) - set(today))
    assert not lost, "\n".join([f"{len(lost)} lines of {record.name} no longer hold:", *lost[:40]])


def test_the_public_surface_only_grows(release, todays_surface):
    assert_kept(release / "surface.txt", todays_surface)


def test_the_protos_only_grow(release):
    verdict = buf(ROOT, "breaking", "proto", "--against", release / "api.binpb")
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr


def test_a_renamed_field_would_be_noticed(release):
    def rename(tree):
        path = tree / "proto" / "corridors" / "v1" / "solver.proto"
        path.write_text(path.read_text().replace("string label =", "string title ="))

    assert (
        "title"
        in buf(ROOT, "breaking", "proto", "--against", release / "api.binpb", edit=rename).stdout
    )


def test_every_kind_of_result_reads_as_it_did(stored):
    assert_kept(stored / "read-results.txt", facts.read_results(stored / "results"))


def test_old_results_are_verified_compared_and_replaced(stored):
    results = stored / "results"
    study = corridors.load_study(stored / "study" / "study.toml").only(["mild", "severe"])
    for name, keys in program.VARIATIONS.items():
        old = corridors.open_result(results / name)
        assert corridors.verify(study.varied(**keys), old).ok
        new = corridors.solve(study.varied(**keys))
        assert new.lower_bound == pytest.approx(old.lower_bound)
        new.write(results / name)
        assert not list((results / name).glob("*.edited-*"))
    changes = corridors.compare(results / "assessment", results / "ensemble").summary["changes"]
    assert changes["cost_change"] == corridors.open_result(results / "plan").cost > 0


def test_an_ensemble_resumes(stored):
    out = stored / "results" / "ensemble"
    cost = corridors.open_result(out).cost
    study = corridors.load_study(stored / "study" / "study.toml").only(["mild", "severe"])
    again = corridors.ensemble(study, out, workers=1)
    assert again.complete and again.robust.cost == cost


def test_a_history_goes_on_and_is_pruned(stored):
    study, out = stored / "study" / "study.toml", stored / "results" / "nights"
    cost = corridors.open_result(out).cost
    assert corridors.rerun(study, out, workers=1).robust.cost == cost
    for path in study.parent.glob("maps/*_later_*"):
        path.unlink()
    tonight = program.command("rerun", study, "--out", out, "--workers", 1)
    assert (tonight["outcome"], tonight["changes"]["scenarios_removed"]) == ("changed", ["later"])
    assert tonight["changes"]["cost_before"] == cost and tonight["previous_plan_holds"]
    nights = program.command("history", "list", out)
    assert [night["number"] for night in nights] == [1, 2, 3, 4]
    assert corridors.prune_history(out, older_than_days=0).nights == 3
    assert corridors.open_result(out).cost == nights[0]["cost"]


def test_a_rerun_does_not_carry_on_a_false_proof(stored):
    """3a40536 stored 16 as the proven optimum of this study."""
    out = stored / "results" / "hard-nights"
    tonight = corridors.rerun(stored / "hard" / "study.toml", out, workers=1).robust
    assert (tonight.status, tonight.cost, tonight.lower_bound) == ("optimal", 14, 14)


def test_a_server_takes_over_the_store(stored):
    with program.served(stored / "store", "--lease-seconds", "1") as client:
        assert_kept(stored / "read-store.txt", facts.read_store(client, stored / "downloads"))
        runs = {status.label: run for run, status in client.runs()}
        last = runs["last night"].wait()
        assert runs["unfinished"].wait(120).plan.cost == last.plan.cost

        # Neither study is uploaded again: the requests only name files that the store has.
        later = program.named_study(stored / "uploaded")
        first = program.named_study(stored / "uploaded", without="_later_")
        again = api.SolveRequest(request_id="unfinished", label="unfinished", study=later)
        assert client.submit(again).name == runs["unfinished"].name
        night = client.submit(api.RerunRequest(study=first, history="histories/nights")).wait(120)
        assert list(night.changes.scenarios_removed) == ["later"]
        assert len(list(client.nights("nights"))) == 4
        request = CompareResultsRequest(before=runs["solve"].wait().name, after=night.name)
        assert client.submit(request).wait(120).changes.cost_change == 0
