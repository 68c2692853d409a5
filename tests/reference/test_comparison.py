"""The product agrees with the reference, and the reference deserves to be agreed with."""

from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

import corridors
from corridors.model.goal import Goal
from tests.reference.comparison import compare, faults_of
from tests.reference.random_cases import case_of
from tests.reference.reference import Reference

# Hard numbers: penalties that dwarf the routes' prices or a population, a limit with no room left,
# and prices so far apart that our own tree hands its region back to HiGHS.
FOUND = [470, 1024, 1351, 2245, 2647]
MORE = [pytest.param(seed, marks=pytest.mark.long) for seed in (4, *range(16, 40))]


@pytest.mark.parametrize("seed", [*range(4), *range(5, 16), *FOUND, *MORE])
def test_the_product_agrees_with_the_reference(seed, tmp_path):
    assert not compare(seed, tmp_path).faults


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 6, 7, 8, 9, 11, 12])
def test_the_references_optimum_equals_enumeration(seed):
    """Three cells of the optimum and three others are left open, and every choice is judged."""
    case, rng = case_of(seed), np.random.default_rng(seed)
    known = Reference(case).best()
    chosen = known.cells if known else case.locked
    used = np.any([(one.maps >= 0.25).any(axis=(0, 1)) for one in case.species], axis=0)
    open_ = np.concatenate(
        [
            rng.permutation(np.flatnonzero(part & case.for_sale & used))[:3]
            for part in (chosen, ~chosen)
        ]
    )
    free = np.isin(np.arange(len(chosen)), open_)
    locks = {"locked_in": chosen & ~free, "locked_out": ~chosen & ~free}
    reference = Reference(replace(case, layers=case.layers | locks))
    plans = []
    for choice in product([False, True], repeat=len(open_)):
        cells = chosen.copy()
        cells[open_] = choice
        plans += filter(None, [reference.judge(cells)])
    best = reference.best()
    assert ([best.value] if best else []) == pytest.approx(sorted(p.value for p in plans)[:1])
    equal = sorted(
        (p for p in plans if p.value <= best.value + 1e-9 * best.size), key=lambda p: p.cost
    )
    assert not equal or reference.cheapest_like(equal[-1]).cost == pytest.approx(equal[0].cost)


@pytest.mark.long
def test_tied_studies_cannot_be_settled_by_rounding_the_relaxation():
    references = [Reference(case_of(seed)) for seed in (0, 40, 80)]
    gaps = [reference.best().value - reference.relaxation() for reference in references]
    assert sum(gap > 1 for gap in gaps) >= 2


def test_the_studies_set_every_setting_of_a_goal():
    seen = {key for seed in range(60) for key in case_of(seed).goal}
    assert seen >= vars(Goal()).keys()


@pytest.mark.parametrize(
    ("claim", "fault"),
    [
        (lambda r: {"lower_bound": r.cost * 1.00001}, "false bound"),
        (lambda r: {"cells": r.cells[1:]}, "misses the goal"),
        (lambda r: {"cost": r.cost * 0.99999}, "reports a cost"),
        (lambda r: {"summary": {"objective": r.cost * 0.99999}}, "reports a value"),
        (lambda r: {"summary": {"objective": r.cost * 1.00001}}, "false optimum"),
        (lambda r: {"status": "time_limit"}, "no proof"),
        (lambda r: {"essential": ~r.essential}, "called essential"),
        (lambda r: {"species": {"required": r.species["required"] - 1}}, "required is"),
    ],
)
def test_each_false_claim_would_be_noticed(claim, fault, tmp_path):
    case = case_of(5)
    result, reference = corridors.solve(case.write(tmp_path)), Reference(case)
    names = ("status", "cost", "lower_bound", "summary", "cells", "essential", "species")
    false = SimpleNamespace(**{name: getattr(result, name) for name in names} | claim(result))
    assert fault in " ".join(faults_of(false, reference, reference.best(), must_prove=True))


def test_a_tied_study_reaches_our_own_tree(tmp_path):
    comparison = compare(0, tmp_path)
    assert not comparison.faults and comparison.tally["reached our own tree"] == 1
