"""By when each unit must be protected, so that every demand keeps what the plan gives it.

Period by period, each unit is put off if the demands can do without it then, the dearest first.
To put others off only takes routes away, so one that cannot wait now cannot wait later.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridors.flow.chains.max_flow import no_chains, reroute, trace
from corridors.flow.commodity import bare_commodity
from corridors.flow.evaluate import measure, proof_of
from corridors.flow.routing import Router
from corridors.inputs.periods import parse_period
from corridors.model import (
    Cells,
    Graph,
    Habitat,
    Mask,
    Plan,
    Problem,
    Progress,
    Proof,
    VerificationError,
    distinct,
    no_cells,
)
from corridors.model.ranks import reaches
from corridors.results import check_plan

Periods = NDArray[np.int32]  # positions among all the study's periods


class Schedule(NamedTuple):
    periods: list[str]
    buy_by: dict[int, int | None]  # by unit; None if no route needs it
    proofs: tuple[Proof, ...]


def schedule(problem: Problem, plan: Plan, report: Callable[[Progress], None]) -> Schedule:
    land, held = problem.land, problem.land.held(plan.cells)
    labels = {parse_period(own): own for graph in problem.graphs for own in graph.demand.periods}
    order = sorted(filter(None, labels))
    whens = [
        np.array([order.index(parse_period(own)) for own in graph.demand.periods], np.int32)  # type: ignore[arg-type]
        for graph in problem.graphs
    ]
    since = np.where(held, 0, len(order)).astype(np.int32)  # the period from which a cell is held
    units = distinct(land.units_of(plan.cells))
    price = np.bincount(np.searchsorted(units, land.units_of(plan.cells)), land.cost[plan.cells])
    routes = {
        key: _Routes(problem, graph, proof, held, whens[key])
        for key, (graph, proof) in enumerate(zip(problem.graphs, plan.proofs, strict=True))
        if not reaches(graph.existing, proof.achieved)
    }
    keys, uses = list(routes), np.zeros((len(routes), len(order), len(units)), bool)

    def note(at: int, when: Periods, cells: Cells) -> None:
        new, uses[at] = ~land.protected[cells], False
        uses[at, when[new], np.searchsorted(units, land.units_of(cells[new]))] = True

    for at, key in enumerate(keys):
        note(at, *routes[key].nodes())
    for period in range(len(order)):
        report(Progress("scheduling", period, len(order)))
        for place in np.argsort(-price, kind="stable").tolist():
            if since[units[place]] < period:
                continue
            since[cells := land.cells_in(units[place : place + 1])] = period + 1
            for at in np.flatnonzero(uses[:, period, place]).tolist():
                if not routes[keys[at]].reroute(since):
                    since[cells] = period
                    break
                note(at, *routes[keys[at]].nodes())

    goal = problem.goal.least_cost
    proofs = tuple(
        routes[key].proof(since) if key in routes else measure(graph, land, goal, land.protected)
        for key, graph in enumerate(problem.graphs)
    )
    _verify(problem, plan, proofs, whens, since)
    buy_by = {u: int(since[u]) if since[u] < len(order) else None for u in units.tolist()}
    return Schedule([labels[period] for period in order], buy_by, proofs)


class _Routes:
    """One demand's, within the cells that are held in each period."""

    def __init__(
        self, problem: Problem, graph: Graph, proof: Proof, held: Mask, when: Periods
    ) -> None:
        core, grid = graph.core.within(held), problem.land.grid
        self._commodity = bare_commodity(graph.demand, core, grid, problem.goal, proof.achieved)
        self._network, self._held, self._when, self._proof = (
            self._commodity.network(),
            held,
            when,
            proof,
        )
        self._node_when = np.repeat(when, np.diff(self._network.layer))
        self._flow = no_chains(self._network)

    def nodes(self) -> tuple[Periods, Cells]:
        return _nodes(self._proof, self._when, self._commodity.in_chains)

    def reroute(self, since: Periods) -> bool:
        """False, with the routes as they were, if it would hold less."""
        commodity, network = self._commodity, self._network
        open_ = since[network.cell] <= self._node_when
        if commodity.kind == "per-period":  # the chains are mended, and not found afresh
            if reroute(network, self._flow, open_, int(commodity.limit)) < commodity.limit:
                return False
            self._proof = Proof(commodity.limit, network.cell[trace(network, self._flow)])
            return True
        route = Router(replace(commodity, core=self._core(open_))).route(
            self._held, only_in_full=True
        )
        if enough := reaches(route.amount, commodity.limit):
            self._proof = Proof(min(route.amount, commodity.limit), route.chains, route.flows)
        return enough

    def proof(self, since: Periods) -> Proof:
        if self._commodity.kind != "per-period":
            return self._proof
        core = self._core(since[self._network.cell] <= self._node_when)
        return proof_of(replace(self._commodity, core=core), self._held, None, None)

    def _core(self, open_: Mask) -> Habitat:
        kept = np.flatnonzero(open_)
        return Habitat.from_nodes(self._network.cell[kept], kept.searchsorted(self._network.layer))


def _nodes(proof: Proof, when: Periods, in_chains: bool) -> tuple[Periods, Cells]:
    if in_chains or (flows := proof.flows) is None:
        return np.tile(when, len(proof.chains)), proof.chains.ravel()
    return when[np.r_[flows.step, flows.step + 1]], np.r_[flows.origin, flows.destination]


def _verify(
    problem: Problem, plan: Plan, proofs: tuple[Proof, ...], whens: list[Periods], since: Periods
) -> None:
    in_chains = problem.goal.flow == "chains"
    graphs = tuple(
        replace(g, required=p.achieved, ceiling=g.required, essential=no_cells())
        for g, p in zip(problem.graphs, plan.proofs, strict=True)
    )
    bare = tuple(replace(proof, flows=None) if in_chains else proof for proof in proofs)
    check_plan(
        Problem(problem.land, problem.goal.least_cost, graphs),
        Plan(plan.cells, plan.cost, 0.0, "time_limit", bare),
    )
    for graph, proof, when in zip(graphs, proofs, whens, strict=True):
        periods, cells = _nodes(proof, when, in_chains)
        if (since[cells] > periods).any():
            raise VerificationError(f"{graph.demand.label} uses a cell before it is to be bought")
