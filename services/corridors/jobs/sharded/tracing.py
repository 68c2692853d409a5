"""A plan's chains, traced and verified by the workers, a shard at a time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from corridors.flow.evaluate import measure
from corridors.graph_builder.storage import Unreadable, dumps, loads
from corridors.jobs.sharded.shard import Shard
from corridors.model import Cells, Goal, Graph, Land, Plan, Problem, Proof
from corridors.results import check_plan
from corridors.results.io.table import joined
from corridors.results.report.map_data import DETAIL_BYTES
from corridors.results.tables.cells import needed_cells
from corridors.results.tables.review import Diagnosis, Review, diagnose

Item = tuple[Shard, Mapping[int, Cells]]  # and the chains that the solver has traced, by position
Notes = tuple[list[str], list[str]]  # from reading the maps, and from building the graphs


def traces_key(shard_key: str) -> str:
    return f"{shard_key}.traces"


def notes_of(graphs: tuple[Graph, ...]) -> Notes:
    read = [note for graph in graphs for note in graph.demand.notes]
    return read, [f"{graph.demand.label} {note}" for graph in graphs for note in graph.notes]


@dataclass(frozen=True, eq=False)
class Tracer:
    land: Land
    goal: Goal
    plan: Plan  # with no proofs
    shards: int
    keep: bool  # whether to store the traces for the next plan

    def needed(self, item: Item) -> Cells:
        """The new cells that some demand of the shard would miss, each alone."""
        _, _, diagnoses = self._traced(item)
        return np.unique(joined((one.needed for one in diagnoses), np.int32))

    def review(self, item: Item) -> tuple[Review, Notes]:
        """Raises VerificationError unless the chains hold, whether new or kept."""
        problem, plan, diagnoses = self._traced(item)
        check_plan(problem, plan)
        review = Review.of(problem, plan, diagnoses)
        return review.with_fewer_habitats(DETAIL_BYTES / self.shards), notes_of(problem.graphs)

    def _traced(self, item: Item) -> tuple[Problem, Plan, list[Diagnosis]]:
        """The last plan's trace stands for each demand that can use no cell that has changed.

        Its chains stand while they hold. New cells might shorten them, which only a plan that is
        kept from night to night forgoes.
        """
        (shard, given), land, cells = item, self.land, self.plan.cells
        problem, held = Problem(land, self.goal, tuple(shard.graphs())), land.held(cells)
        before, kept = self._kept(shard, len(problem.graphs))
        changed, traces = held != land.held(before), []
        changes, gains = (np.r_[0, np.cumsum(mask)] for mask in (changed, changed & held))
        for position, (graph, trace) in enumerate(zip(problem.graphs, kept, strict=True)):
            starts, ends = graph.core.starts, graph.core.starts + graph.core.lengths
            if not trace or (changes[ends] > changes[starts]).any():
                chains = given.get(position)
                if chains is None and trace and held[trace[0]].all():
                    chains = trace[0] if self.keep or (gains[ends] == gains[starts]).all() else None
                if chains is None:
                    chains = measure(graph, land, self.goal, held).chains
                needed = needed_cells(graph, land, self.goal, held, len(chains))
                limits = trace[1:-1] if trace else diagnose(problem, graph, needed)[:-1]
                trace = chains, *limits, needed
            traces.append(trace)
        if self.keep and (changes[-1] or not kept[0]):
            shard.store.put(traces_key(shard.key), dumps([shard.content, cells, traces]))
        proofs = tuple(Proof(len(chains), chains) for chains, *_ in traces)
        return problem, replace(self.plan, proofs=proofs), [Diagnosis(*t[1:]) for t in traces]

    def _kept(self, shard: Shard, count: int) -> tuple[Cells, tuple[tuple, ...]]:
        try:
            content, cells, traces = loads(shard.store.get(traces_key(shard.key)) or b"")
        except (Unreadable, ValueError):
            content = None
        return (cells, traces) if content == shard.content else (self.plan.cells, ((),) * count)
