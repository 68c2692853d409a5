import shutil

import h5py
import pyproj
import pytest
import rasterio
import shapely
from PIL import Image, TiffImagePlugin
from scipy.io import netcdf_file

from corridors.inputs import Guard, open_study
from corridors.inputs.files.safe_crs import is_safe
from corridors.model import InputError
from tests.support.study_files import (
    CELLS,
    MAPS,
    Stored,
    ascii_grid,
    cells_of,
    demands_of,
    table_of,
    write_netcdf,
    write_polygons,
    write_raster,
    write_study,
)

WKT = 'GEOGCS["a",DATUM["b",SPHEROID["c",6378137,298.257]%s],PRIMEM["G",0],UNIT["d",0.01745]%s]'
UNSAFE = [
    WKT % (',EXTENSION["PROJ4_GRIDS","own.gsb"]', ""),
    WKT % ("", ',extension ("PROJ4","+proj=longlat +nadgrids = own.gsb")'),
    WKT % ("", ',REMARK["PROJ CRS string: +proj=longlat +geoidgrids=own.gtx"]'),
    WKT % ("", ',PARAMETERFILE["grid","own.gsb"]'),
    WKT % ("", ',PARAMETER["grids","own.gsb"]'),
    WKT % ("", ',METHOD["PROJ-based operation method: +proj=tinshift +file=own"]'),
    "+proj=longlat +ellps=GRS80 +nadgrids=@null,own.gsb",
    "+init=own:k",
    "own:k",
]


@pytest.mark.filterwarnings("ignore:You will likely lose")
@pytest.mark.parametrize(
    "code", ["EPSG:4326", "EPSG:3857", "EPSG:27700", "EPSG:2056", "ESRI:54009"]
)
def test_usual_forms_pass(code):
    crs = pyproj.CRS(code)
    shifted = pyproj.CRS("+proj=utm +zone=34 +ellps=intl +towgs84=-87,-98,-121")
    forms = [code, crs.to_proj4(), "Projection GEOGRAPHIC\nDatum WGS84\nUnits DD\nParameters\n"]
    forms += [one.to_wkt(v) for one in (crs, shifted) for v in ("WKT1_GDAL", "WKT2_2019")]
    assert [text for text in [*forms, crs.to_wkt("WKT1_ESRI")] if not is_safe(text)] == []


def declared(folder, text):
    return {"maps": {"crs": text}}


def aux_xml(folder, text):
    (folder / "maps.tif.aux.xml").write_text(f"<PAMDataset><SRS>{text}</SRS></PAMDataset>")
    return {}


def prj(folder, text):
    (folder / "a.asc").write_text(ascii_grid(MAPS[0]))
    (folder / "a.prj").write_text(text)
    return {"table": table_of(["a.asc"] * 3)}


def zipped_prj(folder, text):
    (folder / "pa").mkdir(exist_ok=True)
    write_polygons(folder / "pa/pa.shp", [shapely.box(0, 0, 1, 1)])
    (folder / "pa/pa.prj").write_text(text)
    shutil.make_archive(folder / "pa", "zip", folder / "pa")
    return {"land": {"protected": "pa.zip"}}


def geotiff(folder, text):
    tags, text = TiffImagePlugin.ImageFileDirectory_v2(), f"ESRI PE String = {text}|"
    tags[34735], tags[34737] = (1, 1, 0, 2, 1024, 0, 1, 32767, 3073, 34737, len(text), 0), text
    Image.fromarray(MAPS[0]).save(folder / "a.tif", tiffinfo=tags)
    return {"table": table_of(["a.tif"] * 3)}


def netcdf(folder, text):
    write_netcdf(folder / "a.nc", {"a": MAPS.astype("f")}, [1, 2, 3, 4], [3, 2, 1])
    with netcdf_file(folder / "a.nc", "a") as file:
        setattr(file.createVariable("crs", "i", ()), "crs_wkt" if "[" in text else "srid", text)
    return {"table": table_of(["a.nc"] * 3)}


def netcdf4(folder, text):
    with h5py.File(folder / "a.nc", "w") as file:
        file.create_dataset("crs", data=0).attrs["srid"] = text
    return {"table": table_of(["a.nc"] * 3)}


def grd(folder, text):
    (folder / "a.grd").write_text(f"[georeference]\nprojection={text}\n")
    return {"table": table_of(["a.grd"] * 3)}


@pytest.mark.parametrize("way", [declared, aux_xml, prj, zipped_prj, geotiff, netcdf, netcdf4, grd])
def test_a_crs_that_could_name_a_file_is_refused_before_gdal_sees_it(tmp_path, way, monkeypatch):
    write_raster(tmp_path / "maps.tif", MAPS)
    if way not in (declared, zipped_prj):
        monkeypatch.setattr(rasterio, "open", lambda *_, **__: pytest.fail("GDAL opened it"))
    for text in UNSAFE:
        write_study(tmp_path, **way(tmp_path, text))
        with pytest.raises(InputError, match="its CRS names a file"):
            open_study("study.toml", Stored.of(tmp_path, tmp_path / "cache"), Guard())


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.tif", {"BIGTIFF": "YES", "ENDIANNESS": "BIG", "crs": "ESRI:54009"}),
        ("a.tif", {"crs": "EPSG:3857"}),
        ("a.grd", {"driver": "RRASTER"}),
        ("a.bil", {"driver": "EHdr"}),
    ],
)
def test_a_server_reads_ordinary_files(tmp_path, name, options):
    write_raster(tmp_path / name, MAPS[0], **options)
    write_study(tmp_path, table_of([name] * 3))
    study = open_study("study.toml", Stored.of(tmp_path, tmp_path / "cache"), Guard())
    assert cells_of(demands_of(study)[0]) == CELLS[:1] * 3 and study.land.grid.crs


def test_a_geodatabase_whose_crs_names_a_grid_is_refused(tmp_path):
    write_polygons(tmp_path / "pa.gdb", [shapely.box(0, 0, 1, 1)])
    with (tmp_path / "pa.gdb/a00000004.gdbtable").open("ab") as table:
        table.write(UNSAFE[0].replace("_", "&#95;").encode())
    write_study(tmp_path, land={"protected": "pa.gdb"})
    with pytest.raises(InputError, match="its CRS names a file"):
        open_study("study.toml", Stored.of(tmp_path, tmp_path / "cache"), Guard())
