"""Which demands a candidate plan fails. The workers count; the caller sees only the failures."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from corridors import flow
from corridors.jobs.sharded.restriction import graph_within
from corridors.jobs.sharded.shard import Shard
from corridors.model import Graph, Land, Mask, Workers


class Violation(NamedTuple):
    demand: str  # its hash
    species: str
    missing: float  # chains
    nodes: int


@dataclass(frozen=True, eq=False)
class Demands:
    """Those that need new land, by hash, so that scenarios which agree on one count it once."""

    land: Land
    shards: Sequence[Shard]
    workers: Workers
    places: dict[str, tuple[int, int]]  # the shard, and the position in it

    @classmethod
    def of(cls, land: Land, shards: Sequence[Shard], workers: Workers) -> "Demands":
        places = {key: (n, at) for n, shard in enumerate(shards) for at, key in shard.open}
        return cls(land, shards, workers, places)

    def violated(self, demands: Iterable[str], held: Mask) -> list[Violation]:
        found = self._each(partial(_shortage, held, self.land.grid.width), demands)
        return [Violation(key, *shortage) for key, shortage in found.items() if shortage]

    def graphs(self, demands: Iterable[str], within: Mask | None = None) -> dict[str, Graph]:
        return self._each(
            partial(_fetch, self.land if within is not None else None, within), demands
        )

    def _each(self, task: Callable[[Graph], Any], demands: Iterable[str]) -> dict[str, Any]:
        wanted: dict[int, dict[int, str]] = {}
        for key in demands:
            shard, position = self.places[key]
            wanted.setdefault(shard, {})[position] = key
        items = ((self.shards[shard].bare(), list(own)) for shard, own in wanted.items())
        answers = self.workers.map(partial(_on_shard, task), items)
        return {
            key: answer
            for own, found in zip(wanted.values(), answers, strict=True)
            for key, answer in zip(own.values(), found, strict=True)
        }


def _on_shard(task: Callable[[Graph], Any], item: tuple[Shard, list[int]]) -> list[Any]:
    return [task(graph) for graph in item[0].graphs(item[1])]


def _shortage(held: Mask, width: int, graph: Graph) -> tuple[str, float, int] | None:
    required = int(graph.required)
    count = len(flow.chains_within(graph.core, graph.demand.dispersal, width, held, required))
    return (graph.demand.species, required - count, graph.core.size) if count < required else None


def _fetch(land: Land | None, within: Mask | None, graph: Graph) -> Graph:
    return graph if land is None or within is None else graph_within(graph, land, within)
