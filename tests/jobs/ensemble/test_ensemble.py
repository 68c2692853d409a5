from contextlib import contextmanager
from itertools import product

import numpy as np
import pytest

from corridors import InputError, jobs, open_result
from corridors.jobs.ensemble import EnsembleOptions, run
from corridors.model import CorridorsError, Threads
from corridors.results import Result, read_csv
from tests.support import landscapes
from tests.support.ensembles import Futures, alone, hedge, random_futures
from tests.support.study_files import write_raster


def test_the_robust_plan_hedges(tmp_path):
    result = hedge(tmp_path).ensemble(jobs.Context(Threads(2)))
    assert {name: plan.cells.tolist() for name, plan in result.scenarios.items()} == {
        "dry": [0, 6],
        "wet": [4, 6],
    }
    assert result.robust.cells.tolist() == [2, 6]
    assert (result.complete, result.status, result.cost) == (True, "optimal", 5)
    assert (result.summary["union_cost"], result.summary["saving"]) == (6, 1)
    assert result.frequency.tolist() == [[0.5, 0, 0, 0, 0.5, 0, 1, 0]]
    assert [
        (p["folder"], p["robust_extra"], p["holds_in"], p["worst_scenario"]) for p in result.plans
    ] == [
        ("robust", 0, 2, ""),
        ("scenarios/dry", 2, 1, "wet"),
        ("scenarios/wet", 1, 1, "dry"),
    ]
    failing = [(f["plan"], f["scenario"], f["worst_species"]) for f in result.fares if f["missing"]]
    assert failing == [("scenarios/wet", "dry", "fern"), ("scenarios/dry", "wet", "fern")]


def test_cost_is_traced_to_the_species_and_scenarios_that_need_it(tmp_path):
    futures = hedge(tmp_path)
    futures.add("fern", "hot", [2])
    futures.add("oak", "hot", [7])
    futures.ensemble()
    species, scenarios = (
        [tuple(row.values()) for row in read_csv(futures.out / f"cost_by_{kind}.csv")]
        for kind in ("species", "scenario")
    )
    assert species == [("oak", 10, 2, 10, 10, 10), ("fern", 4, 1, 4, 4, 4)]
    assert scenarios[0] == ("hot", pytest.approx(9 + 4 / 3), 2, 9, 9, 10)
    assert sum(row[1] for row in scenarios) == pytest.approx(14)


@pytest.mark.parametrize("seed", range(6))
def test_every_plan_and_fare_equals_brute_force(tmp_path, seed):
    futures = random_futures(tmp_path, np.random.default_rng(seed))
    result = futures.ensemble(scenarios_met=(1, 2, 3))
    problem = futures.problem()
    land, graphs = problem.land, problem.graphs
    for name, plan in result.scenarios.items():
        assert plan.cost == pytest.approx(landscapes.least_cost(futures.problem([name])))
    assert result.cost == pytest.approx(landscapes.least_cost(problem))

    required = [landscapes.most_chains(g.demand, 4, land.usable) for g in graphs]
    for fare in result.fares:
        held = land.held(open_result(futures.out / fare["plan"]).cells)
        own = [
            (g, r)
            for g, r in zip(graphs, required, strict=True)
            if g.demand.scenario == fare["scenario"]
        ]
        missing = [r - landscapes.most_chains(g.demand, 4, held) for g, r in own]
        assert (fare["missing"], fare["species_short"]) == (sum(missing), np.count_nonzero(missing))

    plans = np.zeros((2 ** land.for_sale.sum(), 12), bool)
    plans[:, land.for_sale] = list(product([False, True], repeat=land.for_sale.sum()))
    holds = np.array([_chains_in_each(g.demand, plans | land.protected) for g in graphs])
    for k in (1, 2, 3):
        meets = np.ones(len(plans), bool)
        for species in (slice(0, 3), slice(3, 6)):
            best, highest = np.sort(holds[species], axis=0)[-k:], np.sort(required[species])[-k:]
            meets &= (best >= highest[:, None]).all(axis=0)
        share = open_result(futures.out / f"shares/{k}-of-3")
        assert share.status == "optimal"
        assert share.cost == pytest.approx((plans[meets] @ land.cost).min())


def _chains_in_each(demand, holdings):
    """Up to two."""
    chains = landscapes.every_chain(demand, 4, np.ones(12, bool))
    counts = np.zeros(len(holdings), int)
    for a, b in product(chains, repeat=2):
        count = 2 if a[0] != b[0] and a[1] != b[1] else 1
        counts = np.maximum(counts, count * holdings[:, [*a, *b]].all(axis=1))
    return counts


