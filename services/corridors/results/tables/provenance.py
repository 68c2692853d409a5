"""Where a result came from."""

import platform
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Source:
    settings: dict[str, Any] = field(default_factory=dict)
    input_hashes: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    name: str = ""  # titles the report
    input_paths: tuple[Path, ...] = ()  # local files that a write must never replace


def provenance(source: Source) -> dict[str, Any]:
    """The keys of summary.json that let someone repeat the run."""
    return {
        "study": source.name,
        "notes": list(source.notes),
        "settings": source.settings,
        "versions": dict(_versions()),
        "inputs": dict(source.input_hashes),
    }


@cache
def _versions() -> dict[str, str]:
    packages = ("corridors", "cvxpy", "highspy", "numba", "numpy", "rasterio")
    return {name: metadata.version(name) for name in packages} | {
        "python": platform.python_version()
    }
