"""The study file: every key, and what it may hold. docs/study.md describes them."""

import copy
import re
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    create_model,
)

from corridors.inputs.diagnostics import Diagnostics, nearest, some
from corridors.inputs.dispersal import Reach
from corridors.inputs.periods import FORMS, parse_period
from corridors.inputs.text import decode
from corridors.model import InputError
from corridors.model.goal import Flow, Goal

FORMAT = 1
TARGETS = ("chains", "area_km2", "range_share")  # a species has one of these
_KERNEL = re.compile(r"(exponential|gaussian) (\d+(?:[.,]\d+)?)")


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_layer(value: Any) -> Any:
    return {"path": value} if isinstance(value, str) else value


def _as_value(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


def _as_choice(value: Any) -> Any:
    if isinstance(value, dict):
        return [{"field": field, "values": values} for field, values in value.items()]
    if not isinstance(value, list):
        raise ValueError('should name fields and their values, as in { STATUS = "Proposed" }')
    return value


def _dispersal(text: str) -> str:
    return Reach.parse(text).text


def _kernel(text: str) -> str:
    text = " ".join(text.casefold().split()).replace(",", ".")
    found = _KERNEL.fullmatch(text)
    if not found or float(found[2]) == 0:
        raise ValueError('should be a shape and a scale, like "exponential 2" or "gaussian 1.5"')
    return text


def _share_of_range(share: float) -> float:
    if not 0 <= share <= 1:
        raise ValueError("should be from 0 to 1, as in 0.3 for 30%")
    return share


def _period(text: str) -> str:
    if parse_period(text) is None:
        raise ValueError(f"is not a period; {FORMS}")
    return text


Item = TypeVar("Item")
OneOrMore = Annotated[list[Item], BeforeValidator(_as_list), Field(min_length=1)]
Text = Annotated[str, BeforeValidator(_as_text)]
Number = Annotated[float, BeforeValidator(_not_a_switch)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, BeforeValidator(_not_a_switch), Field(ge=0, lt=2**31)]
Share = Annotated[Number, Field(ge=0, le=1)]
NoData = Annotated[list[Number], BeforeValidator(_as_list)]


class SettingsTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class FieldValues(SettingsTable):
    """The features whose field holds any of these values."""

    field: str
    values: OneOrMore[Annotated[str, BeforeValidator(_as_value)]]


Choice = Annotated[list[FieldValues], BeforeValidator(_as_choice)]


class LayerSettings(SettingsTable):
    """One file of land."""

    path: str
    band: Text | None = None
    layer: str | None = None  # of a GeoPackage; or the variable of a NetCDF file
    crs: Text | None = None
    nodata: NoData | None = None
    cover: Share | None = None
    keep: Choice | None = None  # features that meet all of these
    skip: Choice | None = None  # and none of these
    field: str | None = None  # of a price, or of whether a feature counts
    per: Literal["feature", "km2", "cell"] | None = None  # what a field's price buys
    buffer_points: str | None = None  # the field of each point's area in km²


class UnitSettings(LayerSettings):
    """The file of planning units."""

    id: str | None = None  # a field of polygons, like the next two
    cost: str | None = None
    status: str | None = None
    table: str | None = None  # of ids, costs and statuses, such as Marxan's pu.dat


Layer = Annotated[LayerSettings, BeforeValidator(_as_layer)]


class MapSettings(SettingsTable):
    table: str | None = None
    sheet: str | None = None
    pattern: OneOrMore[str] | None = None
    scenarios: OneOrMore[Text] | None = None
    periods: OneOrMore[Annotated[Text, AfterValidator(_period)]] | None = None
    baseline: Text | None = None
    uneven_scenarios: bool = False
    current_year: Number | None = None
    threshold: Number | None = None
    threshold_table: str | None = None
    threshold_rule: str | None = None
    scale: Positive | None = None
    check_range: bool = True
    nodata: NoData | None = None
    variable: str | None = None
    crs: Text | None = None
    grid: str | None = None
    resample: bool = False
    persistence: bool = False
    capacity: Positive | None = None


class LandSettings(SettingsTable):
    protected: OneOrMore[Layer] | None = None
    transformed: OneOrMore[Layer] | None = None
    locked_in: OneOrMore[Layer] | None = None
    locked_out: OneOrMore[Layer] | None = None
    cost: Layer | None = None  # or "area"
    units: Annotated[UnitSettings, BeforeValidator(_as_layer)] | None = None
    locked_plan: str | None = None
    start: str | None = None
    cover: Share | None = None
    nodata: NoData | None = None
    resample: bool = False
    resample_cost: Literal["average", "sum", "nearest"] = "average"


class Biology(SettingsTable):
    dispersal: Annotated[Text, AfterValidator(_dispersal)] | None = None
    kernel: Annotated[str, AfterValidator(_kernel)] | None = None
    kernel_direction: Number | None = None
    kernel_bias: Annotated[Number, Field(ge=0, lt=1)] | None = None
    growth: Positive | None = None
    weight: Amount | None = None


class Target(SettingsTable):
    chains: Count | None = None
    area_km2: Amount | None = None
    individuals: Amount | None = None
    range_share: Annotated[Number, AfterValidator(_share_of_range)] | None = None
    min_chains: Count | None = None
    max_chains: Count | None = None
    wide_range_share: Annotated[Number, AfterValidator(_share_of_range)] | None = None
    narrow_range_km2: Positive | None = None
    wide_range_km2: Positive | None = None


class Traits(Biology, Target):
    """All that may differ from species to species: the columns of the species table."""

    threshold: Number | None = None


class SpeciesSettings(Biology):
    table: str | None = None
    sheet: str | None = None


def _goal_keys() -> Any:
    """A key for each setting that `Goal` declares."""
    keys: dict[str, Any] = {}
    for setting in fields(Goal):
        kind: Any = setting.type
        if (least := setting.metadata["least"]) is not None:
            kind = Annotated[Count if int in (kind, *get_args(kind)) else Number, Field(ge=least)]
        keys[setting.name] = (kind | None if setting.default is None else kind), setting.default
    return create_model("GoalKeys", __base__=Target, **keys)


class GoalSettings(_goal_keys()):  # type: ignore[misc]
    flow: Flow | None = None  # left out, it follows from the targets


class StudySettings(SettingsTable):
    format: Count = FORMAT
    maps: MapSettings = Field(default_factory=MapSettings)
    land: LandSettings = Field(default_factory=LandSettings)
    species: SpeciesSettings = Field(default_factory=SpeciesSettings)
    goal: GoalSettings = Field(default_factory=GoalSettings)


SECTIONS: dict[str, type[SettingsTable]] = {
    "maps": MapSettings,
    "land": LandSettings,
    "species": SpeciesSettings,
    "goal": GoalSettings,
}


def parse_toml(name: str, content: bytes, notes: list[str]) -> dict[str, Any]:
    text = decode(name, content, notes).replace("\xa0", " ")
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
        remedy = 'write each setting as key = "text" or key = 0.5, with straight quotes and a point'
        if "\\" in line:
            remedy = "write paths with / in place of \\, or put them in 'single quotes'"
        problem = f"{name} is not valid TOML: {error}"
        raise InputError(problem, f"the line is: {line.strip()[:120]}", remedy) from None


def check_settings(
    name: str, written: Mapping[str, Any], diagnostics: Diagnostics
) -> StudySettings:
    """The settings. Each wrong key is recorded and then mended or left out, to find the rest."""
    version = written.get("format")
    if isinstance(version, int) and version > FORMAT:
        problem = f"{name} has format {version}, and this version reads up to {FORMAT}"
        raise InputError(problem, "upgrade Corridors")
    values = copy.deepcopy(dict(written))
    for _ in range(3):
        try:
            return StudySettings.model_validate(values)
        except ValidationError as invalid:
            for error in invalid.errors():
                diagnostics.add(_fault(name, error, values))
    diagnostics.raise_faults()
    raise AssertionError("a failed validation records a fault")


def cause_of(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors, as the rest of a sentence that starts with the value."""
    if error["type"] == "model_type":
        return "should be a table" if len(error["loc"]) == 1 else "should be a path in quotes"
    return re.sub(r"^(Value error,|Input|Value|List) ", "", error["msg"])


def _fault(name: str, error: Mapping[str, Any], values: dict[str, Any]) -> InputError:
    *above, key = (part for part in error["loc"] if isinstance(part, str))
    where = f" under [{above[0]}]" if above else ""
    holder = values.get(above[0], {}) if above else values
    value = holder.pop(above[1] if len(above) > 1 else key, None)
    if error["type"] == "missing":
        return InputError(f"{name}: {above[-1]}{where} has no {key}", f"give it a {key}")
    if error["type"] != "extra_forbidden":
        problem = f"{name}: {'.'.join([*above[1:], key])} = {error['input']!r}{where}"
        return InputError(f"{problem} {cause_of(error)}", "correct it; docs/study.md has each key")
    schema = LayerSettings if len(above) > 1 else SECTIONS[above[0]] if above else StudySettings
    schema = UnitSettings if above[1:2] == ["units"] else schema
    homes = [title for title, section in SECTIONS.items() if key in section.model_fields]
    if homes and len(above) < 2:
        remedy = f"move it under [{'] or ['.join(homes)}]"
    elif meant := nearest(key, schema.model_fields):
        remedy = f"the nearest valid key is {meant}"
        if len(above) < 2:
            holder.setdefault(meant, value)
    else:
        remedy = f"remove it; the keys there are {some(schema.model_fields, 30)}"
    return InputError(f"{name}: the key {key}{where} is not known", remedy)
