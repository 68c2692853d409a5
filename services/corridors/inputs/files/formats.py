"""File formats, told by content, and the ways in which each could point to another file."""

import json
import re
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any, Literal
from xml.etree import ElementTree

from corridors.model import InputError

Format = Literal["GTiff", "AAIGrid", "netCDF", "GPKG", "ESRI Shapefile", "GeoJSON"]

POLYGON_FORMATS = ("GPKG", "ESRI Shapefile", "GeoJSON")
SUFFIX: dict[Format, str] = {
    "GTiff": ".tif",
    "AAIGrid": ".asc",
    "netCDF": ".nc",
    "GPKG": ".gpkg",
    "ESRI Shapefile": ".shp",
    "GeoJSON": ".geojson",
}
_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES: dict[Format, tuple[bytes, ...]] = {
    "GTiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "netCDF": (b"CDF\x01", b"CDF\x02", b"CDF\x05", _HDF5),
    "GPKG": (b"SQLite format 3\0",),
    "ESRI Shapefile": (b"\0\0\x27\x0a",),
}
_ASCII_HEADER = re.compile(rb"(?i)(ncols|nrows|[xy]llc\w+|cellsize|nodata_value|d[xy])\s")
_OUTSIDE_CRS = re.compile(r"(?i)(nadgrids|geoidgrids|grids|file)=(?!@null)|\+init=|PARAMETERFILE")
_PLAIN_CRS = re.compile(r"(?i)\s*([A-Z_]+\s*\[|(urn:ogc:def:crs:)?(EPSG|ESRI|OGC):[\w:.]+\s*$|$)")


warnings.filterwarnings("ignore", "Cannot close a netcdf_file")  # one that was cut short


def format_of(path: Path) -> Format | None:
    with path.open("rb") as file:
        head = file.read(512)
    for driver, signatures in _SIGNATURES.items():
        if head.startswith(signatures):
            return driver
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if _ASCII_HEADER.match(text):
        return "AAIGrid"
    return "GeoJSON" if text.startswith(b"{") else None


def check_whole_netcdf(name: str, path: Path) -> None:
    """GDAL reads what a classic NetCDF file lacks as zeros, which would pass for an extinction."""
    with path.open("rb") as file:
        if file.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return
    from scipy.io import netcdf_file

    try:
        netcdf_file(path, mmap=True).close()
    except (ValueError, TypeError, IndexError, KeyError, OverflowError, MemoryError):
        remedy = "copy it again, or save it as NetCDF-4"
        raise InputError(f"{name} is damaged or cut short", remedy) from None


def points_elsewhere(name: str, cause: str) -> InputError:
    return InputError(
        f"{name} can point to other files, so a server does not read it",
        cause,
        "save it as a plain GeoTIFF, ESRI ASCII, NetCDF, GeoPackage, Shapefile or GeoJSON file",
    )


def check_self_contained(name: str, path: Path, driver: Format) -> None:
    if driver == "netCDF":
        _check_hdf5(name, path)
    elif driver == "GPKG":
        _check_geopackage(name, path)
    elif driver == "GeoJSON":
        _check_geojson(name, path)


def check_crs_text(name: str, text: str) -> None:
    if _OUTSIDE_CRS.search(text):
        raise points_elsewhere(name, "its CRS names a file")


def vetted_metadata(name: str, content: bytes) -> bytes:
    """An .aux.xml file written anew, so that GDAL parses exactly what was checked."""
    if b"<!" in content.replace(b"\0", b"").replace(b"<!--", b""):
        raise points_elsewhere(name, "it declares entities")
    try:
        root = ElementTree.fromstring(content)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{name} is not XML", str(error), "remove it") from None
    for element in root.iter():
        words = " ".join([element.tag, *element.attrib.values()])
        if re.search(r"(?i)overview|geolocation|sourcefilename|vrt", words):
            raise points_elsewhere(name, "it names an overview or another data set")
        if element.tag.casefold() in ("srs", "wkt"):
            _check_plain_crs(name, element.text or "")
        for key, value in element.attrib.items():
            if key.casefold() in ("srs", "projection"):
                _check_plain_crs(name, value)
    return ElementTree.tostring(root, encoding="unicode").encode()


def _check_plain_crs(name: str, text: str) -> None:
    check_crs_text(name, text)
    if not _PLAIN_CRS.match(text):
        raise points_elsewhere(name, "its CRS is neither a code nor WKT")


def _check_hdf5(name: str, path: Path) -> None:
    with path.open("rb") as file:
        if file.read(len(_HDF5)) != _HDF5:
            return
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            links: list[tuple[str, Any]] = []
            file.visititems_links(lambda member, link: links.append((member, link)))
            for member, link in links:
                if not isinstance(link, h5py.HardLink):
                    raise points_elsewhere(name, f"{member} is a link")
                item = file[member]
                if isinstance(item, h5py.Dataset) and (item.external or item.is_virtual):
                    raise points_elsewhere(name, f"{member} keeps its values in another file")
    except (OSError, RuntimeError, KeyError, TypeError, ValueError):
        raise InputError(f"{name} is damaged", "write or copy it again") from None


def _check_geopackage(name: str, path: Path) -> None:
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as db:
            schema = db.execute("SELECT name, sql FROM sqlite_master WHERE sql NOTNULL").fetchall()
            for table, sql in schema:
                if not _ORDINARY_SQL.match(sql):
                    raise points_elsewhere(name, f"{table} is a view or a virtual table")
            for (text,) in db.execute("SELECT definition FROM gpkg_spatial_ref_sys"):
                if text != "undefined":
                    _check_plain_crs(name, str(text))
    except (sqlite3.Error, TypeError):
        raise InputError(f"{name} is not a GeoPackage", "write or copy it again") from None


_ORDINARY_SQL = re.compile(
    r"(?i)CREATE (TABLE|(UNIQUE )?INDEX|TRIGGER)\s"
    r"""|CREATE VIRTUAL TABLE ("[^"]+"|'[^']+'|\w+) USING rtree\s*\("""
)


def _check_geojson(name: str, path: Path) -> None:
    def check_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        kept = {}  # only what a CRS holds: the geometry need not stay in memory
        for key, value in pairs:
            key = key.casefold().partition("\0")[0]
            if key == "crs" and isinstance(value, dict):
                if str(value.get("type")).casefold() != "name":
                    raise points_elsewhere(name, "its CRS is a link")
                properties = value.get("properties")
                crs = properties.get("name") if isinstance(properties, dict) else None
                _check_plain_crs(name, str(crs))
            elif key in ("type", "name", "properties"):
                kept[key] = None if key in kept else value
        return kept

    try:
        top = json.loads(path.read_bytes(), object_pairs_hook=check_object)
    except (ValueError, RecursionError):
        raise InputError(f"{name} is not valid GeoJSON", "export it again") from None
    if top.get("type") not in ("FeatureCollection", "Feature", "Polygon", "MultiPolygon"):
        raise points_elsewhere(name, "it is JSON, but not GeoJSON")