def test_a_share_in_the_study_is_one_more_plan(tmp_path):
    result = hedge(tmp_path, goal={"scenarios_met": 1}).ensemble(scenario_shares=(0.5, 0.51))
    costs = {plan["folder"]: plan["cost"] for plan in result.plans if plan["role"] != "single"}
    assert costs == {"robust": 5, "shares/1-of-2": 3, "shares/2-of-2": 5}


def test_sweeps_are_further_dimensions(tmp_path):
    futures = hedge(tmp_path)
    result = futures.ensemble(sweep_chains=(1, 2), sweep_dispersals=("square 1",))
    swept = read_csv(futures.out / "sweeps.csv", ["setting"])
    assert dict(zip(swept["setting"], swept["robust_cost"], strict=True)) == {
        "": 5,
        "chains=1,dispersal=square 1": 5,
        "chains=2,dispersal=square 1": 10,
    }
    plan = open_result(futures.out / "sweeps/chains=2,dispersal=square 1/scenarios/dry")
    assert plan.cells.tolist() == [0, 2, 6]
    # The first setting repeats the study, so it is neither solved nor counted again.
    assert result.frequency.tolist() == [[0.5, 0, 0.5, 0, 0.5, 0, 1, 0]]
    assert result.summary["work"]["plans_solved"] == 6


def test_sweeps_of_threshold_and_dispersal_change_the_plan(tmp_path):
    futures = Futures(tmp_path, [1, 5, 2, 7], maps={"threshold": 0.5})
    for year, values in {2000: [0.6, 0.9, 0, 0], 2050: [0, 0.6, 0.9, 0]}.items():
        write_raster(tmp_path / f"maps/fern_dry_{year}.tif", [values])
    result = futures.ensemble(sweep_thresholds=(0.5, 0.8), sweep_dispersals=("square 2",))
    assert {p["setting"]: p["cost"] for p in result.plans if p["role"] == "robust"} == {
        "": 5,
        "threshold=0.5,dispersal=square 2": 3,
        "threshold=0.8,dispersal=square 2": 7,
    }


@pytest.mark.parametrize("fault", ["blank", "missing", "corrupt"])
def test_a_bad_file_fails_its_scenario_alone(tmp_path, fault):
    futures = hedge(tmp_path)
    for species in ("fern", "oak"):
        futures.add(species, "hot", [7])
    bad = tmp_path / "maps/oak_hot_2050.tif"
    damage = {"blank": lambda: futures.blank("oak", "hot"), "missing": bad.unlink}
    damage.get(fault, lambda: bad.write_bytes(b"not a raster"))()

    result = futures.ensemble()
    (failure,) = result.summary["failed"]
    assert failure["scenario"] == "hot" and "oak" in failure["error"]
    assert (result.complete, result.cost, set(result.scenarios)) == (False, 5, {"dry", "wet"})
    assert result.robust.summary["scenarios_left_out"] == ["hot"]
    assert "leaves out hot" in (futures.out / "robust/report.html").read_text()
    assert "leaves out hot" in result.describe()

    futures.add("oak", "hot", [7])
    result = futures.ensemble()
    assert (result.complete, result.cost) == (True, 14)
    assert result.summary["work"]["plans_solved"] == 2
    assert "scenarios_left_out" not in result.robust.summary


def test_nothing_is_written_if_every_scenario_is_bad(tmp_path):
    futures = hedge(tmp_path)
    futures.blank("oak", "dry")
    futures.blank("oak", "wet")
    with pytest.raises(InputError, match="oak_dry_2050"):
        futures.ensemble()
    assert not futures.out.exists()


def test_a_budget_too_small_for_the_robust_plan_keeps_the_single_ones(tmp_path):
    result = hedge(tmp_path, goal={"budget": 4}).ensemble()
    (failure,) = result.summary["failed"]
    assert failure["folder"] == "robust" and "budget" in failure["error"]
    assert (result.status, set(result.scenarios)) == ("failed", {"dry", "wet"})


@pytest.mark.parametrize("goal", [{"disjoint": "all-periods"}, {"boundary_penalty": 0.01}])
def test_variations_carry_through(tmp_path, goal):
    result = hedge(tmp_path, goal=goal).ensemble()
    assert (result.status, result.robust.cells.tolist()) == ("optimal", [2, 6])
    assert result.plans["holds_in"].tolist() == [2, 1, 1]


