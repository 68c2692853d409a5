"""What a server allows of a study that it does not trust."""

import re
from dataclasses import dataclass

from corridors.inputs.files.folder import S3
from corridors.model import InputError, LimitError


@dataclass(frozen=True)
class Guard:
    prefixes: tuple[str, ...] = ()  # the s3:// folders that a study may read
    max_cells: int = 25_000_000  # of one band
    max_values: int = 2_000_000_000  # bands x cells of one file
    max_reach: int = 100  # cells that a species may move in one step
    max_table_bytes: int = 64 << 20  # of a table or study file, unpacked
    max_polygon_bytes: int = 512 << 20
    max_maps: int = 1_000_000  # species x scenarios x periods

    def check_name(self, name: str, origin: str) -> None:
        """Refuse a name, as the study wrote it, that could lead outside the study's own files."""
        if ".." in name.split("/"):
            cause = "it has .. in it"
        elif name.startswith(S3):
            if any(name.startswith(_as_folder(prefix)) for prefix in self.prefixes):
                return
            raise InputError(
                f"{origin} names {name}, which a server does not read",
                "it is not under an S3 prefix that this server allows",
                "upload the file with the study, or ask the operator to allow the prefix",
            )
        elif name.startswith(("/", "~/")) or re.match(r"[A-Za-z]:/", name):
            cause = "it is an absolute path"
        elif re.match(r"[A-Za-z][\w+.-]*:", name):
            cause = "it is a URL or a connection string"
        else:
            return
        raise InputError(
            f"{origin} names {name}, which a server does not read",
            cause,
            "put the file in or below the study's folder, and name it by a relative path",
        )

    def check_raster(self, name: str, cells: int, bands: int, block_cells: int) -> None:
        remedy = "crop or coarsen it, or ask the operator to raise the limit"
        check_limit(f"{name} has", max(cells, block_cells), "cells", self.max_cells, remedy)
        values = max(cells, block_cells) * bands
        check_limit(f"{name} has", values, "values", self.max_values, remedy)


def check_limit(subject: str, amount: float, unit: str, limit: float, remedy: str) -> None:
    if amount > limit:
        raise LimitError(
            f"{subject} {amount:,.0f} {unit}, and this server's limit is {limit:,.0f}", remedy
        )


def _as_folder(prefix: str) -> str:
    return prefix if prefix.endswith("/") else prefix + "/"
