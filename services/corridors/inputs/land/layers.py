"""Single files, read apart from a study. With `files`, a path is a name among them."""

from pathlib import Path

from corridors.inputs.files.access import Access
from corridors.inputs.files.folder import Files
from corridors.inputs.files.limits import Guard
from corridors.inputs.land.reader import LandReader
from corridors.inputs.land.units import check_whole
from corridors.inputs.readers import grids
from corridors.inputs.readers.rasters import open_raster
from corridors.inputs.settings import LayerSettings
from corridors.model import Cells, Floats, Grid, Land


def read_grid(path: str | Path, *, files: Files | None = None, guard: Guard | None = None) -> Grid:
    with open_raster(*Access.to(path, files, guard)) as raster:
        return grids.measured(raster.grid)


def read_layer(
    path: str | Path,
    grid: Grid,
    band: int | str | None = None,
    *,
    files: Files | None = None,
    guard: Guard | None = None,
) -> Floats:
    """One band on the given grid, flat, with NaN where it has no data."""
    access, name = Access.to(path, files, guard)
    layer = LayerSettings(path=name, band=None if band is None else str(band))
    return LandReader(access, grid, "the other layers").band(layer)[0].floats()


def read_plan(
    path: str | Path,
    land: Land,
    notes: list[str] | None = None,
    *,
    files: Files | None = None,
    guard: Guard | None = None,
) -> Cells:
    """A plan's new cells. Those that are not for sale are left out, and `notes` is told."""
    access, name = Access.to(path, files, guard)
    reader = LandReader(access, land.grid)
    cells = reader.plan(name, land)
    check_whole(land, cells, name)
    if notes is not None:
        notes += reader.diagnostics.notes
    return cells
