"""What the files and words say under goals other than the plain one."""

from dataclasses import replace

import numpy as np
import pytest

from corridors.graph_builder import build_graph
from corridors.model import Flows, Goal, Kernel, Plan, Problem, Proof, VerificationError
from corridors.results import Result, open_result
from tests.support.results import demand, plan_of, valley

CLIMBER = demand("Climber", [0], [1], [2])


def test_a_flow_is_written_as_the_proof(tmp_path):
    land, goal = valley().land, Goal(flow="individuals")
    herd = replace(CLIMBER, capacity=np.array([9.0, 2.5, 9.0]), individuals=4.0)
    problem = Problem(land, goal, (build_graph(herd, land, goal),))

    def result(amount):
        steps, sent = np.int32([0, 1]), np.full(2, amount)
        proof = Proof(
            amount, np.empty((0, 3), np.int32), Flows(steps, steps, steps + 1, sent, sent)
        )
        return Result(problem, Plan(np.int32([1, 2]), 5.0, 5.0, "optimal", (proof,)))

    stored = open_result(result(2.5).write(tmp_path))
    columns = ("period", "to_period", "col", "to_col", "to_x", "arrived")
    assert [[row[name] for name in columns] for row in stored.flows] == [
        ["2000", "2050", 0, 1, 303_000, 2.5],
        ["2050", "2100", 1, 2, 305_000, 2.5],
    ]
    assert "Climber (2.50 of 4 individuals)" in stored.describe()
    assert stored.needs["used_by"].tolist() == [1, 1] and np.isnan(stored.needs["needed_by"]).all()
    with pytest.raises(VerificationError):
        result(3.0)


def test_a_shortfall_is_named_and_never_called_met_in_full():
    problem = valley(CLIMBER, demand("Costly", [13], [13], [13]))
    problem = replace(problem, goal=Goal(shortfall_penalty=10.0))
    plan = replace(plan_of(problem, [1, 2], "time_limit", 12.0), objective=15.0)
    result = Result(problem, plan)
    assert (result.summary["objective"], result.summary["cost"], result.gap) == (15, 5, 0.2)
    assert "Costly (0 of 1 chain)" in result.describe() and "in full" not in result.describe()
    with pytest.raises(VerificationError, match="objective"):
        Result(problem, replace(plan, objective=14.0))


def test_each_chain_has_its_distance_and_its_chance():
    problem = valley(replace(CLIMBER, kernel=Kernel("exponential", 2)), demand("B", [0], [0], [0]))
    result = Result(problem, plan_of(problem, [1, 2]))
    assert result.chains["distance"].tolist() == [2, 2, 2, 0, 0, 0]
    assert result.chains["chance"] == pytest.approx([np.exp(-1)] * 3 + [1] * 3)
    assert (result.summary["distance"], result.summary["risk"]) == (2, pytest.approx(1))
