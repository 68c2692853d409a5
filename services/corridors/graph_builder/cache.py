"""Reduced graphs kept by the content of what they were built from."""

import hashlib
import io
import zipfile
from dataclasses import fields, is_dataclass
from typing import Protocol

import numpy as np

from corridors.model import Demand, Goal, Graph, Habitat, Land

FORMAT_VERSION = 1  # part of every key: raise it when the format or any graph's content changes


class GraphCache(Protocol):
    def get(self, key: str) -> bytes | None: ...

    def put(self, key: str, data: bytes) -> object: ...


def setting_key(land: Land, goal: Goal) -> str:
    """A hash of all that a graph depends on besides its demand. Prices are no part of it."""
    sizes = (land.grid.cell_width_km, land.grid.cell_height_km, goal.distance_unit)
    return _digest(
        FORMAT_VERSION,
        land.grid.width,
        np.packbits(land.protected),
        np.packbits(land.for_sale),
        goal.disjoint,
        goal.flow,
        sizes if goal.flow == "generalised" else None,
    )


def graph_key(demand: Demand, setting: str) -> str:
    """Names are left out, so scenarios that agree on a species share one graph."""
    content = [
        getattr(demand, field.name)
        for field in fields(demand)
        if field.name not in ("species", "scenario", "periods", "weight", "notes")
    ]
    return _digest(setting, *content)


def encode(graph: Graph) -> bytes:
    optional = {"ceiling": graph.ceiling, "witness": graph.witness}
    arrays = {
        "format_version": FORMAT_VERSION,
        "starts": graph.core.starts,
        "lengths": graph.core.lengths,
        "first_run": graph.core.first_run,
        "target": graph.target,
        "required": graph.required,
        "existing": graph.existing,
        "essential": graph.essential,
        **{name: value for name, value in optional.items() if value is not None},
    }
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def decode(data: bytes, demand: Demand) -> Graph | None:
    """None for an entry that is damaged or of another format: the graph is then built again."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as stored:
            if stored["format_version"] != FORMAT_VERSION:
                return None
            return Graph(
                demand,
                Habitat(stored["starts"], stored["lengths"], stored["first_run"]),
                stored["target"].item(),
                stored["required"].item(),
                stored["existing"].item(),
                stored["essential"],
                stored["ceiling"].item() if "ceiling" in stored else None,
                stored.get("witness"),
            )
    except (zipfile.BadZipFile, KeyError, ValueError, EOFError):
        return None


def _digest(*values: object) -> str:
    digest = hashlib.sha256()
    for value in values:
        if isinstance(value, np.ndarray):
            digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
        elif is_dataclass(value):
            digest.update(_digest(*(getattr(value, f.name) for f in fields(value))).encode())
        elif isinstance(value, tuple):
            digest.update(_digest(*value).encode())
        else:
            digest.update(f"{value!r};".encode())
    return digest.hexdigest()
