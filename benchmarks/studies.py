"""Write a study that differs from another in a few settings."""

import json
import tomllib
from pathlib import Path
from typing import Any

Settings = dict[str, dict[str, Any]]


def settings_of(study: Path) -> Settings:
    """With every path made absolute, so that the study can be written elsewhere."""
    settings = tomllib.loads(study.read_text())
    for section in settings.values():
        for key in section.keys() & {"table", "protected", "transformed", "cost"}:
            section[key] = str((study.parent / section[key]).resolve())
    return settings


def write_study(path: Path, settings: Settings, changes: Settings) -> Path:
    lines = []
    for title in settings | changes:
        keys = settings.get(title, {}) | changes.get(title, {})
        lines += [f"[{title}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    path.write_text("\n".join(lines))
    return path
