"""What a server allows of a study that it does not trust."""

import re
from dataclasses import dataclass
from itertools import pairwise

from corridors.inputs.files.folder import S3
from corridors.model import Demand, InputError, LimitError

_SMALLER = "use fewer or coarser maps or a shorter dispersal, or have the limit raised"


@dataclass(frozen=True)
class Guard:
    prefixes: tuple[str, ...] = ()  # the s3:// folders that a study may read
    max_cells: int = 25_000_000  # of one band
    max_values: int = 2_000_000_000  # bands x cells of one file
    max_reach: int = 100  # cells that a species may move in one step
    max_table_bytes: int = 64 << 20  # of a table or study file, unpacked
    max_polygon_bytes: int = 512 << 20
    max_maps: int = 1_000_000  # species x scenarios x periods
    max_nodes: int = 1 << 62  # in the graphs that one process holds at once
    max_arcs: int = 1 << 62  # in any one graph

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

    def check_nodes(self, nodes: int, whose: str = "the study") -> None:
        check_limit(f"{whose}'s graphs have at least", nodes, "nodes", self.max_nodes, _SMALLER)

    def check_graph(self, demand: Demand) -> None:
        habitat = demand.habitat
        self.check_nodes(habitat.size)
        moves = int((2 * demand.dispersal.reach + 1).clip(0).sum(axis=2).max())
        if habitat.size * moves > self.max_arcs:
            sizes = [len(habitat.cells(period)) for period in range(habitat.periods)]
            arcs = sum(size * min(moves, after) for size, after in pairwise(sizes))
            subject = f"the graph of {demand.label} has up to"
            check_limit(subject, arcs, "arcs", self.max_arcs, _SMALLER)


def check_limit(subject: str, amount: float, unit: str, limit: float, remedy: str) -> None:
    if amount > limit:
        raise LimitError(
            f"{subject} {amount:,.0f} {unit}, and this server's limit is {limit:,.0f}", remedy
        )


def _as_folder(prefix: str) -> str:
    return prefix if prefix.endswith("/") else prefix + "/"
