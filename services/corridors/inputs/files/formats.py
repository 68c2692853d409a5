"""File formats, told by content."""

import re
import warnings
from pathlib import Path
from typing import Literal

from corridors.model import InputError

Format = Literal[
    "GTiff", "AAIGrid", "netCDF", "RRASTER", "EHdr", "GPKG", "ESRI Shapefile", "GeoJSON"
]

POLYGON_FORMATS = ("GPKG", "ESRI Shapefile", "GeoJSON")
SUFFIX: dict[str, str] = {
    "GTiff": ".tif",
    "AAIGrid": ".asc",
    "netCDF": ".nc",
    "RRASTER": ".grd",
    "GPKG": ".gpkg",
    "ESRI Shapefile": ".shp",
    "GeoJSON": ".geojson",
}
HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES: dict[Format, tuple[bytes, ...]] = {
    "GTiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "netCDF": (b"CDF\x01", b"CDF\x02", b"CDF\x05", HDF5),
    "GPKG": (b"SQLite format 3\0",),
    "ESRI Shapefile": (b"\0\0\x27\x0a",),
}
_ASCII_HEADER = re.compile(rb"(?i)(ncols|nrows|[xy]llc\w+|cellsize|nodata_value|d[xy])\s")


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
    if text.startswith((b"[general]", b"[georeference]")):
        return "RRASTER"
    return "GeoJSON" if text.startswith(b"{") else None


def is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")


def tidied_grd(content: bytes) -> bytes | None:
    """R's header without the spaces that GDAL would take for part of a key or value, if any."""
    plain = re.sub(rb"(?m)^([\w.]+)[ \t]*=[ \t]*", rb"\1=", content)
    plain = re.sub(rb"(?m)(?<![ \t])[ \t]+(?=\r?$)", b"", plain)
    return None if plain == content else plain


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
