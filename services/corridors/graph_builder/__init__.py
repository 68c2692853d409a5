"""Per-demand preprocessing: prune, required flow, existing flow and essential cells."""

from corridors.graph_builder.build import build_graph
from corridors.graph_builder.cache import GraphCache
from corridors.graph_builder.shard import Builder, Built, build_graphs

__all__ = ["Builder", "Built", "GraphCache", "build_graph", "build_graphs"]
