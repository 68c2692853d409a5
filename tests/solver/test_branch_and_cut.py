"""Our own branch and cut, against every feasible plan of a small landscape."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corridors import solver
from corridors.model import Control
from corridors.solver.benders import solving
from corridors.solver.benders.cuts import rows_of
from corridors.solver.branch_and_cut import Tree, dual_simplex, strong_branching
from corridors.solver.branch_and_cut import tree as search
from corridors.solver.branch_and_cut.safe_bounds import Box, Sums, groups_of
from corridors.solver.search import bounding
from corridors.solver.search.regions import Region
from tests.support.covering import Case, instance_for, settled
from tests.support.landscapes import crowded_problem, seeds, tangled_problem

no_local_search = patch.object(bounding.Bounding, "_swap", lambda self, region, *_: region)


def tangled(seed, costs=None):
    return Case(seed, tangled_problem(seed, costs))


def searched(case, most, work=1e10, known_bound=0.0):
    prices = solving.reduced_costs(case.instance, case.everything, case.some_cuts()[:3], Control())
    tree = Tree(case.instance, prices, case.share, most, seed=0)
    tree.run(work, known_bound, lambda: False)
    assert tree.bound <= case.optimum * (1 + 1e-6)
    assert tree.best is None or case.is_plan(tree.best.units)
    return tree


@given(seeds)
def test_any_multipliers_bound_every_plan_in_a_box_and_tightening_loses_none(seed):
    case = tangled(seed)
    cells, rng = case.instance.units, case.rng
    sums = Sums(case.instance.cost[cells])
    rows, least = rows_of(case.some_cuts(), cells)
    sums.add(groups_of(rows, rng.random(len(least))), np.zeros(len(cells) - 1))
    sums.add(rows, least)
    values, costs = case.plans[:, cells] @ sums.matrix.T, case.plans[:, cells] @ sums.price
    some = values[rng.integers(len(values), size=rng.integers(1, 6))]
    box = Box(some.min(axis=0), some.max(axis=0))

    def inside():
        return ((box.low <= values) & (values <= box.high)).all(axis=1)

    which = rng.integers(len(sums), size=6)
    bound = sums.bound(box, which, rng.normal(size=6) * sums.price.mean() / 3)
    assert bound.value <= costs[inside()].min()
    most = rng.choice(costs[inside()])
    wanted = inside() & (costs <= most)
    bound.tighten(box, most)
    assert inside()[wanted].all()


@given(seeds, st.booleans())
def test_it_finds_the_optimum_and_proves_that_nothing_is_cheaper(seed, tangle):
    case = tangled(seed) if tangle else Case(seed)
    instance = case.instance
    for most in (case.costs.max(), case.optimum * (1 if instance.step else 1 + 1e-9)):
        tree = searched(case, most)
        assert tree.best.value == pytest.approx(case.optimum)
        assert instance.proves(instance.rounded(tree.bound), tree.best)
    tree = searched(case, case.optimum - (instance.step or 1e-7 * case.optimum))
    assert tree.best is None and tree.bound == pytest.approx(case.optimum)
    assert case.meet(tree.useful_cuts())


@given(seeds, st.integers(1, 30))
def test_a_search_cut_short_claims_no_more_than_is_true(seed, millions):
    case = tangled(seed)
    searched(case, case.costs.max(), work=millions * 1e6, known_bound=case.optimum)


@given(seeds, st.sampled_from([1e-3, 0.05, 1.0]))
def test_a_faulty_simplex_method_proves_nothing_false(seed, noise):
    case = tangled(seed)

    def faulty(tableau, box, room, steps):
        pivoted = dual_simplex.pivot(tableau, box, room * case.rng.uniform(1 - noise, 1), steps)
        for part in (tableau.table, tableau.level, tableau.dual):
            part += noise * case.rng.normal(size=part.shape) * (case.rng.random() < 0.2)
        return pivoted._replace(rise=pivoted.rise + noise * case.rng.random())

    with patch.object(search, "pivot", faulty), patch.object(strong_branching, "pivot", faulty):
        searched(case, case.costs.max(), work=1e8)


@settings(max_examples=20)
@given(seeds)
def test_a_regions_trees_prove_what_the_papers_model_does(seed):
    """With no local search and no HiGHS to help, on landscapes too large to enumerate."""
    problem = crowded_problem(seed)
    instance = instance_for(problem)
    with no_local_search, patch.object(bounding.Bounding, "branch", side_effect=AssertionError):
        share = np.zeros(len(instance.given))
        region = settled(instance, Region(instance.units, (), effort=3), share, seed)
    optimum = solver.solve(problem, Control(method="paper")).cost
    for cost in (region.bound, region.best.value):
        assert instance.fixed.cost + cost == pytest.approx(optimum)


@settings(max_examples=25)
@given(seeds)
def test_a_region_is_settled_though_prices_span_many_magnitudes(seed):
    problem = tangled_problem(seed, "real")
    spread = 10.0 ** np.random.default_rng(seed).integers(-4, 8, problem.land.grid.size)
    case = Case(seed, replace(problem, land=replace(problem.land, cost=problem.land.cost * spread)))
    region = Region(case.instance.units, (), effort=2)
    while not region.is_solved(case.instance, case.everything):
        region = settled(case.instance, region, case.share, seed)
        assert region.effort < 7
    assert region.bound == pytest.approx(case.optimum, rel=1e-6)


@pytest.mark.parametrize("limit", [(bounding, "_TREE_UNITS"), (search, "_MOST_BYTES")])
def test_highs_takes_a_region_that_is_too_large(limit):
    problem = tangled_problem(1, "unit")
    instance = instance_for(problem)
    with (
        patch.object(*limit, 0),
        no_local_search,
        patch.object(solving, "branch", wraps=solving.branch) as branch,
    ):
        settled(instance, Region(instance.units, (), effort=2), np.zeros(len(instance.given)))
    assert branch.called
