"""An ensemble's result: its plans side by side, as tables, maps and words."""

from corridors.results.ensemble.files import EnsembleResult, night_report, write_ensemble
from corridors.results.ensemble.findings import Failure, Findings, Member, Tried

__all__ = [
    "EnsembleResult",
    "Failure",
    "Findings",
    "Member",
    "Tried",
    "night_report",
    "write_ensemble",
]
