"""An ensemble's result: its plans side by side, as tables, maps and words."""

from corridors.results.ensemble.files import EnsembleResult, night_report, write_ensemble
from corridors.results.ensemble.summary import EnsembleSummary, Failure, Member, ScenarioEvaluation

__all__ = [
    "EnsembleResult",
    "EnsembleSummary",
    "Failure",
    "Member",
    "ScenarioEvaluation",
    "night_report",
    "write_ensemble",
]
