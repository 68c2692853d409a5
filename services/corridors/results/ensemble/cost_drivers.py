"""What drives the robust plan's cost, by species and by scenario.

Leaving one out saves at least the cells that no other's chains use, since all of those can go.

For the most that it can save, take any plan X for the others. It has their essential cells. Add
this one's essential cells, and the cells that the robust plan uses for those of its demands that
the bound was proven from. The sum meets all that the bound rests on, and so costs at least the
bound. So X costs at least the bound less what was added.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from corridors.model import Cells, Mask
from corridors.results.io.table import joined
from corridors.results.kinds.result import Result
from corridors.results.tables.cells import can_tell_needed, used_cells

Rows = list[dict[str, Any]]
KINDS = ("species", "scenario")


def cost_drivers(result: Result, kind: str, binding: Mask) -> Rows:
    """`binding` marks the rows of species.csv that the bound was proven from."""
    land, goal, details = result.problem.land, result.problem.goal, result.review.details
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(result.species[kind]):
        rows.setdefault(name, []).append(row)
    cost = np.where(land.for_sale, land.cost, 0.0)

    def by_name(cells: Sequence[Cells], among: Mask | None = None) -> list[Cells]:
        parts = ((cells[r] for r in own if among is None or among[r]) for own in rows.values())
        return [own[land.for_sale[own]] for own in (np.unique(joined(p, np.int32)) for p in parts)]

    def users(cells: list[Cells]) -> Any:
        return np.bincount(joined(cells, np.int64), minlength=len(cost))

    routes = [used_cells(proof) for proof in details["proof"]]
    is_open = details["open_nodes"] > 0
    used, proving = by_name(routes, is_open), by_name(routes, binding)
    needed = by_name(list(details["needed"])) if can_tell_needed(goal) else used
    essential = by_name(list(details["essential"]))
    needing, using, insisting = users(needed), users(used), users(essential)
    idle = float(
        cost[result.cells][(using == 0)[result.cells] & ~land.locked_in[result.cells]].sum()
    )
    found = []
    for name, needs, uses, proves, musts in zip(
        rows, needed, used, proving, essential, strict=True
    ):
        added = np.union1d(proves, musts)
        added = added[(insisting[added] == np.isin(added, musts)) & ~land.locked_in[added]]
        freed = uses[(using[uses] == 1) & ~land.locked_in[uses]]
        least = max(result.lower_bound - float(cost[added].sum()), 0.0)
        bounded = goal.minimises_cost_alone and goal.is_separable
        found.append(
            {
                kind: name,
                "cost_share": float((cost[needs] / needing[needs]).sum()),
                "cells_needed": len(needs),
                "cost_alone": float(cost[needs[needing[needs] == 1]].sum()),
                "saving_at_least": idle + float(cost[freed].sum()) if bounded else None,
                "saving_at_most": result.cost - least if bounded else None,
            }
        )
    return sorted(found, key=lambda row: (-row["cost_share"], row[kind]))
