"""plan.gpkg: the new cells as squares, any planning units, and the chains as lines."""

import shutil
import tempfile
import warnings
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridors.model import Cells, Floats, Grid, Land
from corridors.results.io.rasters import position
from corridors.results.io.table import Table, joined

# A line of no length is invalid in a GIS, so a chain that never moves ends this far east, in cells.
_NUDGE = 0.01
# A layer's name, its cells, each one's row in the table if the rows are units, and the table.
Areas = tuple[str, Cells, NDArray[np.intp] | None, Table]


def write_geopackage(
    path: Path,
    land: Land,
    areas: Iterable[Areas],
    parts: Iterable[tuple[Sequence[Cells], Table]],
    indexed: bool = True,
) -> None:
    """`parts` are chains and their rows. Adding a part to an `indexed` layer is slow."""
    import shapely
    from pyogrio import errors, raw

    grid = land.grid

    def add(layer: str, kind: str, shapes: NDArray[Any], table: Table, **options: Any) -> None:
        values, names = list(table.columns.values()), list(table.columns)
        options |= {"layer": layer, "geometry_type": kind, "crs": grid.crs, "driver": "GPKG"}
        options["dataset_options"] = {"VERSION": "1.2"}  # older GIS programs warn of later ones
        try:
            raw.write(str(built), shapely.to_wkb(shapes), values, names, **options)
        except (errors.DataSourceError, errors.DataLayerError) as error:
            raise OSError(f"{path.name}: {error}") from error

    # Built elsewhere: pyogrio misreads a path with "!" in it, and network disks upset SQLite.
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as scratch:
        built = Path(scratch, path.name)
        warnings.filterwarnings("ignore", "'crs' was not provided")
        for name, cells, own, table in areas:
            whole = own is not None and land.names is not None
            shapes = _units(land, cells, own) if whole else _squares(grid, cells)
            add(name, "MultiPolygon" if whole else "Polygon", shapes, table, promote_to_multi=whole)
        for number, (chains, table) in enumerate(parts):
            alike = (np.concatenate([*same]) for _, same in groupby(chains, lambda c: c.shape[1]))
            lines = joined((shapely.linestrings(_line(grid, same)) for same in alike), object)
            index = {"SPATIAL_INDEX": "YES" if indexed else "NO"}
            add("chains", "LineString", lines, table, append=number > 0, layer_options=index)
        shutil.copyfile(built, path)


def _squares(grid: Grid, cells: Cells) -> NDArray[Any]:
    import shapely

    row, column = np.divmod(cells[:, None], grid.width)
    corners = np.array([[0, 1, 1, 0, 0], [0, 0, 1, 1, 0]])
    return np.asarray(shapely.polygons(_points(grid, row + corners[0], column + corners[1])))


def _units(land: Land, cells: Cells, own: Any) -> NDArray[Any]:
    """The planner's own polygons; or, for a raster of ids, the outline of the cells bought."""
    import shapely

    assert land.names
    _, first, sizes = np.unique(own, return_index=True, return_counts=True)
    if land.names.shapes is not None:
        return np.asarray(shapely.from_wkb(land.names.shapes[land.names.owner[cells[first]]]))
    squares = _squares(land.grid, cells[np.argsort(own, kind="stable")])
    return np.array([*map(shapely.union_all, np.split(squares, sizes.cumsum())[:-1])], object)


def _line(grid: Grid, chains: Cells) -> Floats:
    if chains.shape[1] == 1:
        chains = chains.repeat(2, axis=1)
    row, column = np.add(np.divmod(chains, grid.width), 0.5)
    column[(chains == chains[:, :1]).all(axis=1), -1] += _NUDGE
    return _points(grid, row, column)


def _points(grid: Grid, row: NDArray[Any], column: NDArray[Any]) -> Floats:
    return np.stack(position(grid, row, column), axis=-1)
