"""The cheapest land that lets every species follow a changing climate, with proof.

The names in `__all__` are the public library. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

# Names load on first use, so that `corridors --help` need not wait for GDAL and numba.
if TYPE_CHECKING:
    from corridors.inputs import Study, write_example
    from corridors.jobs import Verification
    from corridors.jobs.ensemble import EnsembleOptions
    from corridors.library import assess, audit, load_study, prioritise, solve, verify
    from corridors.library.ensembles import compare, ensemble, prune_history, rerun
    from corridors.library.variations import connectivity, tradeoff
    from corridors.model import CorridorsError, InputError, Progress
    from corridors.results import Assessment, Result, StoredResult, open_result
    from corridors.results.audit import Audit
    from corridors.results.ensemble import EnsembleResult
    from corridors.results.kinds.comparison import Changes
    from corridors.results.kinds.connectivity import Connectivity
    from corridors.results.kinds.priorities import Priorities
    from corridors.results.kinds.tradeoff import Tradeoff

_HOMES = {
    "Assessment": "results",
    "Audit": "results.audit",
    "Changes": "results.kinds.comparison",
    "Connectivity": "results.kinds.connectivity",
    "CorridorsError": "model",
    "EnsembleOptions": "jobs.ensemble",
    "EnsembleResult": "results.ensemble",
    "InputError": "model",
    "Priorities": "results.kinds.priorities",
    "Progress": "model",
    "Result": "results",
    "StoredResult": "results",
    "Study": "inputs",
    "Tradeoff": "results.kinds.tradeoff",
    "Verification": "jobs",
    "assess": "library",
    "audit": "library",
    "compare": "library.ensembles",
    "connectivity": "library.variations",
    "ensemble": "library.ensembles",
    "load_study": "library",
    "open_result": "results",
    "prioritise": "library",
    "prune_history": "library.ensembles",
    "rerun": "library.ensembles",
    "solve": "library",
    "tradeoff": "library.variations",
    "verify": "library",
    "write_example": "inputs",
}

__all__ = [
    "Assessment",
    "Audit",
    "Changes",
    "Connectivity",
    "CorridorsError",
    "EnsembleOptions",
    "EnsembleResult",
    "InputError",
    "Priorities",
    "Progress",
    "Result",
    "StoredResult",
    "Study",
    "Tradeoff",
    "Verification",
    "assess",
    "audit",
    "compare",
    "connectivity",
    "ensemble",
    "load_study",
    "open_result",
    "prioritise",
    "prune_history",
    "rerun",
    "solve",
    "tradeoff",
    "verify",
    "write_example",
]


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("corridors")
    if name not in _HOMES:
        raise AttributeError(f"module 'corridors' has no attribute '{name}'")
    return getattr(import_module(f"corridors.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
