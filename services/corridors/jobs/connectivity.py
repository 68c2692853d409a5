"""Maximum flow, least-cost flow and the bottleneck between two patches of habitat."""

import math
from pathlib import Path

import numpy as np

from corridors import inputs
from corridors.flow.patches import cheapest_flow, links_of, maximum_flow
from corridors.inputs import Files, Guard
from corridors.model import Floats, Grid, InputError, LimitError, Mask
from corridors.results import Source
from corridors.results.kinds.connectivity import Connectivity

MAX_CELLS = 4_000_000

Name = str | Path


def connectivity(
    patches: Name,
    *,
    source: int = 1,
    sink: int = 2,
    resistance: Name | None = None,
    capacity: Name | None = None,
    flow: float | None = None,
    neighbours: int = 4,
    files: Files | None = None,
    guard: Guard | None = None,
) -> Connectivity:
    """With `files`, the rasters are names in it. Without `flow`, the maximum is routed."""
    if neighbours not in (4, 8):
        raise InputError(f"neighbours is {neighbours}", "give 4, or 8 to allow diagonal moves")
    if source == sink:
        raise InputError(f"source and sink are both {source}", "give each patch its own value")
    if flow is not None and not (math.isfinite(flow) and flow >= 0):
        raise InputError(f"the flow is {flow}", "give a finite number, 0 or more")
    grid = inputs.read_grid(patches, files=files, guard=guard)
    if grid.size > MAX_CELLS:
        raise LimitError(
            f"{patches} has {grid.size:,} cells, and connectivity takes at most {MAX_CELLS:,}",
            "crop it around the two patches, or use coarser cells",
        )
    marks = inputs.read_layer(patches, grid, files=files, guard=guard)
    ends = [_patch(patches, marks, *end) for end in (("source", source), ("sink", sink))]
    layers = [_layer(name, grid, files, guard) for name in (resistance, capacity)]
    links = links_of(grid, ends[0], ends[1], layers[0], layers[1], neighbours)

    widest, cut = maximum_flow(links)
    most = links.leaving(widest)
    if flow is not None and flow > most * (1 + 1e-9):
        raise InputError(
            f"a flow of {flow:g} does not fit between the patches of {patches}",
            f"the most that does is {most:.10g}",
            "ask for less, or leave out the flow to route the most",
        )
    cheapest = cheapest_flow(links, most if flow is None else min(flow, most))

    given = {"patches": patches, "resistance": resistance, "capacity": capacity}
    names = {role: name for role, name in given.items() if name is not None}
    settings = {role: Path(name).name for role, name in names.items()}
    options = {"source": source, "sink": sink, "flow": flow, "neighbours": neighbours}
    hashes = {settings[role]: _digest(name, files) for role, name in names.items()}
    paths = () if files else tuple(map(Path, names.values()))
    provenance = Source(settings | options, hashes, name=settings["patches"], input_paths=paths)
    return Connectivity(grid, links, widest, cut, cheapest, provenance)


def _patch(name: Name, marks: Floats, role: str, value: int) -> Mask:
    if not (marks == value).any():
        present = ", ".join(f"{mark:g}" for mark in np.unique(marks[~np.isnan(marks)])[:10])
        raise InputError(
            f"{name} has no cell of value {value}, which marks the {role} patch",
            f"its values include {present}",
            f"set {role} to the value of that patch",
        )
    return marks == value


def _layer(name: Name | None, grid: Grid, files: Files | None, guard: Guard | None) -> Floats:
    if name is None:
        return np.ones(grid.size)
    values = inputs.read_layer(name, grid, files=files, guard=guard)
    if (values < 0).any():
        raise InputError(
            f"{name} has negative values, down to {np.nanmin(values):g}",
            "give 0 or more, and no data for a cell that cannot be crossed",
        )
    return values


def _digest(name: Name, files: Files | None) -> str:
    if files:
        return files.digest(str(name))
    return inputs.Folder(Path(name).parent).digest(Path(name).name)
