"""How plans fare in a case that they were not made for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from corridors import flow
from corridors.flow.chains.max_flow import no_chains, reroute
from corridors.flow.commodity import requirement_of
from corridors.flow.evaluate import measure
from corridors.flow.routing import Router
from corridors.jobs.context import Context
from corridors.jobs.ensemble.cache import Document
from corridors.jobs.sharded.shard import Shard
from corridors.model import Cells, Floats, Goal, Graph, Land, Problem, no_cells
from corridors.model.ranks import reaches, requirements_met
from corridors.results.verify.flows import goal_faults

_PATIENCE = 1.0  # seconds for one count under Definition 2


class Evaluation(Document):
    """Of one case. For each plan's hash: the amount missing, the species short, and the worst."""

    plans: dict[str, tuple[float, int, str]]


MET = 0.0, 0, ""


@dataclass(frozen=True, eq=False)
class CrossEvaluation:
    """Some plans, to be tried in the cases of one setting."""

    land: Land
    goal: Goal
    plans: Mapping[str, Cells]  # by hash

    def __call__(self, item: tuple[Shard, list[str]], context: Context) -> Evaluation:
        shard, names = item
        lacking = shard.graphs(position for position, _ in shard.open)
        count = counter(self.land, self.goal, [self.plans[name] for name in names])
        missing = np.zeros((len(lacking), len(names)))
        for row, graph in enumerate(lacking):
            missing[row] = [
                0 if reaches(n, graph.required) else graph.required - n for n in count(graph)
            ]
        return Evaluation(
            plans={
                name: (own.sum(), int(np.count_nonzero(own)), lacking[own.argmax()].demand.species)
                if own.any()
                else MET
                for name, own in zip(names, missing.T, strict=True)
            }
        )


def counter(land: Land, goal: Goal, plans: Sequence[Cells]) -> Callable[[Graph], Floats]:
    """A function that gives what each plan holds of a graph's requirement."""
    anywhere = land.held(np.concatenate([no_cells(), *plans]))
    cells = np.flatnonzero(anywhere)
    holdings = [land.held(plan)[cells] for plan in plans]

    def chains(graph: Graph) -> Floats:
        network = flow.network_of(
            graph.core.within(anywhere), graph.demand.dispersal, land.grid.width
        )
        place, chains = np.searchsorted(cells, network.cell), no_chains(network)
        wanted = int(graph.required)
        return np.array([reroute(network, chains, held[place], wanted) for held in holdings])

    def amounts(graph: Graph) -> Floats:
        router = _router(graph, land, goal)
        router.focus(anywhere)
        return np.array([router.route(land.held(p), seconds=_PATIENCE).amount for p in plans])

    return chains if _is_max_flow(goal) else amounts


def faults_of(problem: Problem, cells: Cells) -> tuple[bool, list[str]]:
    """Whether an earlier plan meets today's goal, and the species that it fails."""
    land, goal, graphs = problem.land, problem.goal, problem.graphs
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
