"""The ways in which a file could make a server open another, each refused."""

import html
import json
import mmap
import re
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any, Literal
from xml.etree import ElementTree

import numpy as np

from corridors.inputs.files import safe_crs
from corridors.inputs.files.formats import HDF5, Format
from corridors.model import InputError

# GDAL hands these attributes of NetCDF to PROJ as it opens the file.
_CRS_ATTRIBUTES = "srid|spatial_ref|crs_wkt"
_CLASSIC_CRS = re.compile(rb"(?is)\0\0\0.(?:%s)\0{3,6}\x02(.{8})" % _CRS_ATTRIBUTES.encode())
_NAMES_A_FILE = re.compile(r"proj4_grids|parameterfile|proj-based|grids\s*=|\+(init|file)\s*=")
_GEO_TEXT = 34737  # the GeoTIFF tag that may hold WKT


def points_elsewhere(name: str, cause: str) -> InputError:
    return InputError(
        f"{name} can point to other files, so a server does not read it",
        cause,
        "save it as a plain GeoTIFF, ESRI ASCII, NetCDF, GeoPackage, Shapefile or GeoJSON file",
    )


def check_self_contained(name: str, path: Path, driver: Format) -> None:
    """Before GDAL opens the file, since that may already open what its CRS names."""
    if driver == "GTiff":
        _check_geotiff(name, path)
    elif driver == "netCDF":
        with path.open("rb") as file:
            is_hdf5 = file.read(len(HDF5)) == HDF5
        (_check_hdf5 if is_hdf5 else _check_classic_netcdf)(name, path)
    elif driver == "RRASTER":
        for text in re.findall(
            r"(?i)(?:projection|wkt)\s*[=:]([^\r\n]*)", path.read_text("latin-1")
        ):
            check_crs_text(name, "" if text.strip() == "NA" else text)
    elif driver == "GPKG":
        _check_geopackage(name, path)
    elif driver == "GeoJSON":
        _check_geojson(name, path)


def check_crs_text(name: str, text: str) -> None:
    if not safe_crs.is_safe(text):
        raise InputError(
            f"{name} can point to other files, so a server does not read it",
            "its CRS names a file, or is in a form that could",
            "give the CRS as a code such as EPSG:4326, or as WKT or a PROJ string with no grids",
        )


def check_geodatabase_table(name: str, path: Path) -> None:
    """Its CRS, in UTF-16 or XML, is hard to find. GDAL's reading of it must pass later as well."""
    text = html.unescape(path.read_bytes().replace(b"\0", b"").decode("latin-1"))
    if found := _NAMES_A_FILE.search(text.lower()):
        raise points_elsewhere(name, f"its CRS names a file, going by the text {found[0]}")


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
        is_attribute = re.fullmatch(f"(?i).*#({_CRS_ATTRIBUTES})", element.get("key", ""))
        if element.tag.casefold() in ("srs", "wkt") or is_attribute:
            check_crs_text(name, element.text or "")
        for key, value in element.attrib.items():
            if key.casefold() in ("srs", "projection"):
                check_crs_text(name, value)
    return ElementTree.tostring(root, encoding="unicode").encode()


def _check_geotiff(name: str, path: Path) -> None:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        order: Literal["little", "big"] = "little" if content[:2] == b"II" else "big"

        def number(at: int, size: int) -> int:
            return int.from_bytes(content[at : at + size], order)

        word, head = (8, 8) if number(2, 2) == 43 else (4, 2)  # BigTIFF has wider numbers
        directory = number(word, word)
        for index in range(min(number(directory, head), 1 << 16)):
            entry = directory + head + index * (4 + 2 * word)
            if number(entry, 2) == _GEO_TEXT:
                if number(entry + 2, 2) != 2:
                    raise points_elsewhere(name, "its CRS is not stored as text")
                length, start = number(entry + 4, word), number(entry + 4 + word, word)
                text = content[start : start + length].decode("latin-1")
                for wkt in re.split(r"(?i)ESRI PE String = ", text)[1:]:
                    check_crs_text(name, wkt.partition("|")[0])
                break  # as libtiff takes the first


def _check_classic_netcdf(name: str, path: Path) -> None:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        width = 8 if content[3] == 5 else 4  # of a length
        for found in list(_CLASSIC_CRS.finditer(content)):
            start, length = found.start(1) + width, int.from_bytes(found[1][:width])
            check_crs_text(name, content[start : start + length].decode("latin-1"))


def _check_hdf5(name: str, path: Path) -> None:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            links: list[tuple[str, Any]] = []
            file.visititems_links(lambda member, link: links.append((member, link)))
            for member, link in [("/", h5py.HardLink()), *links]:
                if not isinstance(link, h5py.HardLink):
                    raise points_elsewhere(name, f"{member} is a link")
                item = file[member]
                if isinstance(item, h5py.Dataset) and (item.external or item.is_virtual):
                    raise points_elsewhere(name, f"{member} keeps its values in another file")
                for key in item.attrs:
                    is_crs = re.fullmatch(_CRS_ATTRIBUTES, key.lower())
                    for value in np.ravel(item.attrs[key]) if is_crs else ():
                        text = value.decode("latin-1") if isinstance(value, bytes) else str(value)
                        check_crs_text(name, text)
    except InputError:
        raise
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
                    check_crs_text(name, str(text))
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
                check_crs_text(name, str(crs))
            elif key in ("type", "name", "properties"):
                kept[key] = None if key in kept else value
        return kept

    try:
        top = json.loads(path.read_bytes(), object_pairs_hook=check_object)
    except (ValueError, RecursionError):
        raise InputError(f"{name} is not valid GeoJSON", "export it again") from None
    if top.get("type") not in ("FeatureCollection", "Feature", "Polygon", "MultiPolygon"):
        raise points_elsewhere(name, "it is JSON, but not GeoJSON")
