"""Graphs as bytes, for the caches and to pass from the graph builder to the solver.

A block is a line with the format's version, a tree in JSON, and then the tree's arrays. Blocks can
be joined end to end. Reading one can make nothing but the model's values, so it is safe where a
pickle would not be.
"""

import io
import json
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from corridors.model import CorridorsError, Demand, Dispersal, Graph, Habitat, Kernel

_HEADER = b"corridors 1\n"
_KINDS: dict[str, Any] = {
    kind.__name__: kind for kind in (Graph, Demand, Habitat, Dispersal, Kernel)
}


class Unreadable(CorridorsError):
    """Damaged, or of another format."""


def dumps(values: Sequence[Any]) -> bytes:
    """One block, of graphs, arrays, numbers, or sequences of them."""
    arrays: list[bytes] = []

    def flatten(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays.append(value.tobytes())
            return {"kind": "array", "dtype": value.dtype.str, "shape": value.shape}
        if isinstance(value, tuple | list):
            return [flatten(item) for item in value]
        if is_dataclass(value):
            own = ((field, getattr(value, field.name)) for field in fields(value))
            parts = {field.name: flatten(part) for field, part in own if part is not field.default}
            return {"kind": type(value).__name__, "fields": parts}
        return value.item() if isinstance(value, np.generic) else value

    return b"".join([_HEADER, json.dumps(flatten(values)).encode(), b"\n", *arrays])


def loads(data: bytes) -> tuple[Any, ...]:
    return _read(io.BytesIO(data))


def write_graphs(path: Path, graphs: Sequence[Graph]) -> None:
    with path.open("wb") as file:
        file.writelines(dumps(graphs[first : first + 256]) for first in range(0, len(graphs), 256))


def read_graphs(path: Path) -> tuple[Graph, ...]:
    with path.open("rb") as file:
        return _read(file)


def _read(file: io.BufferedIOBase) -> tuple[Any, ...]:
    def revive(node: dict[str, Any]) -> Any:
        """JSON's objects end in the order in which their arrays were written."""
        if node.get("kind") == "array":
            array = np.empty(node["shape"], node["dtype"])
            if array.dtype.kind not in "biuf" or file.readinto(array.data) != array.nbytes:
                raise ValueError
            return array
        if "fields" in node:
            own = node["fields"].items()
            return _KINDS[node["kind"]](**{k: tuple(v) if type(v) is list else v for k, v in own})
        return node

    values: list[Any] = []
    while header := file.readline():
        if header != _HEADER:
            raise Unreadable("a file of graphs is damaged, or from a newer release of Corridors")
        try:
            values += json.loads(file.readline(), object_hook=revive)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise Unreadable("a file of graphs in the store is damaged") from error
    return tuple(values)
