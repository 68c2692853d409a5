"""A case is one scenario under one setting."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import corridors
from corridors.inputs import Study
from corridors.jobs.ensemble.cache import REVISION, digest
from corridors.model import Goal, Land
from corridors.results import safe_name


@dataclass(frozen=True)
class Case:
    scenario: str
    setting: str
    changes: Mapping[str, Any]  # to the study
    fingerprint: str

    @property
    def folder(self) -> str:
        return f"{setting_folder(self.setting)}scenarios/{safe_name(self.scenario or 'only')}"

    def of(self, study: Study) -> Study:
        return narrowed(study, [self.scenario], self.changes)


def setting_folder(setting: str) -> str:
    return f"sweeps/{safe_name(setting)}/" if setting else ""


def narrowed(study: Study, scenarios: Iterable[str], changes: Mapping[str, Any]) -> Study:
    study = study.only(scenarios)
    return study.varied(**changes) if changes else study


def cases_of(study: Study, setting: str, changes: Mapping[str, Any]) -> list[Case]:
    if study.goal.scenarios_met is not None:  # that is one more plan, beside the robust one
        changes = {**changes, "scenarios_met": None}
    prints: dict[str, list[object]] = {}
    for key, own in (study.varied(**changes) if changes else study).fingerprints().items():
        prints.setdefault(key[1], []).append((key, own))
    release = corridors.__version__  # another may read or reduce the same files differently
    return [
        Case(name, setting, changes, digest(release, REVISION, *own))
        for name, own in prints.items()
    ]


def terms_of(land: Land, goal: Goal) -> str:
    """A hash of all that a plan depends on besides its demands."""
    return digest(goal, land.grid.width, land.grid.transform, land.grid.crs, *land.layers())


def stamps_of(paths: Iterable[Path]) -> dict[Path, tuple[int, int]]:
    """What changes when a file is replaced."""
    stamps = {}
    for path in paths:
        with suppress(OSError):
            found = os.stat(path)  # noqa: PTH116
            stamps[path] = found.st_mtime_ns, found.st_size
    return stamps
