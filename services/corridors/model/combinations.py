"""The settings of a goal that cannot work together."""

import math
from collections.abc import Iterator
from dataclasses import fields

from corridors.model.errors import InputError
from corridors.model.goal import Goal


def check_goal(goal: Goal) -> None:
    """Refuse, by name, a goal that has no meaning or that no plan could be verified against."""
    for problem, *details in _faults(goal):
        raise InputError(f"[goal] {problem}", *details)


def _faults(goal: Goal) -> Iterator[tuple[str, ...]]:
    for setting in fields(goal):
        value, least = getattr(goal, setting.name), setting.metadata["least"]
        if None not in (value, least) and not least <= value < math.inf:
            yield f"{setting.name} is {value}", f"give a finite number, {least} or more"

    objective, flow = f'objective = "{goal.objective}"', f'flow = "{goal.flow}"'
    if goal.objective in ("shortfall", "population") and goal.budget is None:
        yield f"{objective} needs a budget", "without one, all land is best", "set budget"

    distance = _setting(goal, "distance", "distance_weight", bool(goal.distance_weight))
    risk = _setting(goal, "risk", "risk_weight", bool(goal.risk_weight))
    shortfall = _setting(goal, "shortfall", "shortfall_penalty", goal.shortfall_penalty is not None)
    cap = "max_distance" if goal.max_distance is not None else None
    moves = distance or risk or cap
    share = "scenarios_met" if goal.scenarios_met is not None else None
    amounts = flow if goal.flow != "chains" else None
    twice = {"distance": distance, "risk": risk, "shortfall": shortfall}.get(goal.objective)
    clashes = [
        (objective, twice if twice != objective else None, "they count the same term twice"),
        (
            'disjoint = "all-periods"' if goal.disjoint == "all-periods" else None,
            amounts,
            "a flow splits and merges, so it has no chains to keep apart",
        ),
        (
            flow if goal.flow == "generalised" else None,
            risk,
            "a generalised flow counts each chance already, as a loss",
        ),
        (cap, risk, "one set of chains cannot be both the shortest and the safest"),
        (cap, shortfall, "any plan could meet the cap by giving up chains"),
        (share, moves, "the scenarios that are let off would drop out of the total"),
        (
            f"{objective} and {flow}" if goal.objective == "population" and amounts else None,
            moves,
            "one flow cannot be both the largest and the shortest",
        ),
    ]
    for one, other, reason in clashes:
        if one and other:
            yield f"{one} cannot be combined with {other}", reason, "leave one of them out"


def _setting(goal: Goal, term: str, weight: str, weighted: bool) -> str | None:
    """The setting, as the planner wrote it, that brings a term into the objective."""
    if weighted:
        return weight
    return f'objective = "{term}"' if goal.objective == term else None
