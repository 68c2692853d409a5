"""plan.gpkg: the new cells as squares and the chains as lines."""

import shutil
import struct
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridors.model import Grid, Plan
from corridors.results.io.rasters import position
from corridors.results.io.table import Table
from corridors.results.tables.chains import joined

# A line of no length is invalid in a GIS, so a chain that never moves ends this far east, in cells.
_NUDGE = 0.01


def write_geopackage(path: Path, grid: Grid, plan: Plan, cells: Table, chains: Table) -> None:
    from pyogrio import errors, raw

    row, column = np.divmod(plan.cells[:, None], grid.width)
    corners = np.array([[0, 1, 1, 0, 0], [0, 0, 1, 1, 0]])
    squares = _wkb(struct.pack("<BIII", 1, 3, 1, 5), grid, row + corners[0], column + corners[1])
    lines = joined((_lines(grid, p.chains) for p in plan.proofs if len(p.chains)), object)
    layers = (("plan", "Polygon", squares, cells), ("chains", "LineString", lines, chains))
    # Built elsewhere: pyogrio misreads a path with "!" in it, and network disks upset SQLite.
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as scratch:
        built = Path(scratch, path.name)
        warnings.filterwarnings("ignore", "'crs' was not provided")
        for name, geometry_type, shapes, table in layers:
            try:
                raw.write(
                    str(built),
                    shapes,
                    list(table.columns.values()),
                    list(table.columns),
                    layer=name,
                    driver="GPKG",
                    geometry_type=geometry_type,
                    crs=grid.crs,
                    dataset_options={"VERSION": "1.2"},  # older GIS programs warn of later ones
                )
            except (errors.DataSourceError, errors.DataLayerError) as error:
                raise OSError(f"{path.name}: {error}") from error
        shutil.copyfile(built, path)


def _lines(grid: Grid, chains: NDArray[np.int32]) -> NDArray[Any]:
    if chains.shape[1] == 1:
        chains = chains.repeat(2, axis=1)
    row, column = np.add(np.divmod(chains, grid.width), 0.5)
    column[(chains == chains[:, :1]).all(axis=1), -1] += _NUDGE
    return _wkb(struct.pack("<BII", 1, 2, chains.shape[1]), grid, row, column)


def _wkb(header: bytes, grid: Grid, row: NDArray[Any], column: NDArray[Any]) -> NDArray[Any]:
    """Well-known binary, for shapes of equally many points given as shape x point."""
    points = np.stack(position(grid, row, column), axis=-1).astype("<f8")
    return np.array([header + shape.tobytes() for shape in points], object)
