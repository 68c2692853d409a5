"""Constraint generation, made to run on studies small enough to check."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import corridors
from corridors import jobs, solver
from corridors.jobs import robust
from corridors.jobs.sharded import search, tracing
from corridors.jobs.sharded.checking import Demands
from corridors.jobs.sharded.relay import relayed
from corridors.model import Control, Progress, VerificationError
from corridors.results import read_csv
from tests.support import landscapes
from tests.support.ensembles import Futures, alone, files_of, hedge, random_futures


@pytest.fixture(autouse=True)
def few_at_first(monkeypatch):
    monkeypatch.setattr(search, "FEW_NODES", 0)


@pytest.fixture
def held(monkeypatch):
    """How many demands each solve was given."""
    counts, solve = [], solver.solve
    monkeypatch.setattr(solver, "solve", lambda p, c: counts.append(len(p.graphs)) or solve(p, c))
    return counts


def correlated(folder, seed, scenarios, **sections):
    """Three species on 8 x 8 cells, whose ranges shrink further in some scenarios than others."""
    rng = np.random.default_rng(seed)
    goal = {"chains": 3} | sections.pop("goal", {})
    futures = Futures(folder, rng.uniform(1, 3, 64), (8, 8), goal=goal)
    fits = rng.random((3, 2, 64))
    for number in range(scenarios):
        for name, (now, later) in zip(("ash", "fern", "oak"), fits, strict=True):
            future = later + 0.08 * rng.standard_normal(64) < rng.uniform(0.2, 0.5)
            futures.add(name, f"s{number}", np.flatnonzero(now < 0.4), np.flatnonzero(future))
    return futures


def assert_no_cell_to_spare(problem, cells):
    land = problem.land
    for cell in cells:
        held = land.held(cells[cells != cell])
        counts = [landscapes.most_chains(g.demand, land.grid.width, held) for g in problem.graphs]
        assert any(n < g.required for n, g in zip(counts, problem.graphs, strict=True))


@pytest.mark.parametrize("seed", range(5))
def test_the_plan_and_what_each_omission_saves_equal_brute_force(tmp_path, seed):
    futures = random_futures(tmp_path, np.random.default_rng(40 + seed), "abcd")
    result, problem = futures.ensemble(), futures.problem()
    assert result.status == "optimal"
    assert result.cost == pytest.approx(landscapes.least_cost(problem))
    for kind in ("species", "scenario"):
        for row in read_csv(futures.out / f"cost_by_{kind}.csv"):
            rest = tuple(g for g in problem.graphs if getattr(g.demand, kind) != row[kind])
            saving = result.cost - landscapes.least_cost(
                type(problem)(problem.land, problem.goal, rest)
            )
            assert row["saving_at_least"] - 1e-9 <= saving <= row["saving_at_most"] + 1e-9


@pytest.mark.parametrize(("seed", "goal"), [(1, {}), (2, {}), (3, {"boundary_penalty": 0.2})])
def test_it_equals_one_solve_of_every_demand_and_holds_fewer(tmp_path, held, seed, goal):
    futures = correlated(tmp_path, seed, 8, goal=goal)
    plan = futures.ensemble().robust
    assert max(held) < plan.summary["size"]["open_demands"]
    whole = corridors.solve(futures.path)
    assert (plan.status, whole.status) == ("optimal", "optimal")
    assert plan.lower_bound == pytest.approx(whole.lower_bound)
    assert plan.summary["size"] == whole.summary["size"]
    for column in ("species", "scenario", "required", "achieved"):
        assert plan.species[column].tolist() == whole.species[column].tolist()


def test_the_workers_are_asked_from_one_thread_whichever_finds_a_plan(tmp_path, monkeypatch):
    asking, violated, solve = set(), Demands.violated, solver.solve

    def elsewhere(problem, control):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(solve, problem, control).result()

    def watched(*arguments):
        asking.add(threading.current_thread())
        return violated(*arguments)

    monkeypatch.setattr(solver, "solve", elsewhere)
    monkeypatch.setattr(Demands, "violated", watched)
    assert correlated(tmp_path, 1, 8).ensemble().status == "optimal"
    assert asking == {threading.current_thread()}


def test_a_value_that_is_told_before_its_cells_gives_no_plan(tmp_path, monkeypatch):
    solve, offer, offered = solver.solve, search.Search._offer, []

    def hasty(problem, control):
        if control.known_bound and control.warm_starts is not None:  # a working set's solve
            control.report(Progress("solving", 0, 0, control.known_bound, control.known_bound))
        return solve(problem, control)

    monkeypatch.setattr(solver, "solve", hasty)
    monkeypatch.setattr(search.Search, "_offer", lambda s, c: offered.append(c) or offer(s, c))
    monkeypatch.setattr(robust, "LARGE", 0)
    futures = correlated(tmp_path, 1, 8)
    study = futures.study()
    jobs.solve(study, jobs.Limits(gap=0.01), alone(scratch=futures.store))
    assert len(offered) > 1
    assert all(jobs.verify(study, cells, alone()).ok for cells in offered)


def test_a_listeners_error_ends_a_relayed_solve():
    def refuse(progress):
        raise VerificationError(progress.stage)

    with pytest.raises(VerificationError, match="first"):
        relayed(lambda control: control.report(Progress("first")), Control(report=refuse))


@pytest.mark.parametrize("seed", [4, 5])
def test_with_no_time_the_plan_is_feasible_and_has_no_cell_to_spare(tmp_path, seed):
    futures = correlated(tmp_path, seed, 5)
    plan = futures.ensemble(limits=jobs.Limits(time_limit=0)).robust
    assert corridors.verify(futures.path, plan).ok
    assert plan.lower_bound <= corridors.solve(futures.path).cost <= plan.cost * (1 + 1e-9)
    assert_no_cell_to_spare(futures.problem(), plan.cells)


def test_a_large_solve_uses_shards_and_writes_the_same_files(tmp_path, monkeypatch):
    futures, written = hedge(tmp_path), []
    futures.add("ash", "dry", [7], [])
    futures.add("ash", "wet", [6], [7])
    for large in (np.inf, 0):
        monkeypatch.setattr(robust, "LARGE", large)
        result = jobs.solve(futures.study(), jobs.Limits(), alone())
        assert bool(result.problem.graphs) == bool(large)
        written.append(files_of(result.write(tmp_path / f"out{large}", gis=False)))
    for name in written[0].keys() - {"summary.json"}:
        assert written[0][name] == written[1][name], name


def test_a_night_traces_only_what_has_changed(tmp_path, monkeypatch):
    futures = hedge(tmp_path)
    futures.rerun()
    futures.add("fern", "hot", [2])
    futures.add("oak", "hot", [7])
    traced, measure = [], tracing.measure
    monkeypatch.setattr(tracing, "measure", lambda g, *a: traced.append(g.demand) or measure(g, *a))
    result = futures.rerun()
    assert (result.cost, result.status) == (14, "optimal")
    assert {demand.scenario for demand in traced} == {"hot"}


def test_a_kept_trace_is_verified_again(tmp_path):
    futures = hedge(tmp_path)
    futures.rerun()
    for entry in futures.store.list("cache/graphs/"):
        if entry.key.endswith(".traces"):
            content, cells, traces = tracing.loads(futures.store.get(entry.key))
            wrong = [(chains + 1, *rest) for chains, *rest in traces]
            futures.store.put(entry.key, tracing.dumps([content, cells, wrong]))
    futures.add("fern", "hot", [2])
    futures.add("oak", "hot", [6])
    with pytest.raises(VerificationError):
        futures.rerun()


def test_the_robust_plan_can_be_read_before_the_single_plans_begin(tmp_path):
    futures, seen = hedge(tmp_path), []

    def look(progress):
        if progress.stage == "single plans" and not seen:
            seen.append(corridors.open_result(futures.out / "preview").cells.tolist())

    corridors.ensemble(futures.path, futures.out, workers=1, on_progress=look)
    assert seen == [[2, 6]] and not (futures.out / "preview").exists()
