"""A synthetic study for each seed, drawn from every goal and legal combination."""

from dataclasses import replace

import numpy as np

from tests.reference.case import Case, Species
from tests.reference.reference import Reference

NARROW = ("square 1", "diamond 1", "diamond 1", "circle 1.5", "diamond 2")
WIDE = ("diamond 3", "circle 4.5", "square 6", "circle 30")


def family_of(seed):
    return "tied" if seed % 40 == 0 else "crowded" if seed % 20 == 5 else "varied"


def case_of(seed):
    rng = np.random.default_rng(seed)
    draw = {"tied": _tied, "crowded": _crowded, "varied": _varied}[family_of(seed)]
    return _with_limits(rng, draw(rng))


def _one_of(rng, *options):
    return options[rng.integers(len(options))]


def _varied(rng):
    goal = _goal(rng)
    sizes = [(4, 5), (5, 5), (6, 7), (8, 8), (10, 12), (20, 20)]
    shape = sizes[rng.choice(len(sizes), p=[0.2, 0.2, 0.25, 0.15, 0.1, 0.1])]
    size = shape[0] * shape[1]
    scenarios = int(rng.integers(2, 5)) if "scenarios_met" in goal else _one_of(rng, 1, 1, 1, 2, 3)
    if "scenarios_met" in goal:
        goal["scenarios_met"] = int(rng.integers(1, scenarios + 1))
    maps = {}
    if ("flow" in goal or goal.get("objective") == "population") and rng.random() < 0.85:
        maps["capacity"] = _one_of(rng, 1.0, 200.0, 40_000.0)
    risky = "risk_weight" in goal or goal.get("objective") == "risk"
    leaky = goal.get("flow") == "generalised"
    if (risky or leaky) and rng.random() < 0.6:
        maps["persistence"] = True
    # Sixteenths are exact in any raster. A penalty would magnify how 32-bit tenths are rounded.
    parts = 16 if _falls_short(goal) or rng.random() < 0.7 else 10
    periods = _one_of(rng, 2, 3, 3, 4)
    dtype, species = _one_of(rng, np.float32, np.float64), []
    for _ in range(rng.integers(1, 5 if scenarios == 1 else 3)):
        wide = rng.random() < 0.3
        most = (6 if wide else 15 - periods) if goal.get("disjoint") else (10 if wide else 22)
        ranges = _ranges(rng, shape, scenarios, periods, int(rng.integers(4, most)), wide)
        values = np.where(ranges, rng.integers(parts * 0.3 + 1, parts + 1, ranges.shape), 1) / parts
        target = int(rng.integers(1, 6))
        if "flow" in goal:
            target = maps.get("capacity", 1.0) * target * _one_of(rng, 0.125, 0.5)
        one = Species(values.astype(dtype), _one_of(rng, *(WIDE if wide else NARROW)), target)
        if _falls_short(goal) or goal.get("objective") == "population":
            one = replace(one, weight=_one_of(rng, 1.0, 1.0, 0.3, 2.0, 25.0))
        if leaky:
            one = replace(one, growth=_one_of(rng, 1.0, 0.8, 1.3, 2.0))
        if (risky or leaky) and ("persistence" not in maps or rng.random() < 0.5):
            kernel = _one_of(rng, "exponential 2", "exponential 6", "gaussian 3")
            bias = _one_of(rng, 0.0, 0.4, 0.9)
            one = replace(one, kernel=kernel, kernel_direction=135.0, kernel_bias=bias)
        species.append(one)

    layers = {}
    for name, chance, share in [
        ("protected", 0.6, 0.12), ("transformed", 0.4, 0.08), ("locked_in", 0.15, 0.04),
        ("locked_out", 0.15, 0.08), ("locked_plan", 0.05, 0.04), ("start", 0.15, 0.3),
    ]:  # fmt: skip
        if rng.random() < chance:
            layers[name] = rng.random(size) < share
    for name in layers.keys() & {"locked_in", "locked_plan"}:
        layers[name] &= ~layers.get("locked_out", np.zeros(size, bool))
    layers = {name: mask for name, mask in layers.items() if mask.any()}
    cost = _prices(rng, size)
    if goal.get("objective", "cost") == "cost":  # weights that compete with the land's prices
        usual = float(np.quantile(cost[cost > 0], 0.25))
        for key in goal.keys() & {"distance_weight", "risk_weight", "shortfall_penalty"}:
            goal[key] *= usual / (
                maps.get("capacity", 1.0) if "flow" in goal and goal[key] < 9 else 1
            )
        if "boundary_penalty" in goal:
            goal["boundary_penalty"] *= usual
    return Case(shape, species, cost, layers, goal, maps)


def _goal(rng):
    """Limits are None for now, as they depend on the land."""
    if rng.random() < 0.12:
        return {}
    while True:
        goal = dict(_one_of(
            rng, {}, {}, {}, {"disjoint": "all-periods"}, {"disjoint": "all-periods"},
            {"flow": "individuals"}, {"flow": "generalised"},
        ))  # fmt: skip
        if objective := _one_of(rng, *[None] * 4, "distance", "risk", "shortfall", "population"):
            goal["objective"] = objective
        for key, chance, values in [
            ("budget", 0.75 if objective else 0.15, [None]),
            ("max_distance", 0.2, [None]),
            ("distance_unit", 0.15, ["km"]),
            ("distance_weight", 0.2, [0.01, 0.5, 2.0]),
            ("risk_weight", 0.2, [0.1, 1.0]),
            ("boundary_penalty", 0.2, [0.05, 0.25, 1.0]),
            ("shortfall_penalty", 0.25, [0.7, 2.0, 5.0, 1e5, 1e9]),
            ("scenarios_met", 0.25, [1]),
        ]:
            if rng.random() < chance:
                goal[key] = _one_of(rng, *values)
        if is_legal(goal):
            return goal


