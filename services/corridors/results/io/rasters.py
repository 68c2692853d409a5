"""GeoTIFFs on a study's grid, and the coordinates of its cells."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridors.model import Cells, Floats, Grid


def write_raster(
    path: Path,
    grid: Grid,
    values: NDArray[Any],
    nodata: float | None = None,
    colours: Mapping[int, tuple[int, ...]] | None = None,
) -> None:
    """`values` is flat, one band, or band x row x column."""
    import rasterio

    bands = values.reshape(-1, grid.height, grid.width)
    bands = bands.astype(np.uint8) if bands.dtype == bool else bands
    # Built in memory: GDAL only logs some failures to write, where Python raises.
    with warnings.catch_warnings(), rasterio.MemoryFile() as memory:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with memory.open(
            driver="GTiff",
            height=grid.height,
            width=grid.width,
            count=len(bands),
            dtype=bands.dtype,
            crs=grid.crs,
            transform=rasterio.Affine(*grid.transform[:6]),
            nodata=nodata,
            compress="deflate",
            photometric="palette" if colours else "minisblack",
        ) as raster:
            if colours:
                raster.write_colormap(1, colours)
            raster.write(bands)
        path.write_bytes(memory.read())


def read_raster(path: Path) -> tuple[Grid, NDArray[Any]]:
    """The first band of a GeoTIFF that `write_raster` wrote."""
    import rasterio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path, driver="GTiff") as raster:
            crs = raster.crs.to_wkt() if raster.crs else None
            grid = Grid(raster.height, raster.width, tuple(raster.transform)[:6], crs)
            return grid, raster.read(1)


def position(grid: Grid, row: NDArray[Any], column: NDArray[Any]) -> tuple[Floats, Floats]:
    """The x and y of points given in cells from the north-west corner."""
    a, b, c, d, e, f = grid.transform[:6]
    return a * column + b * row + c, d * column + e * row + f


def places(grid: Grid, cells: Cells, prefix: str = "") -> dict[str, NDArray[Any]]:
    """The columns that locate cells: row, col, and the x and y of their centres."""
    row, column = np.divmod(cells, grid.width)
    x, y = position(grid, row + 0.5, column + 0.5)
    return {f"{prefix}row": row, f"{prefix}col": column, f"{prefix}x": x, f"{prefix}y": y}
