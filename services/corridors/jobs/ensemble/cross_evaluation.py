"""How plans fare in a case that they were not made for, and who needs the robust plan's cells."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corridors import flow
from corridors.flow.maxflow import IDLE, augment
from corridors.flow.measure import measure
from corridors.flow.need import requirement_of
from corridors.flow.routing import Router
from corridors.jobs.context import Context
from corridors.jobs.ensemble.cache import Document, digest
from corridors.jobs.ensemble.cases import Case, CaseGraphs, GraphSummary
from corridors.model import Cells, Floats, Goal, Graph, Land, Problem, Proof, no_cells
from corridors.model.ranks import reaches, requirements_met
from corridors.results.verify.flows import goal_faults

_PATIENCE = 1.0  # seconds for one count under Definition 2


class Evaluation(Document):
    """Of one case. The lists have an entry for each plan."""

    required: float
    missing: list[float]
    species_short: list[int]
    worst: list[str]
    needed: dict[str, list[int]]  # for each species, the cells of the robust plan that it needs


@dataclass(frozen=True, eq=False)
class CrossEvaluation:
    """Some plans, to be tried in each case of one setting."""

    source: CaseGraphs
    goal: Goal
    plans: Mapping[str, Cells]  # by folder
    robust: Cells | None

    def key(self, outline: GraphSummary) -> str:
        return f"fares/{digest(outline.content, self._digest)}.json"

    def __call__(self, case: Case, context: Context) -> Evaluation:
        land, graphs = self.source.study.land, self.source.load([case], context)
        lacking = [graph for graph in graphs if not reaches(graph.existing, graph.required)]
        count = counter(land, self.goal, list(self.plans.values()))
        missing = np.zeros((len(lacking), len(self.plans)))
        for row, graph in enumerate(lacking):
            missing[row] = [
                0 if reaches(n, graph.required) else graph.required - n for n in count(graph)
            ]
        needed = {}
        if self.robust is not None:
            needed = {g.demand.species: _needed(g, land, self.goal, self.robust) for g in lacking}
        return Evaluation(
            required=sum(graph.required for graph in graphs),
            missing=missing.sum(axis=0).tolist(),
            species_short=np.count_nonzero(missing, axis=0).tolist(),
            worst=[lacking[own.argmax()].demand.species if own.any() else "" for own in missing.T],
            needed={name: cells.tolist() for name, cells in needed.items() if len(cells)},
        )

    @cached_property
    def _digest(self) -> str:
        robust = None if self.robust is None else self.robust.tobytes()
        return digest(robust, *(cells.tobytes() for cells in self.plans.values()))


def counter(land: Land, goal: Goal, plans: Sequence[Cells]) -> Callable[[Graph], Floats]:
    """A function that gives what each plan holds of a graph's requirement."""
    anywhere = land.held(np.concatenate([no_cells(), *plans]))
    cells = np.flatnonzero(anywhere)
    holdings = [land.held(plan)[cells] for plan in plans]

    def chains(graph: Graph) -> Floats:
        network = flow.network_of(
            graph.core.within(anywhere), graph.demand.dispersal, land.grid.width
        )
        place, idle = (
            np.searchsorted(cells, network.cell),
            np.full(len(network.cell), IDLE, np.int32),
        )
        wanted = int(graph.required)
        return np.array([augment(network, held[place], idle.copy(), wanted) for held in holdings])

    def amounts(graph: Graph) -> Floats:
        router = _router(graph, land, goal)
        router.focus(anywhere)
        return np.array([router.route(land.held(p), patience=_PATIENCE).amount for p in plans])

    return chains if _is_max_flow(goal) else amounts


def faults_of(problem: Problem, cells: Cells) -> tuple[bool, list[str]]:
    """Whether an earlier plan meets today's goal, and the species that it fails."""
    land, goal, graphs = problem.land, problem.goal, problem.graphs
    if goal.is_plain:
        count, unused = counter(land, goal, [cells]), no_cells()
        amounts = [g.existing if g.existing >= g.required else count(g)[0] for g in graphs]
        proofs = [Proof(amount, unused) for amount in amounts]
    else:
        proofs = [measure(graph, land, goal, land.held(cells)) for graph in graphs]
    met = requirements_met(problem, [proof.achieved for proof in proofs])
    failed = {graph.demand.species for graph, fine in zip(graphs, met, strict=True) if not fine}
    return not goal_faults(problem, cells, proofs), sorted(failed)


def _is_max_flow(goal: Goal) -> bool:
    return goal.flow == "chains" and goal.disjoint == "per-period"


def _router(graph: Graph, land: Land, goal: Goal) -> Router:
    return Router(
        requirement_of(
            graph, land.grid, Goal(goal.disjoint, goal.flow, distance_unit=goal.distance_unit)
        )
    )


def _needed(graph: Graph, land: Land, goal: Goal, plan: Cells) -> Cells:
    """The new cells that it would miss, each alone; where that takes a search, those it uses."""
    held = land.held(plan)
    if _is_max_flow(goal):
        network = flow.network_of(graph.core.within(held), graph.demand.dispersal, land.grid.width)
        cells = flow.essential_cells(network, int(graph.required))[1]
    else:
        cells = _router(graph, land, goal).route(held, patience=_PATIENCE).cells
    return cells[land.for_sale[cells]]
