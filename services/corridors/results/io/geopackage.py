"""plan.gpkg: the new cells as squares and the chains as lines."""

import shutil
import tempfile
import warnings
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridors.model import Cells, Floats, Grid
from corridors.results.io.rasters import position
from corridors.results.io.table import Table, joined

# A line of no length is invalid in a GIS, so a chain that never moves ends this far east, in cells.
_NUDGE = 0.01


def write_geopackage(
    path: Path,
    grid: Grid,
    cells: Cells,
    about_cells: Table,
    parts: Iterable[tuple[Sequence[Cells], Table]],
    indexed: bool = True,
) -> None:
    """`parts` are chains and their rows. Adding a part to an `indexed` layer is slow."""
    import shapely
    from pyogrio import errors, raw

    def add(layer: str, kind: str, shapes: NDArray[Any], table: Table, **options: Any) -> None:
        values, names = list(table.columns.values()), list(table.columns)
        options |= {"layer": layer, "geometry_type": kind, "crs": grid.crs, "driver": "GPKG"}
        options["dataset_options"] = {"VERSION": "1.2"}  # older GIS programs warn of later ones
        try:
            raw.write(str(built), shapely.to_wkb(shapes), values, names, **options)
        except (errors.DataSourceError, errors.DataLayerError) as error:
            raise OSError(f"{path.name}: {error}") from error

    row, column = np.divmod(cells[:, None], grid.width)
    corners = np.array([[0, 1, 1, 0, 0], [0, 0, 1, 1, 0]])
    squares = shapely.polygons(_points(grid, row + corners[0], column + corners[1]))
    # Built elsewhere: pyogrio misreads a path with "!" in it, and network disks upset SQLite.
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as scratch:
        built = Path(scratch, path.name)
        warnings.filterwarnings("ignore", "'crs' was not provided")
        add("plan", "Polygon", squares, about_cells)
        for number, (chains, table) in enumerate(parts):
            alike = (np.concatenate([*same]) for _, same in groupby(chains, lambda c: c.shape[1]))
            lines = joined((shapely.linestrings(_line(grid, same)) for same in alike), object)
            index = {"SPATIAL_INDEX": "YES" if indexed else "NO"}
            add("chains", "LineString", lines, table, append=number > 0, layer_options=index)
        shutil.copyfile(built, path)


def _line(grid: Grid, chains: Cells) -> Floats:
    if chains.shape[1] == 1:
        chains = chains.repeat(2, axis=1)
    row, column = np.add(np.divmod(chains, grid.width), 0.5)
    column[(chains == chains[:, :1]).all(axis=1), -1] += _NUDGE
    return _points(grid, row, column)


def _points(grid: Grid, row: NDArray[Any], column: NDArray[Any]) -> Floats:
    return np.stack(position(grid, row, column), axis=-1)
