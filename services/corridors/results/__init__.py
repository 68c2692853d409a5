"""Verification, result files, maps and the report."""

from corridors.results.addition import Addition
from corridors.results.assessment import Assessment
from corridors.results.check import check_plan
from corridors.results.folder import check_writable, discard, publishing, receiving, safe_name
from corridors.results.rasters import read_raster, write_raster
from corridors.results.result import Result
from corridors.results.source import Source, provenance
from corridors.results.stored import StoredResult, open_result
from corridors.results.tables import Table, read_csv, write_csv
from corridors.results.words import describe

__all__ = [
    "Addition",
    "Assessment",
    "Result",
    "Source",
    "StoredResult",
    "Table",
    "check_plan",
    "check_writable",
    "describe",
    "discard",
    "open_result",
    "provenance",
    "publishing",
    "read_csv",
    "read_raster",
    "receiving",
    "safe_name",
    "write_csv",
    "write_raster",
]
