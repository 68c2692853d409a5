"""Where each species that is below its target is held back."""

import numpy as np

from corridors.model import Cells, Floats, Goal, Graph, Grid, Land, Mask
from corridors.results.blocks import Layer, Section
from corridors.results.extension import Extension
from corridors.results.io.rasters import places
from corridors.results.io.table import Table, joined

Bottleneck = tuple[Cells, Cells, Floats]  # periods, cells, and what each can pass

_EXPLANATION = (
    "Every route of a species below its target passes through one of these cells in the period"
    " shown, so no other land can help it until more habitat opens there. A limit of “land”"
    " means that all usable land holds no more; “plan”, that the plan holds less than that."
    " Choose “Bottlenecks” on the map to see them; bottlenecks.csv lists every cell."
)


def bottleneck(graph: Graph, land: Land, goal: Goal, within: Mask) -> Bottleneck:
    # Imported on use: reading a stored result should not wait for the kernels.
    from corridors.flow.commodity import requirement_of
    from corridors.flow.min_cut import minimum_cut

    return minimum_cut(requirement_of(graph, land.grid, goal), within)


def bottlenecks_extension(grid: Grid, species: Table, details: Table) -> Extension:
    """bottlenecks.csv, bottlenecks.tif and their part of the report; nothing if there are none."""
    overview, parts, held_back = [], [], dict[str, list[Cells]]()
    cuts = zip(details["land_bottleneck"], details["plan_bottleneck"], strict=True)
    for row, own in enumerate(cuts):
        for limit, found in zip(("land", "plan"), own, strict=True):
            if found is None or not len(found[1]):
                continue
            period, cut, capacity = found
            labels = np.array(details["periods"][row], object)
            who = {name: species[name][row] for name in ("species", "scenario")} | {"limit": limit}
            parts.append((labels[period], cut, capacity))
            held_back.setdefault(who["species"], []).append(cut)
            who["periods"] = ", ".join(labels[np.unique(period)])
            sizes = {"cells": len(np.unique(cut)), "can pass": round(float(capacity.sum()), 6)}
            overview.append(who | sizes | {"target": species["target"][row]})
    if not overview:
        return Extension()
    about, (periods, cells, capacities) = Table.from_rows(overview), zip(*parts, strict=True)
    names = {n: about[n].repeat([*map(len, cells)]) for n in ("species", "scenario", "limit")}
    names |= {"period": joined(periods, object)} | places(grid, joined(cells, np.int32))
    table = Table(names | {"capacity": joined(capacities, float)})
    counts = np.zeros(grid.size, np.uint16)
    for own_cells in held_back.values():
        counts[np.concatenate(own_cells)] += 1
    return Extension(
        summary={"bottleneck_cells": int(np.count_nonzero(counts))},
        sections=[Section("Bottlenecks", [_EXPLANATION, about])],
        layers=[Layer("Bottlenecks", counts, note="species held back by the cell")],
        tables={"bottlenecks.csv": table},
        rasters={"bottlenecks.tif": counts},
    )
