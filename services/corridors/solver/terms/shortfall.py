"""Shortfalls: what commodities lack, by weight. A population counts as a negative shortfall."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from corridors.flow.commodity import Commodity
from corridors.flow.route import ROUNDING, Route
from corridors.solver.instance import Instance, base_of
from corridors.solver.terms.formulation import Formulation

if TYPE_CHECKING:
    import cvxpy as cp


def lost(commodity: Commodity, route: Route) -> float:
    """The shortfall is taken before its penalty, which would magnify any rounding."""
    if math.isinf(commodity.reward) or route.amount >= commodity.limit * (1 - ROUNDING):
        return 0.0
    return commodity.reward * (base_of(commodity) - route.amount)


def total(instance: Instance, routes: Mapping[int, Route]) -> float:
    """Under a share of scenarios, the highest amounts stand against the highest requirements."""
    losses = {c.key: lost(c, routes[c.key]) for c in instance.commodities}
    for keys, waivers, _ in instance.choices:
        group = [instance.by_key[key] for key in keys]
        if math.isfinite(reward := group[0].reward):
            held = [routes[c.key].amount if losses.pop(c.key) else c.limit for c in group]
            ranked = np.sort([c.limit for c in group]) - np.sort(held)
            losses[keys[0]] = reward * float(ranked[waivers:].sum())
    return math.fsum(losses.values())


def state(form: Formulation) -> tuple["cp.Expression", "cp.Variable", dict[int, int]]:
    """Also each shortfall, counted in its typical capacity, and their positions by key."""
    instance = form.instance
    short = [c for c in instance.commodities if math.isfinite(c.reward)]
    base, most, unit, reward = (
        np.array([(base_of(c), c.most, c.typical_capacity, c.reward) for c in short])
        .reshape(-1, 4)
        .T
    )
    # A penalty that no good answer can afford must not stay, to blur the tolerances.
    headroom = instance.headroom("shortfall", form.value)
    upper = np.minimum(base, base - most + headroom / np.maximum(reward, 1e-300))
    whole = np.array([c.in_chains for c in short], bool)
    upper = np.where(whole, np.floor(upper + 1e-9), upper)
    variable = form.variable((base - most) / unit, upper / unit, whole=bool(whole.all()))
    weights = np.where((upper == 0) & (base == most), 0.0, reward * unit)
    return form.total(variable, weights), variable, {c.key: at for at, c in enumerate(short)}
