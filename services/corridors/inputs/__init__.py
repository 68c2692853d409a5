"""Planners' files, turned into the model's values."""

from corridors.inputs.diagnostics import Faults
from corridors.inputs.files.folder import Files, Folder
from corridors.inputs.files.limits import Guard
from corridors.inputs.land.layers import read_grid, read_layer, read_plan
from corridors.inputs.land.units import check_whole
from corridors.inputs.maps.table import MapSource
from corridors.inputs.scaffold.example import write_example
from corridors.inputs.scaffold.write import draft_study
from corridors.inputs.settings import StudySettings
from corridors.inputs.study.batch import Batch
from corridors.inputs.study.load import load_study, open_study, study_file
from corridors.inputs.study.study import Study

__all__ = [
    "Batch",
    "Faults",
    "Files",
    "Folder",
    "Guard",
    "MapSource",
    "Study",
    "StudySettings",
    "check_whole",
    "draft_study",
    "load_study",
    "open_study",
    "read_grid",
    "read_layer",
    "read_plan",
    "study_file",
    "write_example",
]
