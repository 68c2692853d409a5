"""Planning units: which cells each owns, and any price or lock of its own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridors.inputs.diagnostics import Diagnostics, some
from corridors.inputs.files.access import Access
from corridors.inputs.readers.rasters import Band
from corridors.inputs.readers.tables import Columns, read_table
from corridors.model import Cells, Floats, InputError, Land, Mask
from corridors.model.formatting import counted
from corridors.model.land import UnitNames

LOCKED_IN, LOCKED_OUT = 2, 3  # Marxan's status; 0 and 1 leave a unit free
UNIT_TABLE = Columns(
    "units",
    ("id",),
    ("cost", "status", "xloc", "yloc"),
    (("pu_?id|pu|planning_unit|unit(_id)?", "id"), ("price", "cost")),
    spaced=True,
)
_STATUS = {"available": 0, "in": 2, "locked in": 2, "out": 3, "locked out": 3}
_STATUS_REMEDY = "write 0 for available, 2 for locked in or 3 for locked out, as Marxan does"


@dataclass(frozen=True, eq=False)
class Units:
    name: str  # of their file
    names: UnitNames
    price: Floats  # of each; NaN where it is the sum of its cells' costs
    status: NDArray[np.int64]

    @classmethod
    def plain(cls, name: str, names: UnitNames) -> "Units":
        return cls(name, names, np.full(len(names.ids), np.nan), np.zeros(len(names.ids), np.int64))

    def having(self, status: int) -> Mask:
        """Their cells."""
        return np.r_[self.status == status, False][self.names.owner]

    def unpriced(self, has_costs: bool, notes: list[str]) -> Mask:
        """Cells with no price. Beside real prices, the default of 1 a cell would be a gift."""
        lacking = np.isnan(self.price)
        lacking &= (self.status != LOCKED_OUT) & ~lacking.all()
        if lacking.any():
            so = "priced by the cost layer" if has_costs else "never bought"
            notes.append(
                f"{self.name}: {counted(int(lacking.sum()), 'unit')} with no price, and so {so}: "
                f"{some(map(str, self.names.ids[lacking]), 30)}"
            )
        return np.r_[lacking & (not has_costs), False][self.names.owner]

    def on(self, land: Land, notes: list[str]) -> Land:
        """The land as it is bought in these units."""
        ids, owner = self.names.ids, self.names.owner
        if len(small := ids[np.bincount(owner[owner >= 0], minlength=len(ids)) == 0]):
            notes.append(
                f"{self.name}: {counted(len(small), 'unit')} too small to own a cell, and so never "
                f"bought: {some(map(str, small), 30)}"
            )
        if lost := np.count_nonzero(land.locked_in & (owner < 0)):
            notes.append(f"{counted(lost, 'locked-in cell')} in no planning unit: left out")
        cost = np.where(owner >= 0, land.cost, np.nan)
        cells = np.flatnonzero(land.for_sale & (owner >= 0))
        _, first, own, sizes = np.unique(
            owner[cells], return_index=True, return_inverse=True, return_counts=True
        )
        price = self.price[owner[cells]]
        cost[cells] = np.where(np.isnan(price), cost[cells], price / sizes[own])
        unit, locked = np.arange(len(owner), dtype=np.int32), np.zeros(len(owner), bool)
        unit[cells] = cells[first][own]
        locked[cells] = np.bincount(own, land.locked_in[cells])[own] > 0
        if more := np.count_nonzero(locked & ~land.locked_in):
            notes.append(f"{counted(more, 'more cell')} locked in, since a unit is bought whole")
        return replace(land, cost=cost, locked_in=locked, unit=unit, names=self.names)


def of_raster(band: Band, notes: list[str]) -> Units:
    values = band.values[~band.missing]
    if len(odd := values[(values % 1 != 0) | (abs(values) > 2**53)]):
        raise InputError(
            f"{band.name} is not a raster of planning units: it holds {odd[0]:g}",
            "give each unit's cells one whole number, and leave all other cells with no data",
        )
    ids, own, sizes = np.unique(values.astype(np.int64), return_inverse=True, return_counts=True)
    if zero := sizes[ids == 0].sum():
        notes.append(
            f"{band.name}: 0 is taken as a unit of {counted(zero, 'cell')}; if it means no unit, "
            "set nodata = 0 for the layer"
        )
    owner = np.full(len(band.values), -1, np.int32)
    owner[~band.missing] = own
    return Units.plain(band.name, UnitNames(ids, owner))


def with_table(units: Units, access: Access, name: str, diagnostics: Diagnostics) -> Units:
    """Prices and locks from a table such as Marxan's pu.dat. They override any from fields."""
    position = {id_text(id): at for at, id in enumerate(units.names.ids.tolist())}
    numbered = units.names.ids.dtype != object
    price, status = units.price.copy(), units.status.copy()
    seen, unknown = set[str](), []
    for row in read_table(access, name, UNIT_TABLE, diagnostics):
        id = row.required("id")
        id = id_text(row.number("id", whole=True)) if numbered and id not in position else id
        if id in seen:
            raise row.fault("id", "is in an earlier row too", "keep one row for each unit")
        seen.add(id)
        if (cost := row.number("cost")) is not None and cost < 0:
            raise row.fault("cost", "is negative", "make costs 0 or more")
        if (lock := status_of(row.text("status"))) is None:
            raise row.fault("status", "is not a status", _STATUS_REMEDY)
        if (at := position.get(id)) is None:
            unknown.append(id)
        else:
            price[at] = price[at] if cost is None else cost
            status[at] = lock if row.text("status") else status[at]
    if len(unknown) == len(seen):
        raise InputError(
            f"{name} has none of the ids of {units.name}",
            f"it has {some(unknown)}, and the units are {some(position)}",
            'give the two the same ids; for polygons, name the field as in id = "PUID"',
        )
    if unknown:
        diagnostics.notes.append(f"{name} has ids that {units.name} lacks: {some(unknown)}")
    if absent := [id for id in position if id not in seen]:
        diagnostics.notes.append(
            f"{name} has no row for {counted(len(absent), 'unit')}: {some(absent)}"
        )
    return replace(units, price=price, status=status)


def check_whole(land: Land, cells: Cells, plan: str) -> None:
    """Refuse a plan that buys only part of a unit."""
    if land.names and len(split := land.split_units(cells)):
        ids = land.names.ids[land.names.owner[split]]
        raise InputError(
            f"{plan} buys only part of {counted(len(split), 'planning unit')}: {some(ids)}",
            "give a plan that has all of a unit's cells for sale or none, or leave out units",
        )


def id_text(value: Any) -> str:
    """A whole number is one id however it was stored."""
    if value is None or value != value:
        return ""
    return (
        str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()
    )


def status_of(text: str) -> int | None:
    text = text.casefold().replace("_", " ").replace("-", " ").replace(",", ".")
    try:
        status = float(_STATUS.get(text, text or 0))
    except ValueError:
        return None
    return int(status) if status in (0, 1, 2, 3) and not text.startswith(" ") else None


def not_a_status(name: str, field: str, text: str) -> InputError:
    return InputError(
        f"{name}: the field {field} holds {text!r}, which is no status", _STATUS_REMEDY
    )
