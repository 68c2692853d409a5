"""Each way in which a plan of a variation could be wrong is caught."""

from dataclasses import replace

import numpy as np
import pytest

from corridors import solver
from corridors.model import Control, Flows, Goal, Plan, Problem, Proof, VerificationError
from corridors.results import Result, read_csv, read_raster
from corridors.results.verify.flows import check_goal_met
from tests.support.variations import drawn, priced, problem_of

LAND = priced(1, 4)
HERD = drawn("##..", ".##.", ".###", individuals=1.0, growth=0.5, capacity=np.full(7, 4.0))
PROBLEM = problem_of(LAND, Goal(flow="generalised"), [HERD])
MOVES = {
    "step": [0, 1],
    "origin": [0, 1],
    "destination": [1, 1],
    "sent": [4.0, 2.0],
    "arrived": [2.0, 1.0],
}


def plan_with(cells=(0, 1), achieved=1.0, **changes):
    flows = Flows(**{name: np.array(values) for name, values in (MOVES | changes).items()})
    proof = Proof(achieved, np.empty((0, 3), np.int32), flows)
    return Plan(np.array(cells, np.int32), len(cells), 0.0, "time_limit", (proof,))


@pytest.mark.parametrize(
    ("plan", "fault"),
    [
        (plan_with(cells=[1]), "does not protect"),
        (plan_with(destination=[0, 1]), "unsuitable"),
        (plan_with(cells=range(4), destination=[1, 3]), "too far"),
        (plan_with(sent=[2.0, 2.0]), "times its gain"),
        (plan_with(sent=[6.0, 2.0], arrived=[3.0, 1.0]), "capacity"),
        (plan_with(sent=[3.0, 2.0], arrived=[1.5, 1.0]), "more leaves"),
        (plan_with(sent=[4.0, 1.0], arrived=[2.0, 0.5]), "is claimed"),
        (plan_with(achieved=0.5), "holds 0.5 of the 1 required"),
        (plan_with(sent=[np.nan, 2.0]), "not a number"),
        (plan_with(step=[0, 2]), "outside the periods"),
        (replace(plan_with(), proofs=(Proof(1.0, np.empty((0, 3), np.int32)),)), "no flow"),
    ],
)
def test_a_false_flow_is_caught(plan, fault):
    check_goal_met(PROBLEM, plan_with())
    with pytest.raises(VerificationError, match=fault):
        check_goal_met(PROBLEM, plan)


@pytest.mark.parametrize(
    ("goal", "objective", "fault"),
    [
        ({"budget": 1.99}, None, "over the budget"),
        ({"max_distance": 3.99}, None, "over the cap"),
        ({"boundary_penalty": 1}, 7.0, "not 8"),
        ({"distance_weight": 1}, 2.0, "not 6"),
    ],
)
def test_a_broken_limit_or_a_false_objective_is_caught(goal, objective, fault):
    problem = Problem(LAND, replace(PROBLEM.goal, **goal), PROBLEM.graphs)
    with pytest.raises(VerificationError, match=fault):
        check_goal_met(problem, replace(plan_with(), objective=objective))


def test_bottlenecks_of_the_land_and_of_the_plan_are_written(tmp_path):
    pinched = drawn("###.", ".#..", "###.", name="pinched", target=3)
    unfunded = drawn("..##", "..##", "..##", name="unfunded", target=2, weight=0.1)
    problem = problem_of(LAND, Goal(objective="shortfall", budget=2), [pinched, unfunded])
    Result(problem, solver.solve(problem, Control())).write(tmp_path)
    first, second = read_csv(tmp_path / "bottlenecks.csv").rows()
    assert [first[key] for key in ("species", "limit", "period", "col")] == [
        "pinched",
        "land",
        "2010",
        1,
    ]
    assert (second["species"], second["limit"], second["period"]) == ("unfunded", "plan", "2000")
    assert np.flatnonzero(read_raster(tmp_path / "bottlenecks.tif")[1]).tolist() == [
        1,
        second["col"],
    ]


def test_a_large_penalty_excuses_no_error_in_the_objective():
    problem = Problem(LAND, replace(PROBLEM.goal, shortfall_penalty=1e12), PROBLEM.graphs)
    check_goal_met(problem, replace(plan_with(), objective=2.0))
    with pytest.raises(VerificationError, match="not 2"):
        check_goal_met(problem, replace(plan_with(), objective=0.0))
    with pytest.raises(VerificationError, match="is claimed"):
        check_goal_met(
            problem, replace(plan_with(sent=[4, 1.999999], arrived=[2, 0.9999995]), objective=2.0)
        )
