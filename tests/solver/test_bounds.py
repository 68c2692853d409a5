"""Each bound and reduction on its own, against every plan of a small landscape."""

import math
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from corridors.model import Control, VerificationError, cells_of, distinct
from corridors.solver.benders import solving
from corridors.solver.benders.cuts import missed_cuts
from corridors.solver.candidate import Candidate
from corridors.solver.heuristics import local_search
from corridors.solver.heuristics.diving import dive
from corridors.solver.heuristics.local_search import LocalSearch
from corridors.solver.incumbent import Incumbent
from corridors.solver.relaxation import relaxation as relaxing
from corridors.solver.relaxation.relaxation import Relaxation
from corridors.solver.search.regions import Region, grow
from tests.support.covering import Case, instance_for, relaxed, settled
from tests.support.goals import GOALS, study
from tests.support.landscapes import least_cost, seeds, tangled_problem


@given(seeds)
def test_presolve_keeps_the_optimum(seed):
    case = Case(seed)
    assert case.instance.fixed.cost + case.optimum == pytest.approx(least_cost(case.problem))


@pytest.mark.parametrize("name", [name for name, goal in GOALS.items() if not goal.scenarios_met])
@settings(max_examples=4)
@given(seeds, st.integers(1, 400), st.booleans())
def test_any_multipliers_bound_every_goal_and_rule_out_no_best_plan(name, seed, steps, as_cuts):
    problem, truth = study(seed, GOALS[name])
    assume(truth.best < math.inf)
    instance, rng = instance_for(problem), np.random.default_rng(seed)
    held = truth.held[truth.values.argmin()]
    best = Candidate(instance, instance.units[held[instance.units]]).solution()
    optimum = truth.best - instance.weights.of(instance.fixed)
    assume(best.feasible and best.value == pytest.approx(optimum, abs=1e-6))
    with patch.object(relaxing, "_MOST_NODES", 0 if as_cuts else 10**6):
        relaxation = Relaxation(instance, best)
        for _ in range(2):
            relaxation.take_in(0.0, Control(), best)
            relaxation.step(steps, Control())
    for _ in range(2):
        bound, reduced = relaxation.bound()
        assert instance.rounded(bound) <= optimum + 1e-6
        assert set(best.units) <= set(reduced.worth_buying(optimum + 1e-6))
        flows = relaxation.method.networks.flows
        for multipliers in (relaxation.method.rows.dual[2], flows.charge[2], flows.reward[2]):
            multipliers *= rng.uniform(0.5, 2, len(multipliers)).astype(np.float32)


@given(seeds)
def test_every_plan_meets_every_cut(seed):
    case = Case(seed)
    cuts = case.some_cuts() + relaxed(case.instance, 100).cuts(case.instance)
    assert cuts and case.meet(cuts)


@settings(max_examples=15)
@given(seeds)
def test_every_plan_meets_the_cuts_of_a_search_among_some_units(seed):
    case = Case(seed, tangled_problem(seed))
    instance = case.instance
    start = Candidate(instance, instance.units_for(cells_of(case.plans[0]))).solution()
    units = distinct(start.units, instance.units[case.rng.random(len(instance.units)) < 0.3])
    with patch.object(local_search, "_MANY", 0):
        search = LocalSearch(instance, units, start, case.share, (), 0)
        list(search.better(start.units, 1, Control(threads=1)))
    assume(search.cuts)
    assert case.meet(search.cuts)


@given(seeds)
def test_the_cut_relaxation_lies_between_the_lagrangian_bound_and_the_optimum(seed):
    case = Case(seed)
    instance, relaxation = case.instance, relaxed(case.instance, 300)
    cuts, share = relaxation.cuts(instance), relaxation.share()
    bound = solving.relax(instance, case.everything, cuts, share, 30, Control()).bound
    assert 0.95 * relaxation.bound()[0] <= bound <= case.optimum + 1e-9


@given(seeds)
def test_no_unit_of_a_cheap_enough_plan_is_ruled_out(seed):
    case = Case(seed)
    units = case.instance.units
    reduced = solving.reduced_costs(case.instance, case.everything, case.some_cuts(), Control())
    for cost in np.unique(case.costs)[:4]:
        cheaper = case.plans[case.costs <= cost].any(axis=0)
        assert set(units[cheaper[units]]) <= set(reduced.worth_buying(cost))


@given(seeds)
def test_any_regions_bound_the_cost_and_grow_until_they_prove_it(seed):
    case = Case(seed)
    instance, units, plan = case.instance, case.instance.units, case.everything
    owner = case.rng.integers(4, size=len(units))  # the units of owner 3 are in no region
    regions = [Region(units[owner == n], ()) for n in range(3) if (owner == n).any()]
    for _ in range(200):
        for index, region in enumerate(regions):
            while not region.is_solved(instance, plan):
                region = settled(instance, region, case.share)
            least = (case.plans[:, region.units] @ instance.cost[region.units]).min()
            assert region.bound <= least + 1e-9
            regions[index] = region
        answers = distinct(*(region.answer(instance, plan).units for region in regions))
        if case.is_plan(answers):
            break
        regions = grow(instance, regions, answers, case.share)
        owned = np.concatenate([region.units for region in regions])
        assert len(set(owned)) == len(owned)
    assert sum(region.bound for region in regions) == pytest.approx(case.optimum)


@given(seeds)
def test_branching_alone_proves_the_optimum(seed):
    case = Case(seed)
    instance, cuts, best = case.instance, case.some_cuts(), case.everything
    while True:
        found = solving.branch(
            instance, instance.units, best, cuts, {}, 10**6, Control(), lambda bound: None
        )
        assert found.bound <= case.optimum + 1e-9
        if not found.proposals:
            break
        if case.is_plan(units := found.proposals[-1].units):
            best = instance.bought(units)
        cuts += missed_cuts(instance, instance.holding(units), case.share, 0)
    assert instance.rounded(found.bound) == pytest.approx(case.optimum)


@given(seeds)
def test_a_dive_gives_only_plans(seed):
    case = Case(seed)
    plans = list(dive(case.instance, case.everything, 1, Control()))
    assert plans and all(case.is_plan(plan.units) for plan in plans)


@given(seeds)
def test_the_incumbent_takes_no_false_plan_and_no_false_bound(seed):
    case = Case(seed)
    instance = case.instance
    incumbent = Incumbent(instance, case.everything)
    assert not incumbent.offer(instance.units[:0])
    with pytest.raises(VerificationError):
        incumbent.raise_bound(case.everything.value + 1)
    with pytest.raises(VerificationError):
        Incumbent(instance, Candidate(instance, instance.units[:0]).solution())
    assume(case.everything.value > case.optimum + 1e-3)
    incumbent.raise_bound(case.everything.value)
    with pytest.raises(VerificationError):
        incumbent.offer(
            np.intersect1d(np.flatnonzero(case.plans[case.costs.argmin()]), instance.units)
        )
