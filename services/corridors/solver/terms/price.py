"""The price of routes, in distance and risk; and flows along listed arcs, which it needs."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from corridors.flow.commodity import Commodity
from corridors.flow.general.arc_model import ArcModel
from corridors.flow.general.cell_disjoint import arc_model_of
from corridors.flow.moves import cost_to_go
from corridors.flow.route import Route
from corridors.flow.routing import Router
from corridors.model import Floats, Mask
from corridors.solver.instance import base_of
from corridors.solver.terms.formulation import Formulation

if TYPE_CHECKING:
    import cvxpy as cp

_SMALL = 3_000  # nodes, among which the best route is quickly found


def ideal_route(commodity: Commodity, cost: Floats, usable: Mask) -> Route:
    """The best route on all land. A wide range seldom needs more than its cheapest refuges."""
    if commodity.staying_is_free and math.isfinite(commodity.limit):
        cells, refuges = commodity.core.always_suitable(usable), np.zeros(len(usable), bool)
        count = int(5 * commodity.limit / commodity.typical_capacity) + 200
        refuges[cells[np.argsort(cost[cells], kind="stable")[:count]]] = True
        route = Router(commodity).route(refuges)
        if route.amount >= commodity.limit and not route.price:
            return route
    return Router(commodity).route(usable)


def floor_of(commodity: Commodity, cost: Floats, usable: Mask, exact: bool) -> float:
    """No land gives a binding commodity a lower price."""
    # Chains that never share a cell never share one in a period, so Definition 1 bounds them.
    loose = replace(commodity, kind="per-period") if commodity.in_chains else commodity
    if exact or (commodity.size <= _SMALL and commodity.kind != "generalised"):
        route = ideal_route(loose, cost, usable)
        return route.price if route.least else 0.0
    if commodity.staying_is_free:
        return 0.0
    # Routes start in distinct nodes, and each pays at least the cheapest way on from there.
    network = commodity.network()
    least = cost_to_go(network, commodity.moves(network), 1.0, np.zeros(len(network.cell)))
    order = np.argsort(least[: network.layer[1]], kind="stable")
    filled = np.minimum(np.cumsum(commodity.capacities(network)[order]), base_of(commodity))
    return float((least[order] * np.diff(filled, prepend=0.0)).sum())


def arc_models(commodities: Iterable[Commodity], most_arcs: float) -> dict[int, ArcModel]:
    """For as many as fit. Under Definition 2 a model may allow too much, but never too little."""
    models = {}
    for commodity in commodities:
        reduction = 10 if commodity.kind == "all-periods" and commodity.staying_is_free else 1
        if (
            commodity.size > reduction * most_arcs
            or commodity.network().moves > reduction * most_arcs
        ):
            break
        model = arc_model_of(commodity, "outer")
        if (most_arcs := most_arcs - len(model.head)) < 0:
            break
        models[commodity.key] = model
    return models


def state(
    form: Formulation, models: Mapping[int, ArcModel]
) -> tuple["cp.Expression", "cp.Variable", "cp.Expression | None"]:
    """The total price; the part of it that commodities without arcs pay; and each model's amount.

    Flows are counted in their commodity's typical capacity.
    """
    instance = form.instance
    floors = math.fsum(instance.floors.get(key, 0.0) for key in instance.by_key.keys() - models)
    others = form.variable(np.array([floors]), np.array([floors]))
    total, amounts = form.total(others, np.ones(1)), None
    for whole in (False, True):
        rows, parts, units = [], [], []
        for row, (key, model) in enumerate(models.items()):
            if (instance.by_key[key].kind == "all-periods") == whole:
                rows.append(np.full(len(model.head), row))
                parts.append(model)
                units.append(instance.by_key[key].typical_capacity)
        if not parts:
            continue
        pairs = list(zip(parts, units, strict=True))
        most = np.concatenate([model.most_sent() / unit for model, unit in pairs])
        sent, idle = form.variable(np.zeros(len(most)), most, whole), sparse.csr_array((1, 1))
        balance = sparse.block_diag([*(model.balance() for model in parts), idle], "csr")
        usage = sparse.block_diag([*(model.usage() for model in parts), idle], "csr")
        cells = np.concatenate([model.slot_cell for model in parts])
        room = np.concatenate([model.slot_capacity / unit for model, unit in pairs])
        held = form.held(np.arange(len(cells)), cells, room, len(cells) + 1)
        form.constraints += [balance @ sent == 0, usage @ sent <= held]
        total += form.total(sent, np.concatenate([model.price * unit for model, unit in pairs]))
        arrival = np.concatenate([model.arrival() for model in parts])
        columns = np.where(arrival > 0, np.arange(len(most)), -1)
        arrived = form.sums(sent, np.concatenate(rows), columns, arrival, len(models))
        amounts = arrived if amounts is None else amounts + arrived
    return total, others, amounts
