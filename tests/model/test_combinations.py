import pytest

from corridors.model import Goal, InputError
from corridors.model.combinations import check_goal


@pytest.mark.parametrize(
    ("goal", "names"),
    [
        (Goal(disjoint="all-periods", flow="individuals"), ["all-periods", "individuals"]),
        (Goal(flow="generalised", risk_weight=1), ["generalised", "risk_weight"]),
        (Goal(max_distance=0, objective="risk"), ["max_distance", '"risk"']),
        (Goal(max_distance=3, shortfall_penalty=0), ["max_distance", "shortfall_penalty"]),
        (Goal(scenarios_met=2, distance_weight=1), ["scenarios_met", "distance_weight"]),
        (Goal(objective="distance", distance_weight=1), ['"distance"', "distance_weight"]),
        (Goal(flow="individuals", objective="population", budget=1, max_distance=1), ["max_dist"]),
        (Goal(objective="population"), ["population", "budget"]),
        (Goal(objective="shortfall"), ["shortfall", "budget"]),
        (Goal(boundary_penalty=-1), ["boundary_penalty"]),
        (Goal(budget=float("nan")), ["budget"]),
        (Goal(scenarios_met=0), ["scenarios_met"]),
    ],
)
def test_a_goal_that_cannot_work_is_refused_by_name(goal, names):
    with pytest.raises(InputError) as refusal:
        check_goal(goal)
    assert all(name in refusal.value.args[0] for name in names)
