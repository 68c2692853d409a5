"""Where each species map is: the rows of the maps table."""

from collections.abc import Iterator
from typing import NamedTuple

from corridors.inputs.diagnostics import Diagnostics, some
from corridors.inputs.files.access import Access
from corridors.inputs.periods import FORMS, Period, parse_period
from corridors.inputs.readers.tables import Columns, Row, read_table

_SCENARIO_PARTS = ("gcm", "model", "climate_model", "ssp", "rcp", "pathway")
MAPS_TABLE = Columns(
    "maps",
    required=("species", "path"),
    optional=(
        *("scenario", "period", "band", "variable"),
        *("threshold", "scale", "capacity", "capacity_band"),
    ),
    aliases=(
        *(("year", "period"), ("time(_?(period|step|slice))?|years", "period")),
        *(("file", "path"), ("filename", "path"), ("file_?(name|path)|raster|map", "path")),
    ),
    also="|" + "|".join(_SCENARIO_PARTS),
)


class MapSource(NamedTuple):
    """One species map."""

    species: str
    scenario: str  # empty where it belongs to every scenario
    period: Period | None  # None, until its file is opened, where each band is a period
    file: str
    band: str = ""  # a number or a name
    variable: str = ""
    threshold: float | None = None
    scale: float | None = None
    capacity: str = ""  # a file
    capacity_band: str = ""
    place: str = ""  # that names it, for messages

    @property
    def when(self) -> Period:
        assert self.period is not None
        return self.period


def _scenario_columns(rows: list[Row], notes: list[str]) -> list[str]:
    """Columns such as gcm and ssp name the scenario where they are needed to tell maps apart."""
    parts = [column for column in rows[0].cells if column in _SCENARIO_PARTS]
    keys = ("species", "scenario", "period")
    if (
        parts
        and len({tuple(map(row.text, keys)) for row in rows})
        < len({tuple(map(row.text, (*keys, *parts))) for row in rows})
        and all(row.text("period") for row in rows)
    ):
        parts = [column for column in rows[0].cells if column in (*parts, "scenario")]
        notes.append(f"{rows[0].file}: the columns {some(parts)} name the scenario")
        return parts
    if parts:
        notes.append(f"{rows[0].file} has columns that are not used: {some(parts)}")
    return ["scenario"]


def table_sources(
    access: Access, name: str, sheet: str | None, diagnostics: Diagnostics
) -> Iterator[MapSource]:
    names: dict[str, str] = {}

    def file_name(row: Row, written: str) -> str:
        if written not in names:
            names[written] = access.name(written, row.place, beside=name)
        return names[written]

    rows = read_table(access, name, MAPS_TABLE, diagnostics, sheet)
    parts = _scenario_columns(rows, diagnostics.notes)
    for row in rows:
        with diagnostics.catching():
            period = parse_period(row.text("period"))
            if period is None and row.text("period"):
                raise row.fault("period", "is not a period", FORMS)
            scale = row.number("scale")
            if scale is not None and scale <= 0:
                raise row.fault("scale", "is not above 0", "give the value that means 1")
            file = file_name(row, row.required("path"))
            capacity = row.text("capacity") and file_name(row, row.text("capacity"))
            yield MapSource(
                species=row.required("species"),
                scenario="_".join(filter(None, map(row.text, parts))),
                period=period,
                file=file,
                band=row.text("band"),
                variable=row.text("variable"),
                threshold=row.number("threshold"),
                scale=scale,
                capacity=capacity or (file if row.text("capacity_band") else ""),
                capacity_band=row.text("capacity_band"),
                place=row.place,
            )
