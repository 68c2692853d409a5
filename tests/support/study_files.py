"""Small studies written to disk, for tests of reading."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio.transform import Affine
from scipy.io import netcdf_file

from corridors.inputs import load_study
from corridors.model import InputError

UTM = "EPSG:32734"
KM_CELLS = Affine(1000, 0, 400_000, 0, -1000, 6_300_000)
DEGREE_CELLS = Affine(0.5, 0, -70, 0, -0.5, -10)

# A range that moves east, and is alike under no flip.
MAPS = np.array(
    [
        [[1, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0]],
        [[0, 1, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]],
        [[0, 0, 1, 1], [0, 0, 0, 0], [0, 1, 0, 0]],
    ],
    np.uint8,
)
CELLS = [[0, 1, 4], [1, 2, 5], [2, 3, 9]]
YEARS = (2000, 2010, 2020)
TABLE = "species,scenario,period,path,band\n" + "".join(
    f"Protea repens,,{year},maps.tif,{band}\n" for band, year in enumerate(YEARS, 1)
)


def write_raster(path, values, crs=UTM, transform=KM_CELLS, names=(), **options):
    values = np.asarray(values)
    values = values if values.ndim == 3 else values[None]
    count, height, width = values.shape
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    options = {"driver": "GTiff", "dtype": values.dtype, "crs": crs} | options
    with rasterio.open(
        path, "w", count=count, height=height, width=width, transform=transform, **options
    ) as raster:
        raster.write(values)
        for band, name in enumerate(names, 1):
            raster.set_band_description(band, name)
    return path


def ascii_grid(values, corner="xllcorner 400000\nyllcorner 6297000", size="cellsize 1000"):
    rows = "".join(" ".join(map(str, row)) + "\n" for row in np.asarray(values).tolist())
    height, width = np.shape(values)
    return f"ncols {width}\nnrows {height}\n{corner}\n{size}\nNODATA_value -9999\n{rows}"


def write_netcdf(path, variables, lon, lat, time=YEARS, time_tags=(), tags=()):
    with netcdf_file(path, "w") as file:
        axes = {"time": (time, dict(time_tags)), "lat": (lat, {"units": "degrees_north"})}
        for name, (values, own) in (axes | {"lon": (lon, {"units": "degrees_east"})}).items():
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "d", (name,))
            axis[:] = values
            for key, value in own.items():
                setattr(axis, key, value)
        for name, values in variables.items():
            variable = file.createVariable(name, values.dtype, ("time", "lat", "lon"))
            variable[:] = values
            for key, value in dict(tags).items():
                setattr(variable, key, value)


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value)


def write_study(folder, table=TABLE, **sections):
    """The moving range as a study. A key set to None is left out; files that exist are kept."""
    if not (folder / "maps.tif").exists():
        write_raster(folder / "maps.tif", MAPS)
    if table is not None:
        (folder / "maps.csv").write_bytes(table.encode() if isinstance(table, str) else table)
    usual = {
        "maps": {"table": "maps.csv"},
        "species": {"dispersal": "square 1"},
        "goal": {"chains": 2},
    }
    text = ""
    for title in usual | sections:
        keys = usual.get(title, {}) | sections.get(title, {})
        text += f"[{title}]\n"
        text += "".join(f"{key} = {toml(v)}\n" for key, v in keys.items() if v is not None)
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def table_of(files, species="Protea repens"):
    rows = (f"{species},{year},{file}\n" for year, file in zip(YEARS, files, strict=True))
    return "species,period,path\n" + "".join(rows)


def demands_of(study):
    return [demand for batch in study.batches() for demand in batch.read()]


def cells_of(demand):
    return [demand.habitat.cells(period).tolist() for period in range(demand.habitat.periods)]


def read_one(folder, table=TABLE, **sections):
    (demand,) = demands_of(load_study(write_study(folder, table, **sections)))
    return demand


def refusal(folder, table=TABLE, **sections):
    """The message that a study is refused with, on loading or on reading."""
    with pytest.raises(InputError) as refused:
        demands_of(load_study(write_study(folder, table, **sections)))
    return str(refused.value)


def write_polygons(path, shapes, crs=UTM, fields=None, **options):
    """Shapes are given in columns and rows of the usual grid."""
    import pyogrio
    import pyproj
    import shapely

    project = pyproj.Transformer.from_crs(UTM, crs, always_xy=True).transform
    placed = shapely.transform(
        np.array(shapes, object), lambda xy: np.transpose(project(*(KM_CELLS @ tuple(xy.T))))
    )
    kind = shapes[0].geom_type if path.suffix in (".shp", ".gdb") else "Unknown"
    options = {"geometry_type": kind, "crs": crs} | options
    options |= {"driver": "OpenFileGDB"} if path.suffix == ".gdb" else {}
    columns = [
        np.array(c, object if isinstance(c[0], str) else None) for c in (fields or {}).values()
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    pyogrio.raw.write(path, shapely.to_wkb(placed), columns, list(fields or ()), **options)


class Stored:
    """Files kept under their hashes, as a server keeps uploads."""

    def __init__(self, paths, cache):
        cache.mkdir(exist_ok=True)
        self.paths = {}
        for name, path in paths.items():
            self.paths[name] = cache / hashlib.sha256(path.read_bytes()).hexdigest()
            self.paths[name].write_bytes(path.read_bytes())

    @classmethod
    def of(cls, folder, cache, prefix=""):
        paths = [path for path in folder.rglob("*") if path.is_file()]
        return cls({prefix + path.relative_to(folder).as_posix(): path for path in paths}, cache)

    def exists(self, name):
        return name in self.paths

    def fetch(self, name):
        return self.paths[name]

    def list(self, prefix):
        return [name for name in self.paths if name.startswith(prefix)]

    def digest(self, name):
        return self.paths[name].name
