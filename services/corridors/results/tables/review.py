"""All that a result's files say of its demands, in a form that needs none of their graphs.

So demands can be reviewed in parts, wherever their graphs are, and the parts joined.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridors.model import Cells, Graph, Mask, Plan, Problem, Threads, no_cells
from corridors.model.habitat import ever_suitable
from corridors.model.ranks import reaches
from corridors.results.io.table import Table
from corridors.results.tables.bottlenecks import Bottleneck, bottleneck
from corridors.results.tables.cells import needed_cells
from corridors.results.tables.measures import measures
from corridors.results.tables.species import Limit, limit_of, species_table
from corridors.results.verify.chains import requirements_bind
from corridors.results.verify.flows import terms


class Diagnosis(NamedTuple):
    """The slow part of one demand's review. Only `needed` depends on the plan."""

    limit: Limit
    bottleneck: Bottleneck | None  # in all usable land
    needed: Cells


def diagnose(problem: Problem, graph: Graph, needed: Cells) -> Diagnosis:
    land, goal = problem.land, problem.goal
    short = graph.required and not reaches(graph.required, graph.target)
    cut = bottleneck(graph, land, goal, land.usable) if short else None
    return Diagnosis(limit_of(graph, land, goal), cut, needed)


@dataclass(frozen=True, eq=False)
class Review:
    species: Table  # species.csv
    # In the same order: periods, nodes, open_nodes, habitat, essential, needed, land_bottleneck
    # and plan_bottleneck; for a plan, also proof and chances.
    details: Table
    suitable: Mask  # for some demand, in some period
    candidates: Mask  # on some chain of a demand that the reserves do not meet
    totals: dict[str, float]  # the value of each term of a plan

    @classmethod
    def of(
        cls, problem: Problem, plan: Plan | None, diagnoses: Sequence[Diagnosis] | None = None
    ) -> "Review":
        land, goal, graphs = problem.land, problem.goal, problem.graphs
        held = land.held(plan.cells if plan else no_cells())
        achieved = [p.achieved for p in plan.proofs] if plan else [g.existing for g in graphs]

        def diagnosis(index: int) -> Diagnosis:
            graph = graphs[index]
            return diagnose(problem, graph, needed_cells(graph, land, goal, held, achieved[index]))

        if diagnoses is None:
            diagnoses = list(Threads().map(diagnosis, range(len(graphs))))
        species = species_table(graphs, achieved, [one.limit for one in diagnoses]).columns
        is_open = [not reaches(graph.existing, graph.required) for graph in graphs]
        binding = requirements_bind(problem)
        details = {
            "periods": [graph.demand.periods for graph in graphs],
            "nodes": [graph.demand.habitat.size for graph in graphs],
            "open_nodes": [g.core.size * open_ for g, open_ in zip(graphs, is_open, strict=True)],
            "habitat": [graph.demand.habitat for graph in graphs],
            "essential": [graph.essential if binding else no_cells() for graph in graphs],
            "needed": [one.needed for one in diagnoses],
            "land_bottleneck": [one.bottleneck for one in diagnoses],
            "plan_bottleneck": [
                bottleneck(g, land, goal, held) if plan and not reaches(n, g.required) else None
                for g, n in zip(graphs, achieved, strict=True)
            ],
        }
        totals = {}
        if plan:
            columns, chances = measures(problem, plan)
            species |= Table(columns).columns
            details |= {"proof": plan.proofs, "chances": chances}
            totals = terms(problem, plan.cells, plan.proofs)
        cores = (graph.core for graph, open_ in zip(graphs, is_open, strict=True) if open_)
        return cls(
            Table(species),
            Table(details),  # type: ignore[arg-type]
            ever_suitable((graph.demand.habitat for graph in graphs), land.grid.size),
            ever_suitable(cores, land.grid.size) & land.for_sale,
            totals,
        )

    @classmethod
    def joined(cls, parts: Sequence["Review"]) -> "Review":
        """Of parts of one plan, each of which meets its own requirements."""
        species = Table.stacked([part.species for part in parts])
        keys = list(zip(species["species"], species["scenario"], strict=True))
        order = np.array(sorted(range(len(keys)), key=keys.__getitem__), int)
        names = dict.fromkeys(name for part in parts for name in part.totals)
        totals = {name: sum(part.totals.get(name, 0.0) for part in parts) for name in names}
        return cls(
            species.take(order),
            Table.stacked([part.details for part in parts]).take(order),
            np.any([part.suitable for part in parts], axis=0),
            np.any([part.candidates for part in parts], axis=0),
            totals | {"boundary": parts[0].totals["boundary"]},
        )

    def by_importance(self) -> NDArray[np.int64]:
        """The rows: first the species below their target, then those that need new land."""
        short = self.species["achieved"] < self.species["target"]
        served = self.species["existing"] >= self.species["required"]
        return np.lexsort((served & ~short, ~short))

    def with_fewer_habitats(self, runs: float) -> "Review":
        """With only those that matter most, up to so many runs. The report draws them."""
        order, habitats = self.by_importance(), self.details["habitat"].copy()
        sizes = np.array([len(habitat.starts) for habitat in habitats[order]])
        habitats[order[sizes.cumsum() - sizes > runs]] = None
        return replace(self, details=Table(self.details.columns | {"habitat": habitats}))
