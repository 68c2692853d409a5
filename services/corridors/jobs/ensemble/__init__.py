"""Many scenarios: a plan for each, the plans that serve several, and reruns that keep a history."""

from corridors.jobs.ensemble.history import History, Night, Pruned
from corridors.jobs.ensemble.nightly import rerun
from corridors.jobs.ensemble.options import EnsembleOptions
from corridors.jobs.ensemble.run import ensemble

__all__ = ["EnsembleOptions", "History", "Night", "Pruned", "ensemble", "rerun"]
