"""Planning units by the planner's own ids. With none in the study, each cell is one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridors.model import Cells, Land, Mask, distinct
from corridors.model.formatting import counted, number
from corridors.results.blocks import Remarks, Section
from corridors.results.extension import Extension
from corridors.results.io.table import Table


def ids_of(land: Land, cells: Cells) -> NDArray[Any]:
    """Of the unit that owns each. A cell by itself goes by its number, counted from 1."""
    return cells + 1 if land.names is None else land.names.ids[land.names.owner[cells]]


def units_in(land: Land, cells: Cells) -> tuple[Cells, NDArray[np.intp]]:
    """The units that own these cells, by id; and each cell's place among them."""
    units = distinct(land.units_of(cells))
    order = np.argsort(ids_of(land, units), kind="stable")
    return units[order], np.argsort(order)[np.searchsorted(units, land.units_of(cells))]


def by_unit(land: Land, cells: Cells, needs: Table) -> Table:
    """cells.csv, summed. All of a unit's cells are needed by the same species."""
    units, own = units_in(land, cells)
    first = np.searchsorted(cells, units)
    sums = {name: np.bincount(own, needs[name], len(units)) for name in ("cost", "area_km2")}
    alike = {name: needs[name][first] for name in ("locked_in", "needed_by", "essential_to")}
    sizes = np.bincount(own, minlength=len(units))
    return Table({"planning_unit": ids_of(land, units), "cells": sizes, **sums, **alike})


def marxan_table(land: Land, cells: Cells) -> Table:
    """Every unit that is or could be protected, and whether it is once the plan is bought."""
    held = land.held(cells)
    if land.names is None:
        units = np.flatnonzero(land.usable)
        return Table({"planning_unit": units + 1, "solution": held[units].astype(np.uint8)})
    ids, owner = land.names.ids, land.names.owner + 1
    has, lacks = (np.bincount(owner, own, len(ids) + 1)[1:] for own in (held, land.usable & ~held))
    return Table({"planning_unit": ids, "solution": ((has > 0) & (lacks == 0)).astype(np.uint8)})


def units_extension(land: Land, cells: Cells, needs: Table, essential: Mask) -> Extension:
    """units.csv and its part of the report."""
    assert land.names
    (units, own), table = units_in(land, cells), by_unit(land, cells, needs)
    texts = [
        f"Planning unit {row['planning_unit']} is bought whole: {counted(row['cells'], 'cell')} "
        f"at a cost of {number(row['cost'])}."
        for row in table
    ]
    ids, owned = land.names.ids, np.unique(land.names.owner)
    return Extension(
        summary={
            "new_units": len(units),
            "essential_units": int(essential[units].sum()),
            "units": len(ids),
            "unit_ids": "text" if ids.dtype == object else "numbers",
            "units_without_cells": np.delete(ids, owned[owned >= 0]).tolist(),
        },
        words=[f"The new cells make up {counted(len(units), 'planning unit')}."] * bool(len(units)),
        sections=[Section("Planning units", ["Each is bought whole.", table])] * bool(len(units)),
        remarks=[Remarks(cells, own, texts)],
        tables={"units.csv": table},
    )
