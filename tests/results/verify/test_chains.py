from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given

from corridors.model import Goal, Proof, VerificationError
from corridors.results import Result, check_plan
from tests.support.landscapes import random_problem, seeds, within_reach
from tests.support.results import demand, plan_of, valley


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"cells": [2, 1, 7]}, "out of order"),
        ({"cells": [1, 2, 7, 15]}, "off the grid"),
        ({"cells": [0, 1, 2, 7]}, "not for sale"),
        ({"cells": [1, 2, 7, 14]}, "not for sale"),
        ({"cells": [1, 2], "cost": 5.0, "lower_bound": 5.0}, "Picky: .* does not protect"),
        ({"cost": 12.99}, "its cells cost 13"),
        ({"lower_bound": 13.01}, "above its value"),
        ({"lower_bound": 12.99}, "called optimal"),
        ({"lower_bound": float("nan")}, "not a number"),
        ({"status": "solved"}, "unknown"),
        ({"proofs": ()}, "0 proofs for 5 demands"),
    ],
)
def test_a_false_claim_is_refused(change, fault):
    problem = valley()
    plan = plan_of(problem, [1, 2, 7])
    check_plan(problem, plan)
    change = {key: np.int32(value) if key == "cells" else value for key, value in change.items()}
    with pytest.raises(VerificationError, match=fault):
        Result(problem, replace(plan, **change))


@pytest.mark.parametrize(
    ("chains", "fault"),
    [
        ([[1, 1, 1]], "1 chains of the 2 required"),
        ([[1, 1], [2, 2]], "one cell for each period"),
        ([[1, 1, 1], [2, 2, -1]], "leaves the grid"),
        ([[1, 1, 1], [2, 7, 2]], "unsuitable"),
        ([[1, 1, 1], [2, 2, 4]], "too far"),
        ([[1, 1, 1], [4, 5, 5]], "too far"),  # neighbours by number, on opposite edges
        ([[1, 2, 1], [2, 2, 2]], "share a cell in one period"),
    ],
)
def test_a_broken_chain_is_refused(chains, fault):
    problem = valley(demand("A", *[[1, 2, 4, 5]] * 3, target=2))
    plan = plan_of(problem, [1, 2, 4, 5, 7])
    with pytest.raises(VerificationError, match=f"A: .*{fault}"):
        check_plan(problem, replace(plan, proofs=(Proof(len(chains), np.int32(chains)),)))


def test_chains_may_take_turns_in_a_cell_only_under_definition_1():
    problem = valley(demand("A", [1, 2], [2, 3], [3, 4], target=2))
    plan = plan_of(problem, [1, 2, 3, 4])
    check_plan(problem, plan)
    with pytest.raises(VerificationError, match="two chains share a cell"):
        check_plan(replace(problem, goal=Goal(disjoint="all-periods")), plan)


def test_a_locked_cell_must_be_bought():
    problem = valley()
    problem = replace(problem, land=replace(problem.land, locked_in=np.arange(15) == 9))
    check_plan(problem, plan_of(problem, [1, 2, 7, 9]))
    with pytest.raises(VerificationError, match="locked-in"):
        check_plan(problem, plan_of(problem, [1, 2, 7]))


@pytest.mark.parametrize(
    ("change", "fault"),
    [({"essential": np.int32([12])}, "called essential"), ({"required": 0}, "called the most")],
)
def test_a_plan_that_disproves_its_graph_is_refused(change, fault):
    problem = valley(demand("A", *[[7, 12]] * 3))
    wrong = replace(problem, graphs=(replace(problem.graphs[0], **change),))
    with pytest.raises(VerificationError, match=fault):
        check_plan(wrong, plan_of(problem, [7]))


@given(seeds)
def test_moving_one_link_is_accepted_exactly_when_the_chains_still_hold(seed):
    problem, rng = random_problem(seed, species=1), np.random.default_rng(seed)
    land, species = problem.land, problem.graphs[0].demand
    plan = plan_of(problem, np.flatnonzero(land.for_sale))
    check_plan(problem, plan)
    for cell in range(land.grid.size if len(plan.proofs[0].chains) else 0):
        chains = plan.proofs[0].chains.copy()
        chain, period = rng.integers(chains.shape)
        chains[chain, period] = cell
        holds = (
            land.usable[cell]
            and cell in species.habitat.cells(period)
            and len(set(chains[:, period])) == len(chains)
            and all(
                within_reach(species, land.grid.width, *move) for move in pairwise(chains[chain])
            )
        )
        moved = replace(plan, proofs=(Proof(len(chains), chains),))
        if holds:
            check_plan(problem, moved)
        else:
            with pytest.raises(VerificationError):
                check_plan(problem, moved)
