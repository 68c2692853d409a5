"""A study's graphs as one file, to pass from the graph builder to the solver.

The file holds a tree in JSON and then its arrays. Reading it can make nothing but the model's
values, so it is safe where a pickle would not be.
"""

import json
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from corridors.model import CorridorsError, Demand, Dispersal, Graph, Habitat, Kernel
from corridors.runtime.store.formats import stamp, unstamp

_KINDS = {kind.__name__: kind for kind in (Graph, Demand, Habitat, Dispersal, Kernel)}


def write_graphs(path: Path, graphs: Sequence[Graph]) -> None:
    arrays: list[np.ndarray] = []

    def flatten(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays.append(value)
            return {"kind": "array", "dtype": value.dtype.str, "shape": value.shape}
        if is_dataclass(value):
            parts = {field.name: flatten(getattr(value, field.name)) for field in fields(value)}
            return {"kind": type(value).__name__, "fields": parts}
        if isinstance(value, tuple | list):
            return [flatten(item) for item in value]
        return value.item() if isinstance(value, np.generic) else value

    with path.open("wb") as file:
        file.write(stamp(json.dumps(flatten(graphs)).encode() + b"\n"))
        file.writelines(array.tobytes() for array in arrays)


def read_graphs(path: Path) -> tuple[Graph, ...]:
    with path.open("rb") as file:

        def revive(node: Any) -> Any:
            if isinstance(node, list):
                return tuple(map(revive, node))
            if not isinstance(node, dict):
                return node
            if node["kind"] == "array":
                array = np.empty(node["shape"], node["dtype"])
                if array.dtype.kind not in "biuf" or file.readinto(array.data) != array.nbytes:
                    raise CorridorsError("a file of graphs in the store is damaged")
                return array
            return _KINDS[node["kind"]](**{k: revive(v) for k, v in node["fields"].items()})

        unstamp(file.readline(), "a file of graphs")
        return revive(json.loads(file.readline()))
