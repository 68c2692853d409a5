"""Each job as a plain function of a study, its options and a context: the one pipeline."""

from corridors.jobs.context import Context, Limits
from corridors.jobs.robust import solve
from corridors.jobs.single import assess, solve_graphs, source_of
from corridors.jobs.verification import Verification, verify

__all__ = [
    "Context",
    "Limits",
    "Verification",
    "assess",
    "solve",
    "solve_graphs",
    "source_of",
    "verify",
]
