"""Reduced graphs kept by the content of what they were built from."""

import hashlib
from dataclasses import fields, is_dataclass, replace
from typing import Protocol

import numpy as np

from corridors.graph_builder.storage import Unreadable, dumps, loads
from corridors.model import Demand, Goal, Graph, Land
from corridors.model.goal import Role

_KEY_VERSION = 1  # histories know a problem by these keys, so a change shows as a changed night


class GraphCache(Protocol):
    def get(self, key: str) -> bytes | None: ...

    def put(self, key: str, data: bytes) -> object: ...


def setting_key(land: Land, goal: Goal) -> str:
    """A hash of all that a graph depends on besides its demand. Prices are no part of it."""
    sizes = (land.grid.cell_width_km, land.grid.cell_height_km, *goal.settings(Role.UNIT).values())
    return _digest(
        _KEY_VERSION,
        land.grid.width,
        np.packbits(land.protected),
        np.packbits(land.for_sale),
        *goal.settings(Role.COUNTING).values(),
        sizes if goal.flow == "generalised" else None,
        *([] if land.unit is None else [land.unit]),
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
    return dumps([replace(graph, demand=None)])  # type: ignore[arg-type]


def decode(data: bytes, demand: Demand) -> Graph | None:
    """None for an entry that is damaged or of another format: the graph is then built again.

    So are the entries of release 0.1.0, which lack the graph's notes.
    """
    try:
        return replace(loads(data)[0], demand=demand)
    except Unreadable:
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
