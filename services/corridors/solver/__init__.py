"""From graphs to a plan and a bound on how much better any plan could be.

docs/method.md tells the whole story.
"""

from corridors.model import Control, Plan, Problem


def solve(problem: Problem, control: Control) -> Plan:
    # Imported on use, so that commands which solve nothing start sooner.
    from corridors.solver import stages

    return stages.solve(problem, control)
