"""What is known of each species: its row of the species table, over the study's defaults."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from corridors.inputs.diagnostics import Diagnostics, nearest, some
from corridors.inputs.readers.tables import Columns, Row
from corridors.inputs.settings import TARGETS, StudySettings, Traits, cause_of
from corridors.inputs.text import name_key
from corridors.model import InputError

# A header that gives the unit: dispersal_km, Dispersal rate (m/yr), max_dispersal_distance_km.
DISPERSAL_IN = re.compile(
    r"(?:(?:max|maximum|mean|median)_)?disp(?:ersal)?(?:_(?:dist|distance|rate|radius))?(?:_in)?"
    r"_(km|m|cells)(?:(?:_per)?_(step|year|yr|decade)(?:_1)?)?"
)
SPECIES_TABLE = Columns(
    "species",
    ("species",),
    tuple(Traits.model_fields),
    (("target_(area_)?km2", "area_km2"), ("(target|n)_chains", "chains")),
    also=f"|{DISPERSAL_IN.pattern}",
)
_TEXT_COLUMNS = ("dispersal", "kernel")


def overlaid(traits: Traits, changes: Mapping[str, Any]) -> Traits:
    """A target of one kind replaces one of another."""
    if changes.keys() & TARGETS:
        changes = {**dict.fromkeys(TARGETS), **changes}
    return traits.model_copy(update=changes)


def species_traits(
    species: Iterable[str],
    settings: StudySettings,
    rows: list[Row],
    thresholds: Mapping[str, float],
    diagnostics: Diagnostics,
) -> dict[str, Traits]:
    stated = settings.species.model_dump() | settings.goal.model_dump()
    stated["threshold"] = settings.maps.threshold
    defaults = Traits(**{key: stated[key] for key in Traits.model_fields})
    if len(given := [key for key in TARGETS if stated[key] is not None]) > 1:
        diagnostics.add(
            InputError(f"[goal] has both {given[0]} and {given[1]}", "keep one of them")
        )
    names = {name_key(name): name for name in species}
    own = by_species(rows, diagnostics)
    _check_unmatched(own, names, diagnostics)
    traits = {}
    for key, name in names.items():
        changes: dict[str, Any] = {"threshold": thresholds[key]} if key in thresholds else {}
        with diagnostics.catching():
            changes |= _row_values(own[key]) if key in own else {}
        traits[name] = overlaid(defaults, changes)
    return traits


def by_species(rows: list[Row], diagnostics: Diagnostics) -> dict[str, Row]:
    found: dict[str, Row] = {}
    for row in rows:
        with diagnostics.catching():
            first = found.setdefault(name_key(row.required("species")), row)
            if first is not row:
                cause = f"is the same species as {first.cells['species']!r} in row {first.line}"
                raise row.fault("species", cause, "keep one row for each species")
    return found


def _check_unmatched(rows: dict[str, Row], names: dict[str, str], diagnostics: Diagnostics) -> None:
    """A row with no maps is spare, unless it looks like a species that has no row."""
    spare = [row for key, row in rows.items() if key not in names]
    rowless = {key: name for key, name in names.items() if key not in rows}
    if len(spare) == len(rows) > 1:
        problem = f"{spare[0].file} names none of the maps' species"
        theirs = some((row.cells["species"] for row in spare), 3)
        both = f"it has {theirs}; the maps have {some(names.values(), 3)}"
        diagnostics.add(InputError(problem, both, "use the same names in both"))
        return
    for row in spare[:200]:  # comparing names is slow
        if meant := nearest(name_key(row.cells["species"]), rowless, 0.8):
            remedy = f"if it is {rowless[meant]}, spell it so; if not, give that species a row"
            diagnostics.add(row.fault("species", "has no maps", remedy))
    if spare:
        listed = some(row.cells["species"] for row in spare)
        diagnostics.notes.append(f"{spare[0].file} has species with no maps, left out: {listed}")
    if rows and rowless:
        file = next(iter(rows.values())).file
        diagnostics.notes.append(
            f"{file} has no row, so defaults hold, for {some(rowless.values())}"
        )


def _dispersal_by_header(row: Row) -> dict[str, str]:
    units = [found for column in row.cells if (found := DISPERSAL_IN.fullmatch(column))]
    if len(units) > 1:
        problem = f"{row.file} has several columns of dispersal: {some(u[0] for u in units)}"
        raise InputError(problem, "keep one of them")
    for column, unit, per in ((found[0], *found.groups()) for found in units):
        if (distance := row.number(column)) is not None:
            if distance < 0:
                raise row.fault(column, "is negative", "write 0 or more, or leave it empty")
            plain = f"{distance:.9f}".rstrip("0").rstrip(".")
            return {"dispersal": f"{plain} {unit}" + (f" per {per}" if per else "")}
    return {}


def _row_values(row: Row) -> dict[str, Any]:
    values = {
        column: row.text(column)
        if column in _TEXT_COLUMNS
        else row.number(column, column.endswith("chains"))
        for column in Traits.model_fields
        if row.text(column)
    }
    if "dispersal" not in row.cells:
        values |= _dispersal_by_header(row)
    if len(given := [key for key in TARGETS if key in values]) > 1:
        raise row.fault(given[1], f"is given as well as {given[0]}", "keep one of them")
    if "range_share" in values:  # a species' own share is not scaled by the study's rule
        values.setdefault("wide_range_share", None)
    try:
        return Traits.model_validate(values).model_dump(exclude_unset=True)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        raise row.fault(str(error["loc"][0]), cause_of(error), "correct it") from None
