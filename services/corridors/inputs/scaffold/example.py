"""A small synthetic study to start from: six species on a warming mountain range."""

from pathlib import Path

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.transform import Affine

from corridors.model import Floats, InputError

ROWS, COLUMNS = 40, 56
PERIODS = (2020, 2040, 2060, 2080)
WARMING = {"mild": 0.3, "moderate": 0.45, "severe": 0.55}  # degrees in each step
PEAKS = (
    (9, 14, 5.5, 8),
    (20, 30, 6.5, 8),
    (31, 43, 7.5, 7),
    (31, 13, 4, 6),
)  # row, column, °, size

# name: the warmth that it likes, its tolerance, its home (row, column), its spread, its dispersal
SPECIES = {
    "Lowland reed": (19.6, 1.2, (14, 44), 6.5, "diamond 2"),
    "Foothill heath": (17.6, 1.0, (14, 21), 5.5, "square 1"),
    "Valley daisy": (18.4, 1.0, (28, 23), 6, "diamond 2"),
    "Slope conebush": (16.4, 1.1, (24, 34), 5, "square 1"),
    "Ridge pincushion": (15.4, 1.2, (28, 39), 6, "square 1"),
    "Summit everlasting": (14.2, 1.0, (20, 30), 3, "square 1"),  # runs out of mountain
}

STUDY = """\
# A synthetic study: every map and name in it is made up.

[maps]
table = "maps.csv"               # a row for each species, scenario and period
threshold = 0.5                  # a cell is suitable from this value up
# scenarios = ["mild"]           # use only these; by default one plan meets them all

[land]
protected = "protected.tif"      # reserves, which cost nothing
transformed = "transformed.tif"  # towns and fields, where no chain can rest
cost = "cost.tif"

[species]
table = "species.csv"            # each species' dispersal in one step

[goal]
chains = 8                       # independent dispersal chains for each species
"""


def write_example(folder: str | Path) -> Path:
    """Write the study into a folder, and return its study file. No file is ever replaced."""
    folder = Path(folder)
    rasters, tables = _contents()
    if taken := [name for name in (*tables, *rasters) if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already", "choose a new or empty folder")
    try:
        (folder / "maps").mkdir(parents=True, exist_ok=True)
        for name, bands in rasters.items():
            _write_raster(folder / name, bands)
        for name, text in tables.items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder} cannot be written", str(error), "choose another") from None
    return folder / "study.toml"


def _near(row: float, column: float, size: float) -> Floats:
    rows, columns = np.mgrid[:ROWS, :COLUMNS]
    return np.asarray(np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * size**2)))


def _contents() -> tuple[dict[str, NDArray[np.generic]], dict[str, str]]:
    rows, columns = np.mgrid[:ROWS, :COLUMNS]
    rough = np.sin(rows / 1.9 + np.cos(columns / 3.1)) * np.cos(columns / 2.3 - rows / 5.3)
    height = np.max([rise * _near(row, column, size) for row, column, rise, size in PEAKS], axis=0)
    warmth = 21 - height - rows / 30 + 0.35 * rough
    town = np.maximum(_near(4, 36, 7), _near(21, 6, 5))
    protected = (_near(33, 41, 3) > 0.5) | (_near(11, 16, 3) > 0.5) | (_near(29, 20, 2) > 0.5)
    parcels = (
        0.4 + 1.2 * ((31 * rows**2 + 17 * columns**2 + 7 * rows * columns + columns) % 97) / 97
    )
    rasters: dict[str, NDArray[np.generic]] = {
        "protected.tif": protected[None].astype(np.uint8),
        "transformed.tif": (town + 0.15 * rough > 0.7)[None].astype(np.uint8),
        "cost.tif": np.round(parcels * (10 - height + 12 * town + 2 * rough))[None].astype(
            np.float32
        ),
    }
    layers = [("", PERIODS[0], 0.0)] + [
        (scenario, period, step * degrees)
        for scenario, degrees in WARMING.items()
        for step, period in enumerate(PERIODS[1:], 1)
    ]
    maps, traits = ["species,scenario,period,path,band"], ["species,dispersal"]
    for name, (liked, tolerance, home, spread, dispersal) in SPECIES.items():
        path = f"maps/{name.lower().replace(' ', '_')}.tif"
        fit = [np.exp(-(((warmth + rise - liked) / tolerance) ** 2) / 2) for _, _, rise in layers]
        rasters[path] = np.round(np.array(fit) * _near(*home, spread), 3).astype(np.float32)
        maps += [f"{name},{s},{period},{path},{n}" for n, (s, period, _) in enumerate(layers, 1)]
        traits.append(f"{name},{dispersal}")
    tables = {"maps.csv": maps, "species.csv": traits}
    return rasters, {"study.toml": STUDY} | {k: "\n".join(v) + "\n" for k, v in tables.items()}


def _write_raster(path: Path, bands: NDArray[np.generic]) -> None:
    transform = Affine(1000, 0, 400_000, 0, -1000, 6_300_000)
    shape = {"count": len(bands), "height": ROWS, "width": COLUMNS, "dtype": bands.dtype}
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        crs="EPSG:32734",
        transform=transform,
        compress="deflate",
        **shape,
    ) as raster:
        raster.write(bands)