def test_an_interrupted_ensemble_resumes(tmp_path):
    futures, seen = hedge(tmp_path), []

    def first_plan_is_kept():
        return any(futures.store.list("cache/plans/"))

    result = futures.ensemble(alone(interrupted=first_plan_is_kept))
    assert (result.complete, result.status, result.cost, result.scenarios) == (
        False,
        "optimal",
        5,
        {},
    )
    assert "scenarios/wet" in result.summary["unfinished"]

    result = futures.ensemble(alone(report=seen.append))
    assert (result.complete, result.cost) == (True, 5)
    assert result.summary["work"] == {
        "graphs_built": 0,
        "graphs_reused": 4,
        "plans_solved": 2,
        "plans_reused": 1,
    }
    assert {"single plans", "robust"} & {progress.stage for progress in seen} == {"single plans"}


def test_an_interruption_before_any_plan_keeps_the_earlier_result(tmp_path):
    futures = hedge(tmp_path)
    futures.ensemble()
    futures.store.clear("cache/")
    with pytest.raises(CorridorsError, match="interrupted"):
        futures.ensemble(alone(interrupted=lambda: True))
    assert open_result(futures.out).cost == 5


@pytest.mark.parametrize("part", ["graphs", "packs", "plans", "fares"])
@pytest.mark.parametrize("harm", ["delete", "damage"])
def test_work_that_is_lost_from_the_store_is_done_again(tmp_path, part, harm):
    futures = hedge(tmp_path)
    first = futures.ensemble()
    fares = first.fares.rows()
    for entry in list(futures.store.list(f"cache/{part}/")):
        if part != "graphs" or not entry.key.endswith(".json"):
            futures.store.put(entry.key, futures.store.get(entry.key)[:40])
            if harm == "delete":
                futures.store.delete(entry.key)
    again = futures.ensemble(scenarios_met=(2,))
    assert again.robust.cells.tolist() == [2, 6]
    assert [fare for fare in again.fares if "shares" not in fare["plan"]] == fares


def test_a_map_that_is_replaced_while_it_is_read_is_not_kept_under_its_old_hash(tmp_path):
    futures = hedge(tmp_path)

    def replace_it(progress):
        if progress.stage == "building graphs":
            futures.add("oak", "wet", [7])

    result = futures.ensemble(alone(report=replace_it))
    assert "changed while it was being read" in result.summary["failed"][0]["error"]
    futures.add("oak", "wet", [6])
    assert futures.ensemble().cost == 5


def test_a_study_without_scenarios_is_solved_once(tmp_path):
    futures = Futures(tmp_path, [2, 1], pattern="maps/{species}_all_{period}.tif")
    futures.add("fern", "all", [0, 1])
    result = futures.ensemble()
    assert result.robust.cells.tolist() == result.scenarios[""].cells.tolist() == [1]
    assert result.summary["work"]["plans_solved"] == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scenarios_met": (0,)}, "1 or more"),
        ({"scenarios_met": (3,)}, "the study has 2"),
        ({"scenario_shares": (1.2,)}, "at most 100%"),
        ({"margin": float("nan")}, "margin"),
        ({"alternatives": -1}, "alternatives"),
        ({"robust_gap": 2}, "gap"),
        ({"sweep_dispersals": ("far",)}, "dispersal"),
        ({"sweep_chains": tuple(range(1, 1002))}, "settings"),
    ],
)
def test_bad_options_are_refused_before_any_work(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        EnsembleOptions(**options).check(hedge(tmp_path).study())


@pytest.mark.parametrize("finished", [0, 1, 2])
def test_single_plans_solved_beside_the_robust_one_count_once(tmp_path, monkeypatch, finished):
    @contextmanager
    def meanwhile(task, items):
        for item in items[:finished]:
            task(item)
        yield

    monkeypatch.setattr(run, "SLOW_NODES", 0)
    seen = []
    result = hedge(tmp_path).ensemble(alone(meanwhile=meanwhile, report=seen.append))
    assert [plan.cost for plan in (result.robust, *result.scenarios.values())] == [5, 3, 4]
    work = result.summary["work"]
    assert (work["plans_solved"], work["plans_reused"]) == (3, 0)
    assert any(p.stage.startswith("single plans") for p in seen) == (finished < 2)


def test_a_single_plan_that_had_only_idle_time_is_not_kept_unproven(tmp_path, monkeypatch):
    @contextmanager
    def starved(task, items):
        with monkeypatch.context() as patch:
            patch.setattr(Result, "status", "time_limit")
            for item in items:
                task(item)
        yield

    monkeypatch.setattr(run, "SLOW_NODES", 0)
    result = hedge(tmp_path).ensemble(alone(meanwhile=starved))
    assert {plan["status"] for plan in result.plans} == {"optimal"}
