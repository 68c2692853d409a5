"""Which requirements a plan must meet, where k of n scenarios are enough.

A species' k best scenarios must hold as much as its k highest requirements, rank by rank. Amounts
stop counting at the requirement, so only a scenario that requires r can hold r. Hence every
requirement above the k-th highest is binding, none below it is, and the choice lies among those
that equal it.
"""

from collections.abc import Sequence

from corridors.model.goal import Problem

TOLERANCE = 1e-7  # relative, on amounts that are not whole


def reaches(achieved: float, required: float) -> bool:
    return achieved >= required * (1 - TOLERANCE)


def scenario_groups(problem: Problem) -> list[list[int]]:
    """For each species, the positions of its graphs, from the highest requirement down."""
    groups: dict[str, list[int]] = {}
    for index, graph in enumerate(problem.graphs):
        groups.setdefault(graph.demand.species, []).append(index)
    return [sorted(group, key=lambda i: -problem.graphs[i].required) for group in groups.values()]


def requirements_met(problem: Problem, achieved: Sequence[float]) -> list[bool]:
    """For each graph, whether it is met or else let off by the goal."""
    goal, required = problem.goal, [graph.required for graph in problem.graphs]
    met = [goal.allows_shortfall or reaches(*pair) for pair in zip(achieved, required, strict=True)]
    if goal.scenarios_met is not None:
        for group in scenario_groups(problem):
            highest = group[: goal.scenarios_met]
            best = sorted((min(achieved[i], required[i]) for i in group), reverse=True)
            enough = all(reaches(held, required[i]) for held, i in zip(best, highest, strict=False))
            for index in group:
                met[index] |= enough or not reaches(required[index], required[highest[-1]])
    return met
