"""chains.csv and flows.csv: the proof of a plan, row by row."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridors.model import Demand, Plan, Problem
from corridors.results.io.rasters import places
from corridors.results.io.table import Table


def chain_list(problem: Problem, plan: Plan) -> Table:
    """A row for each chain."""
    counts = [len(proof.chains) for proof in plan.proofs]
    names = _names([graph.demand for graph in problem.graphs], counts)
    return Table(names | {"chain": joined(map(np.arange, counts), np.int32)})


def chain_links(problem: Problem, plan: Plan, chains: Table) -> Table:
    """A row for each of `chains` in each period."""
    pairs = list(zip(problem.graphs, plan.proofs, strict=True))
    lengths = np.array([len(g.demand.periods) for g, _ in pairs], int)
    chain = np.repeat(np.arange(len(chains)), np.repeat(lengths, [len(p.chains) for _, p in pairs]))
    columns = chains.take(chain).columns
    names = {name: columns.pop(name) for name in ("species", "scenario", "chain")}
    periods = joined((np.tile(_labels(g.demand), len(p.chains)) for g, p in pairs), object)
    cells = joined((proof.chains.ravel() for proof in plan.proofs), np.int32)
    return Table(names | {"period": periods} | places(problem.land.grid, cells) | columns)


def flow_table(problem: Problem, plan: Plan) -> Table | None:
    """A row for each move that carries flow, where the proof has flows."""
    pairs = zip(problem.graphs, plan.proofs, strict=True)
    moves = [(graph.demand, proof.flows) for graph, proof in pairs if proof.flows is not None]
    if not moves:
        return None
    grid = problem.land.grid
    return Table(
        {
            **_names([demand for demand, _ in moves], [len(flows.step) for _, flows in moves]),
            "period": joined((_labels(demand)[flows.step] for demand, flows in moves), object),
            "to_period": joined((_labels(d)[flows.step + 1] for d, flows in moves), object),
            **places(grid, joined((flows.origin for _, flows in moves), np.int32)),
            **places(grid, joined((flows.destination for _, flows in moves), np.int32), "to_"),
            "sent": joined((flows.sent for _, flows in moves), float),
            "arrived": joined((flows.arrived for _, flows in moves), float),
        }
    )


def joined(arrays: Iterable[NDArray[Any]], dtype: type) -> NDArray[Any]:
    """As np.concatenate, but of any number of arrays."""
    return np.concatenate([np.empty(0, dtype), *arrays], dtype=dtype, casting="unsafe")


def _names(demands: Sequence[Demand], counts: Sequence[int]) -> dict[str, NDArray[Any]]:
    return {
        "species": np.array([demand.species for demand in demands], object).repeat(counts),
        "scenario": np.array([demand.scenario for demand in demands], object).repeat(counts),
    }


def _labels(demand: Demand) -> NDArray[Any]:
    return np.array(demand.periods, object)
