"""No certificate, whole or damaged, may show a bound above the true optimum."""

import gzip
import json
import math
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from corridors import solver
from corridors.certificate import format
from corridors.certificate.checker import check
from corridors.certificate.format import Refuted, covers, numbers_of, runs_of
from corridors.model import Control, Goal, InputError
from corridors.solver.relaxation import sifting
from tests.support.goals import GOALS, in_units, study
from tests.support.landscapes import crowded_problem, least_cost, seeds, tangled_problem
from tests.support.variations import BruteForce

COVERED = {name: goal for name, goal in GOALS.items() if covers(goal)} | {"plain": Goal()}
CERTIFY = Control(threads=1, certify=True)
BRANCHED = 3  # a seed of `tangled_problem` whose proof needs branches


def shown(problem, data):
    return check(data, problem.land, problem.goal, [graph.demand for graph in problem.graphs])


def unpacked(data):
    return json.loads(gzip.decompress(data))


def packed(fields):
    return gzip.compress(json.dumps(fields).encode(), mtime=0)  # the same bytes in every process


@cache
def certified(name, seed):
    """A problem, its optimum by enumeration, and its certificate."""
    if name == "tangled":
        problem = tangled_problem(seed, "unit")
        return problem, least_cost(problem), solver.solve(problem, CERTIFY).certificate
    problem, truth = study(seed, COVERED[name])
    assume(truth.best < math.inf)
    return problem, truth.best, solver.solve(problem, CERTIFY).certificate


@pytest.mark.parametrize("name", COVERED)
@settings(max_examples=4)
@given(seeds, st.booleans())
def test_every_goal_that_counts_chains_gets_a_true_bound(name, seed, units):
    problem, truth = study(seed, COVERED[name])
    problem, truth = in_units(problem, truth, seed) if units else (problem, truth)
    assume(truth.best < math.inf)
    found = shown(problem, solver.solve(problem, CERTIFY).certificate)
    assert found.bound <= truth.best + 1e-9 and found.required == truth.required.tolist()
    assert truth.held[np.isfinite(truth.values)][:, found.forced].all()
    assert name != "plain" or found.bound == pytest.approx(truth.best, rel=1e-6)


@pytest.mark.parametrize("name", COVERED)
def test_the_bound_is_the_relaxations_and_no_trivial_one(name):
    """Small relaxations are mostly whole, so most of these are the optimum."""
    near = []
    for seed in range(6):
        problem, truth = study(seed, COVERED[name])
        if truth.best < math.inf:
            bound = shown(problem, solver.solve(problem, CERTIFY).certificate).bound
            near.append(bound >= truth.best - 0.03 * abs(truth.best) - 1e-6)
    assert np.mean(near) >= 0.5


@pytest.mark.parametrize("costs", ["unit", "whole", "real"])
@pytest.mark.parametrize("seed", range(3))
def test_least_cost_is_certified_in_full_where_it_takes_branching(seed, costs):
    for problem in (tangled_problem(seed, costs), crowded_problem(seed, costs)):
        best = solver.solve(problem, Control(threads=1, method="paper")).cost
        bound = shown(problem, solver.solve(problem, CERTIFY).certificate).bound
        assert bound == (best if costs != "real" else pytest.approx(best, rel=1e-6))


@settings(max_examples=10)
@given(seeds)
def test_a_sifted_relaxation_is_certified_on_every_cell(seed):
    problem = crowded_problem(seed, "real")
    best = solver.solve(problem, Control(threads=1, method="paper")).cost
    with patch.object(sifting, "_NODES", 0), patch.object(sifting, "SPARE_UNITS", 1):
        plan = solver.solve(problem, replace(CERTIFY, gap=0.05))
    assert plan.lower_bound * (1 - 1e-6) <= shown(problem, plan.certificate).bound <= best + 1e-9


def numbers_in(value):
    """Each list or table that holds a number, and its place there."""
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(item, dict | list):
            yield from numbers_in(item)
        elif type(item) in (int, float):
            yield value, key


def damage(fields, problem, rng):
    region = rng.choice(fields["regions"])
    cuts = [row for row in region["rows"] if row["kind"] in ("cut", "charges") and row["nodes"]]
    kind = rng.choice(["hole", "multiplier", "branch", "ceiling", "chain", "number", "region"])
    if kind == "hole" and cuts:
        row = rng.choice(cuts)
        key = "given" if row.get("given") and rng.random() < 0.5 else "nodes"
        nodes = numbers_of(row[key], 2**30)
        row[key] = runs_of(np.delete(nodes, at := rng.integers(len(nodes))))
        if "charges" in row:
            del row["charges"][at]
    elif kind == "multiplier":
        step = rng.choice(region["steps"])
        step["multipliers"] = [y * rng.choice([1, 1.5, 10, -1]) for y in step["multipliers"]]
    elif kind == "branch":
        step = rng.choice(region["steps"])
        if isinstance(then := step["then"], dict):
            step["then"] = rng.choice(
                [then["below"], then["above"], then | {"above": then["below"]}]
            )
    elif kind == "ceiling":
        region["ceiling"], region["multiple"] = 1e6, rng.choice([region["multiple"], 1, 7.0])
    elif kind == "chain":
        chains = rng.choice(fields["requirements"])["chains"]
        chains[:] = chains[1:] if rng.random() < 0.5 else chains + chains[:1]
    elif kind == "region":
        fields["regions"].append(region)
    else:
        holder, key = (places := list(numbers_in(fields)))[rng.integers(len(places))]
        holder[key] += int(rng.choice([-1, 1, 2]))


