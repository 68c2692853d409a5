"""Each bound and reduction on its own, against every feasible plan of a small landscape."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corridors.model import Control, VerificationError
from corridors.solver.plain import master
from corridors.solver.plain.cuts import violated_cuts
from corridors.solver.plain.diving import dive
from corridors.solver.plain.ledger import Ledger
from corridors.solver.plain.regions import Region, grow
from corridors.solver.plain.turns import Turn
from tests.support.landscapes import feasible_plans, seeds
from tests.support.plain import Case


@given(seeds)
def test_the_reductions_keep_the_optimum(seed):
    case = Case(seed)
    problem, reduction = case.reduction.problem, case.reduction
    least = (feasible_plans(problem) @ np.nan_to_num(problem.land.cost)).min()
    assert reduction.forced_cost + case.optimum * reduction.unit == pytest.approx(least)


@given(seeds, st.integers(1, 400))
def test_tolls_bound_the_cost_at_any_step_and_whatever_they_are(seed, steps):
    case = Case(seed)
    relaxation = case.relaxation(steps)
    assert case.instance.rounded(relaxation.bound()) <= case.optimum + 1e-9
    tolls = relaxation._state.toll[2]
    tolls *= case.rng.uniform(0.5, 2, len(tolls)).astype(np.float32)
    assert case.instance.rounded(relaxation.bound()) <= case.optimum + 1e-9


@given(seeds)
def test_every_plan_meets_every_cut(seed):
    case = Case(seed)
    cuts = case.some_cuts() + case.relaxation(100).level_cuts()
    assert cuts
    for cut in cuts:
        assert (case.plans[:, cut.cells] @ cut.counts >= cut.least).all()


@given(seeds)
def test_the_cut_relaxation_lies_between_the_tolls_and_the_optimum(seed):
    case = Case(seed)
    instance, relaxation = case.instance, case.relaxation(300)
    cuts, share = relaxation.level_cuts(), relaxation.share()
    bound = master.relax(instance, instance.candidates, cuts, share, 30, Control()).bound
    assert 0.95 * relaxation.bound() <= bound <= case.optimum + 1e-9


@given(seeds)
def test_no_cell_of_a_cheap_enough_plan_is_ruled_out(seed):
    case = Case(seed)
    for cost in np.unique(case.costs)[:4]:
        kept = master.prices(case.instance, case.some_cuts(), Control()).worth_buying(cost)
        cheaper = case.plans[case.costs <= cost].any(axis=0)
        assert set(case.instance.candidates[cheaper[case.instance.candidates]]) <= set(kept)


@given(seeds)
def test_any_regions_bound_the_cost_and_grow_until_they_prove_it(seed):
    case = Case(seed)
    instance, cells = case.instance, case.instance.candidates
    owner = case.rng.integers(4, size=len(cells))  # the cells of owner 3 are in no region
    regions = [Region(cells[owner == n], ()) for n in range(3) if (owner == n).any()]
    turn = Turn(instance, case.share, cells, Control(), seed=0)
    for _ in range(200):
        for index, region in enumerate(regions):
            while not region.is_solved(instance, cells):
                region = turn.settle(region, lambda bound: None)
            assert (
                region.bound
                <= (case.plans[:, region.cells] @ instance.price[region.cells]).min() + 1e-9
            )
            regions[index] = region
        answers = np.concatenate([cells[:0], *(r.cheapest(instance, cells) for r in regions)])
        if case.is_plan(answers):
            break
        regions = grow(instance, regions, answers, case.share)
        owned = np.concatenate([region.cells for region in regions])
        assert len(set(owned)) == len(owned)
    assert sum(region.bound for region in regions) == pytest.approx(case.optimum)


@given(seeds)
def test_branching_alone_proves_the_optimum(seed):
    case = Case(seed)
    instance, cuts, best = case.instance, case.some_cuts(), case.instance.candidates
    while True:
        found = master.branch(instance, cuts, best, 10**6, Control(), lambda bound: None)
        assert found.bound <= case.optimum + 1e-9
        if not found.candidates:
            break
        if case.is_plan(found.candidates[-1]):
            best = found.candidates[-1]
        held = instance.holding(found.candidates[-1])
        cuts += [cut for n in instance.needs for cut in violated_cuts(instance, n, held, held, 0)]
    assert found.bound == pytest.approx(case.optimum)


@given(seeds)
def test_a_dive_gives_only_plans(seed):
    case = Case(seed)
    plans = list(dive(case.instance, case.instance.candidates, 1, lambda: False))
    assert plans and all(map(case.is_plan, plans))


@given(seeds)
def test_the_ledger_takes_no_false_plan_and_no_false_bound(seed):
    case = Case(seed)
    cells = case.instance.candidates
    ledger = Ledger(case.reduction, Control(), cells)
    assert not ledger.offer(cells[:0])
    with pytest.raises(VerificationError):
        ledger.raise_bound(ledger.cost + 1)
    with pytest.raises(VerificationError):
        Ledger(case.reduction, Control(), cells[:0])
