"""Planners' files, turned into the model's values."""

from corridors.inputs.batch import Batch
from corridors.inputs.draft import draft_study
from corridors.inputs.example import write_example
from corridors.inputs.faults import Faults
from corridors.inputs.files import Files, Folder
from corridors.inputs.guard import Guard
from corridors.inputs.layers import files_of, read_area, read_grid, read_layer, read_plan
from corridors.inputs.load import load_study, needed_files, open_study
from corridors.inputs.settings import Settings
from corridors.inputs.sources import MapSource
from corridors.inputs.study import Study

__all__ = [
    "Batch",
    "Faults",
    "Files",
    "Folder",
    "Guard",
    "MapSource",
    "Settings",
    "Study",
    "draft_study",
    "files_of",
    "load_study",
    "needed_files",
    "open_study",
    "read_area",
    "read_grid",
    "read_layer",
    "read_plan",
    "write_example",
]