def _falls_short(goal):
    return "shortfall_penalty" in goal or goal.get("objective") == "shortfall"


def is_legal(goal):
    """The table "What does not combine" in docs/variations.md."""
    objective, cap = goal.get("objective"), "max_distance" in goal
    risk = objective == "risk" or "risk_weight" in goal
    moves = objective == "distance" or "distance_weight" in goal or risk or cap
    return not (
        (goal.get("disjoint") == "all-periods" and "flow" in goal)
        or (goal.get("flow") == "generalised" and risk)
        or (cap and (risk or _falls_short(goal)))
        or ("scenarios_met" in goal and moves)
        or (objective == "population" and "flow" in goal and moves)
        or f"{objective}_weight" in goal
        or f"{objective}_penalty" in goal
        or (objective in ("shortfall", "population") and "budget" not in goal)
    )


def _ranges(rng, shape, scenarios, periods, count, wide):
    """About `count` patchy cells around a centre, which drifts its own way in each scenario."""
    places = np.indices(shape).reshape(2, -1).T
    centre, ranges = rng.random(2) * shape, np.zeros((scenarios, periods, len(places)), bool)
    centre = (centre + np.divide(shape, 2)) / 2  # so that species meet
    for scenario in range(scenarios):
        drift = rng.normal(0, 1.5 if wide else 0.5, 2)
        for period in range(periods):
            away = np.hypot(*(places - centre - period * drift).T)
            away += rng.normal(0, 3.0 if wide else 1.0, len(places))
            ranges[scenario, period, np.argsort(away)[: count + rng.integers(-1, 3)]] = True
    return ranges


def _prices(rng, size):
    usual = rng.uniform(0.5, 3, size)
    cost = _one_of(
        rng,
        np.ones(size),
        np.ones(size),
        rng.integers(0, 10, size) * 1.0,
        usual,
        usual * _one_of(rng, 1e-6, 1e6, 1e9),
        10 ** rng.uniform(-4, 8, size),
        np.where(rng.random(size) < _one_of(rng, 0.2, 0.7), _one_of(rng, 1e7, 1e12), usual),
        (rng.integers(1, 10, size) / 10).astype(np.float32),
        (usual * 1e4).astype(np.float32),
    )
    cost[rng.random(size) < _one_of(rng, 0.0, 0.05)] = np.nan
    return cost


def _with_limits(rng, case):
    """Budgets and caps that bind: a little under, exactly at or above the least that will do."""
    goal = dict(case.goal)
    if None not in goal.values():
        return case
    reference = Reference(case, {})
    kind = {key: goal[key] for key in goal.keys() & {"disjoint", "flow", "scenarios_met"}}
    if "max_distance" in goal:
        least = reference.having(kind | {"objective": "distance"}).judge(case.for_sale).value
        factor = _one_of(rng, 0.95, 1, 1.05, 1.2, 1.5, 2)
        goal["max_distance"] = kind["max_distance"] = float(f"{least * factor:.12g}")
    if "budget" in goal:
        cheapest = reference.having(kind).best()
        factors = (0.3, 0.6, 0.9, 1) if _falls_short(goal) else (0.95, 1, 1, 1.1, 1.2, 1.5, 1.5, 3)
        budget = (cheapest.cost if cheapest else 1.0) * _one_of(rng, *factors)
        tenths = case.cost.dtype == np.float32 and np.nanmax(case.cost) < 1
        goal["budget"] = round(budget, 1) if tenths else float(f"{budget:.12g}")
    return replace(case, goal=goal)


def _crowded(rng):
    """The least cost for species that all range over the whole grid, and so share many cells."""
    shape = _one_of(rng, (6, 6), (7, 8), (9, 9))
    size = shape[0] * shape[1]
    species = [
        Species(
            1.0 * (rng.random((1, 3, size)) < 0.5), _one_of(rng, *NARROW[:3]), rng.integers(2, 5)
        )
        for _ in range(rng.integers(3, 6))
    ]
    dear = np.where(rng.random(size) < 0.55, _one_of(rng, 1e7, 1e12), 1) * rng.uniform(0.1, 2, size)
    return Case(shape, species, _one_of(rng, dear, _prices(rng, size), _prices(rng, size)), {}, {})


def _tied(rng):
    """Many rare species at unit cost: a covering problem, with ties and a weak relaxation."""
    shape, cells, chains = _one_of(rng, *[((4, 5), 3, 1), ((5, 5), 4, 1)] * 3, ((5, 5), 5, 2))
    size, species = shape[0] * shape[1], []
    for _ in range(rng.integers(2 * size - 5, 2 * size + 10)):
        ranges = [rng.permutation(size) < cells for _ in range(1 + (rng.random() < 0.2))]
        maps = np.array([[ranges[0], ranges[-1]]], np.float32)
        species.append(Species(maps, "square 6", chains))
    goal = _one_of(
        rng, {}, {}, {}, {"disjoint": "all-periods"}, {"shortfall_penalty": 0.5},
        {"objective": "shortfall", "budget": size // 4},
    )  # fmt: skip
    return Case(shape, species, np.ones(size), {}, goal)
