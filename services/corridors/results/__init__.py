"""Verification, result files, maps and the report."""

from corridors.results.extension import Extension
from corridors.results.io.folder import check_writable, discard, publishing, receiving, safe_name
from corridors.results.io.rasters import read_raster, write_raster
from corridors.results.io.table import Table, read_csv, write_csv
from corridors.results.kinds.assessment import Assessment
from corridors.results.kinds.result import Result
from corridors.results.kinds.stored import StoredResult, open_result
from corridors.results.report.narrative import describe
from corridors.results.tables.provenance import Source, provenance
from corridors.results.verify.chains import check_plan

__all__ = [
    "Assessment",
    "Extension",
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
