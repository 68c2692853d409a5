"""A shard: some graphs as one object in a store, any of which can be read alone.

It is a block for each graph, then a block of their keys and sizes, then that block's size.
"""

import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from corridors.graph_builder.storage import Unreadable, dumps, loads
from corridors.model import CorridorsError, Graph
from corridors.runtime.store import Store

KEPT_BYTES = 128 << 20  # of shards, in each process
_Contents = tuple[bytes, list[int], dict[str, int]]  # and each block's start, and each key's block
_kept: dict[tuple[str, str, str], _Contents] = {}
_lock = threading.Lock()


class ShardLost(CorridorsError):
    """Its object is absent or damaged, and must be built again. The argument is its key."""


def end_shard(path: Path, keys: Sequence[str], sizes: Sequence[int]) -> None:
    """Finish a file of blocks."""
    index = dumps([keys, np.array(sizes, np.int64)])
    with path.open("ab") as file:
        file.write(index + len(index).to_bytes(8))


@dataclass(frozen=True, eq=False)
class Shard:
    """Small enough to send with each task. So any worker can stand in for one that is lost."""

    store: Store
    key: str
    content: str  # a hash of its graphs
    open: Sequence[tuple[int, str]]  # the position and hash of each demand that needs new land
    essential: Sequence[int]  # cells, to any of its demands
    open_nodes: int
    links: int  # of all its required chains

    def bare(self) -> "Shard":
        """Only what it takes to read it."""
        return replace(self, open=(), essential=())

    def graphs(self, positions: Iterable[int] | None = None) -> list[Graph]:
        data, starts, _ = self._contents()
        positions = range(len(starts) - 1) if positions is None else positions
        try:
            return [loads(data[starts[at] : starts[at + 1]])[0] for at in positions]
        except Unreadable:
            _kept.clear()
            raise ShardLost(self.key) from None

    def block(self, graph_key: str) -> bytes | None:
        data, starts, positions = self._contents()
        at = positions.get(graph_key)
        return None if at is None else data[starts[at] : starts[at + 1]]

    def _contents(self) -> _Contents:
        name = str(self.store), self.key, self.content
        if contents := _kept.get(name):
            return contents
        try:
            data = b"".join(self.store.chunks(self.key))
            keys, sizes = loads(data[-8 - int.from_bytes(data[-8:]) : -8])
        except (KeyError, ValueError, Unreadable):
            raise ShardLost(self.key) from None
        contents = data, [0, *sizes.cumsum().tolist()], {key: at for at, key in enumerate(keys)}
        with _lock:
            _kept[name] = contents
            while len(_kept) > 1 and sum(len(own[0]) for own in _kept.values()) > KEPT_BYTES:
                del _kept[next(iter(_kept))]
        return contents
