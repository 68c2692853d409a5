"""How a variation or a rerun extends a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from corridors.results.blocks import Layer, Section
from corridors.results.io.table import Column, Table


@dataclass(frozen=True, eq=False)
class Extension:
    summary: Mapping[str, Any] = field(default_factory=dict)
    species: Mapping[str, Column] = field(default_factory=dict)  # a value for each graph
    chains: Mapping[str, Column] = field(default_factory=dict)  # a value for each chain, in order
    words: Sequence[str] = ()  # paragraphs after the answer
    sections: Sequence[Section] = ()
    layers: Sequence[Layer] = ()
    tables: Mapping[str, Table] = field(default_factory=dict)  # by file name
    rasters: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # by file name
