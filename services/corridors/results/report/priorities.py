"""A plan's priorities in plain words."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridors.model import Floats, Goal
from corridors.model.formatting import at_least, counted, listed, number
from corridors.results.io.folder import Summary
from corridors.results.io.table import Table

STEP = (
    "Each step spends a larger budget on the units that leave the least shortfall, given the steps"
    " before it."
)
REPLACEMENT = (
    "A unit's replacement cost is what the best plan without it costs beyond the best plan with it."
)
BUY_BY = (
    "Buy by is the last period in which a unit can first be protected. It assumes that unbought"
    " land stays intact until then."
)


def words(summary: Summary, table: Table, value: float) -> list[str]:
    if not len(table):
        return ["This plan buys no new land, so there is nothing to put in order."]
    count, fixed, first = len(table), summary["irreplaceable_units"], summary["periods"][0]
    costs, now = table["replacement_cost"], table["buy_by"] == first
    lead = f"The plan buys {counted(count, 'unit')} at a cost of {number(summary['cost'])}."
    lead += f" No plan can do without {fixed:,} of them." if fixed else ""
    if len(finite := costs[np.isfinite(costs)]):
        lead += f" To replace any {'other ' * bool(fixed)}one adds at most {number(finite.max())}."
    steps = summary["steps"]
    middle = steps[len(steps) // 2]
    said = [
        lead,
        f"By step {middle['step']} of {len(steps) - 1}, for {number(middle['cost'])},"
        f" {counted(middle['species_secured'], 'species')} have all that they require, against"
        f" {steps[0]['species_secured']:,} with the reserves alone and"
        f" {steps[-1]['species_secured']:,} with the whole plan.",
        f"{counted(now.sum(), 'unit')}, at a cost of {number(table['cost'][now].sum())}, must be"
        f" protected from the first period, {first}. Any others can wait, if unbought land stays"
        " intact until then.",
    ]
    if summary["best_value"] < value - 1e-6 * abs(value):
        said.append(
            f"A better plan exists, of {number(summary['best_value'])} against this one's"
            f" {number(value)}. A unit that it does without can have a replacement cost below 0."
        )
    if open_ := summary["unproven_units"]:
        return [
            *said,
            f"For {counted(open_, 'unit')}, the replacement cost is unproven, and has a bound.",
        ]
    return [*said, "Every replacement cost is proven."]


def sentences(row: Mapping[str, Any], spent: Mapping[int, float], goal: Goal) -> str:
    """Why this one, how urgent, and what if the owner says no?"""
    text = f"Planning unit {row['planning_unit']} costs {number(row['cost'])}."
    if row["needed_by"] > 0:
        text += f" Without it, {counted(row['needed_by'], 'species')} would lose a chain."
    text += f" Buy it in step {row['step']}, which brings the total to {number(spent[row['step']])}"
    text += f", and by {row['buy_by']} at the latest." if row["buy_by"] else ". No chain needs it."
    cost, bound = row["replacement_cost"], row["replacement_bound"]
    if math.isinf(cost):
        why = "the study locks it in" if row["locked_in"] else "no plan meets the goal without it"
        why = why if row["proven"] else "no plan without it was found in time"
        return f"{text} If the owner says no, there is no substitute: {why}."
    what = "cost" if goal.minimises_cost_alone else "objective"
    change = f"{'rises' if cost > 0 else 'falls'} by {number(abs(cost))}" if cost else "is the same"
    text += f" If the owner says no, the best plan's {what} {change}"
    text += "" if row["proven"] else f" (the least that it could add is {at_least(bound)})"
    if row["substitutes"]:
        return f"{text}, and it buys {listed(row['substitutes'].split('; '))} instead."
    return f"{text}, and it buys nothing instead."


def replacement_classes(costs: Floats) -> tuple[NDArray[np.uint8], dict[int, str]]:
    """For the map: each unit's class from 1, the dearest first; and the classes that there are."""
    dear = costs[np.isfinite(costs) & (costs > 0)]
    thirds = np.quantile(dear, [1 / 3, 2 / 3], method="lower") if len(dear) else dear
    edges = np.unique([0.0, *(float(f"{one:.1g}") for one in thirds), math.inf])
    labels = [f"Up to {number(edge)}" for edge in edges[1:-1]]
    labels = ["Nothing", *labels, f"Over {number(edges[-2])}", "No substitute"]
    kinds = len(labels) - np.where(np.isinf(costs), len(edges), np.searchsorted(edges, costs))
    return kinds.astype(np.uint8), {n: labels[-n] for n in np.unique(kinds).tolist()}
