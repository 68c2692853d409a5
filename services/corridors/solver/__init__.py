"""From graphs to a plan and a bound on how much better any plan could be."""

from corridors.model import Control, Plan, Problem


def solve(problem: Problem, control: Control) -> Plan:
    # Each method is imported on use, because CVXPY is slow to load.
    if control.method == "paper":
        from corridors.solver import paper

        return paper.solve(problem, control)
    if problem.goal.is_plain:
        from corridors.solver import plain

        return plain.solve(problem, control)
    from corridors.solver import variations

    return variations.solve(problem, control)