@settings(max_examples=250)
@given(st.sampled_from(["tangled"] * 8 + [*COVERED]), st.integers(0, 3), seeds)
def test_no_damage_to_a_certificate_passes_a_false_bound(name, number, seed):
    problem, best, data = certified(name, number)
    fields, rng = unpacked(data), np.random.default_rng(seed)
    for region in fields["regions"]:  # or the ceiling alone would keep the bound true
        region["ceiling"] += rng.choice([0, 1, 50])
    for _ in range(rng.integers(1, 4)):
        try:
            damage(fields, problem, rng)
        except (Refuted, IndexError):  # it is too damaged to damage
            break
    text = json.dumps(fields, default=lambda number: number.item())
    try:
        assert shown(problem, gzip.compress(text.encode())).bound <= best + 1e-9
    except (Refuted, InputError):
        assume(False)


@settings(max_examples=60)
@given(st.sampled_from([*COVERED]), st.integers(0, 3), seeds)
def test_no_change_to_a_study_passes_a_false_bound(name, number, seed):
    problem, _, data = certified(name, number)
    land, goal, graphs, rng = (
        problem.land,
        problem.goal,
        problem.graphs,
        np.random.default_rng(seed),
    )
    cell = rng.integers(land.grid.size) == np.arange(land.grid.size)
    demands = [graph.demand for graph in graphs]
    match rng.integers(5):
        case 0:
            demands = [replace(one, target=max(one.target - 1, 0)) for one in demands]
        case 1:
            land = replace(land, cost=land.cost * rng.uniform(0.2, 1, land.grid.size))
        case 2:
            land = replace(
                land, protected=land.protected | (cell & land.for_sale & ~land.locked_in)
            )
        case 3:
            reach = np.full((1, 1, 7), 3, np.int32)
            wide = replace(demands[0].dispersal, text="square 3", reach=reach)
            demands = [replace(one, dispersal=wide) for one in demands]
        case 4:
            goal = replace(goal, budget=goal.budget and goal.budget + 2, boundary_penalty=0.0)
    graphs = tuple(replace(graph, demand=own) for graph, own in zip(graphs, demands, strict=True))
    changed = replace(problem, land=land, goal=goal, graphs=graphs)
    try:
        bound = shown(changed, data).bound
    except Refuted:
        assume(False)
    assert bound <= BruteForce(changed).best + 1e-9


def test_a_hole_a_missing_branch_and_a_lower_target_are_each_noticed():
    problem, best, data = certified("tangled", BRANCHED)
    assert shown(problem, data).bound == best

    holed = unpacked(data)
    for row in (row for region in holed["regions"] for row in region["rows"] if "nodes" in row):
        row["nodes"] = runs_of(numbers_of(row["nodes"], 2**30)[1:])
    with pytest.raises(Refuted, match="hole"):
        shown(problem, packed(holed))

    pruned = unpacked(data)
    steps = [step for region in pruned["regions"] for step in region["steps"]]
    next(step for step in steps if isinstance(step["then"], dict))["then"] = None
    assert shown(problem, packed(pruned)).bound < best

    demands = [replace(graph.demand, target=0) for graph in problem.graphs]
    with pytest.raises(Refuted, match="of a target of 0"):
        check(data, problem.land, problem.goal, demands)


@pytest.mark.parametrize("data", [b"", b"PK", packed([]), packed({"format_version": 1})])
def test_a_damaged_file_is_refuted(data):
    with pytest.raises(Refuted):
        format.decode(data)


def test_a_newer_format_and_a_file_past_the_limit_are_refused():
    with pytest.raises(InputError, match="upgrade"):
        format.decode(packed({"format_version": 2}))
    with patch.object(format, "MOST_BYTES", 5), pytest.raises(Refuted, match="limit"):
        format.decode(packed({"format_version": 1}))


@given(st.sets(st.integers(0, 60)))
def test_runs_keep_any_set(numbers):
    rising = np.array(sorted(numbers), np.int64)
    assert numbers_of(runs_of(rising), 61).tolist() == rising.tolist()
