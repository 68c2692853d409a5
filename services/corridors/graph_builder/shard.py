"""Build a study's graphs in independent tasks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from corridors.graph_builder.build import build_graph
from corridors.graph_builder.cache import GraphCache, decode, encode, graph_key, setting_key
from corridors.model import Demand, Goal, Graph, Land, Progress, Workers

if TYPE_CHECKING:
    from corridors.inputs import Batch, Study


@dataclass(frozen=True, eq=False)
class Built:
    graphs: tuple[Graph, ...]
    reused: int = 0  # how many of them came from the cache


@dataclass(frozen=True, eq=False)
class Builder:
    """The task that turns one batch of maps into graphs."""

    land: Land
    goal: Goal
    cache: GraphCache | None = None

    def __call__(self, batch: "Batch") -> Built:
        return self.build(batch.read())

    def build(self, demands: Iterable[Demand]) -> Built:
        if self.cache is None:
            return Built(tuple(build_graph(demand, self.land, self.goal) for demand in demands))
        setting, graphs, reused = setting_key(self.land, self.goal), [], 0
        for demand in demands:
            key = graph_key(demand, setting)
            stored = self.cache.get(key)
            graph = decode(stored, demand) if stored else None
            reused += graph is not None
            if graph is None:
                graph = build_graph(demand, self.land, self.goal)
                self.cache.put(key, encode(graph))
            graphs.append(graph)
        return Built(tuple(graphs), reused)


def build_graphs(
    study: "Study",
    workers: Workers,
    cache: GraphCache | None = None,
    report: Callable[[Progress], None] = lambda progress: None,
) -> Built:
    """A graph for each of `study.keys`, in that order."""
    graphs: list[Graph] = []
    reused, total = 0, len(study.keys)
    report(Progress("building graphs", 0, total))
    for built in workers.map(Builder(study.land, study.goal, cache), study.batches()):
        graphs += built.graphs
        reused += built.reused
        report(Progress("building graphs", len(graphs), total))
    return Built(tuple(graphs), reused)
