"""Each demand of a study, complete but for the cells of its maps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, Literal, cast

from corridors.inputs.diagnostics import Diagnostics, some
from corridors.inputs.dispersal import Reach
from corridors.inputs.files.limits import Guard
from corridors.inputs.maps.catalogue import Key, MapSeries
from corridors.inputs.maps.table import MapSource
from corridors.inputs.readers.grids import need_kilometres
from corridors.inputs.settings import TARGETS, GoalSettings, StudySettings, Traits
from corridors.inputs.study.range_share import RangeShare
from corridors.model import Dispersal, Goal, Grid, InputError, Kernel
from corridors.model.combinations import check_goal

_QUALIFIERS = {
    **dict.fromkeys(("min_chains", "max_chains", "wide_range_share"), "range_share"),
    **dict.fromkeys(("narrow_range_km2", "wide_range_km2"), "wide_range_share"),
}


@dataclass(frozen=True, eq=False)
class DemandSpec:
    key: Key
    maps: tuple[MapSource, ...]  # each with the threshold that holds for it
    faults: tuple[InputError, ...]
    terms: Mapping[str, Any]  # the fields of its Demand that need no map; `target` may be a rule


class AbsentTrait(InputError):
    """Some species lack what each one needs."""


def make_goal(settings: GoalSettings, traits: Mapping[str, Traits], grid: Grid) -> Goal:
    values = {field.name: getattr(settings, field.name) for field in fields(Goal)}
    counted = any(own.individuals is not None for own in traits.values())
    values["flow"] = settings.flow or ("individuals" if counted else "chains")
    goal = Goal(**values)
    check_goal(goal)
    if goal.distance_unit == "km":
        need_kilometres(grid, 'distance_unit = "km"')
    return goal


def check_traits(traits: Mapping[str, Traits], goal: Goal, diagnostics: Diagnostics) -> None:
    """Name the species that lack what every species needs."""

    def require(keys: tuple[str, ...], what: str, remedy: str) -> None:
        lacking = [
            name for name, own in traits.items() if all(getattr(own, k) is None for k in keys)
        ]
        if lacking:
            whom = "any species" if len(lacking) == len(traits) else some(lacking)
            problem = f"the study gives no {what} for {whom}"
            diagnostics.add(AbsentTrait(problem, f"{remedy}, or in a column of the species table"))

    require(("dispersal",), "dispersal", 'set it under [species], as in dispersal = "square 1"')
    for key, needs in _QUALIFIERS.items():
        having = [own for own in traits.values() if getattr(own, key) is not None]
        if having and all(getattr(own, needs) is None for own in having):
            diagnostics.notes.append(f"{key} has no effect without {needs}")
    if goal.flow == "individuals":
        require(("individuals",), "target in individuals", "set individuals under [goal]")
    else:
        keys = (*TARGETS, *(["individuals"] if goal.flow == "generalised" else []))
        require(keys, "target", "set chains, area_km2 or range_share under [goal]")


def inert_risk(traits: Mapping[str, Traits], goal: Goal, persistence: bool) -> list[str]:
    """A note, where the goal weighs a risk that some species cannot have."""
    certain = [name for name, own in traits.items() if own.kernel is None]
    if persistence or not certain or not (goal.objective == "risk" or goal.risk_weight):
        return []
    whom = "" if len(certain) == len(traits) else f" on {some(certain)}"
    return [
        f"the risk term has no effect{whom}, since no cell or move has a chance of failing; "
        "set persistence = true under [maps], or a kernel under [species]"
    ]


def make_specs(
    catalogue: Mapping[Key, MapSeries],
    traits: Mapping[str, Traits],
    settings: StudySettings,
    grid: Grid,
    guard: Guard | None,
    diagnostics: Diagnostics,
) -> list[DemandSpec]:
    """A fault in the traits is recorded; the spec then serves only to check its maps."""
    parse = cache(Reach.parse)

    @cache
    def dispersal_of(reach: Reach, radii: tuple[float, ...]) -> Dispersal:
        dispersal = reach.on(grid, radii, guard)
        still = (dispersal.reach.max(axis=2) == 0) & ((dispersal.reach >= 0).sum(axis=2) == 1)
        if reach.radius and grid.size > 1 and still.any():
            diagnostics.notes.append(
                f"dispersal of {reach.text} is less than one cell"
                f"{'' if still.all() else ' in some steps or rows'}, so it allows no move"
            )
        return dispersal

    @cache
    def terms_of(species: str) -> dict[str, Any]:
        own = traits[species]
        return {
            "target": RangeShare.of(species, own, grid) or _target(own, grid, diagnostics.notes),
            "individuals": own.individuals,
            "kernel": _kernel(species, own),
            "growth": own.growth or 1.0,
            "weight": 1.0 if own.weight is None else own.weight,
        }

    specs = []
    for key, series in catalogue.items():
        own, terms = traits[key[0]], {}
        with diagnostics.catching():
            if own.dispersal and not series.faults:
                reach = parse(own.dispersal)
                radii = reach.radii([m.when for m in series.maps], settings.maps.current_year)
                terms = terms_of(key[0]) | {"dispersal": dispersal_of(reach, radii)}
        maps = series.maps
        if own.threshold is not None:
            maps = tuple(
                m if m.threshold is not None else m._replace(threshold=own.threshold) for m in maps
            )
        specs.append(DemandSpec(key, maps, series.faults, terms))
    return specs


def _target(own: Traits, grid: Grid, notes: list[str]) -> int:
    if own.area_km2 is None:
        return math.ceil(own.individuals or 0) if own.chains is None else own.chains
    need_kilometres(grid, "area_km2")
    assert grid.cell_area_km2 is not None
    cell = float(grid.cell_area_km2.mean())
    chains = math.ceil(min(own.area_km2 / cell - 1e-9, 2**31 - 1))
    notes.append(
        f"target: {own.area_km2:g} km² is {chains} chains, at a mean {cell:.4g} km² a cell"
    )
    return chains


def _kernel(species: str, own: Traits) -> Kernel | None:
    if own.kernel is None:
        if own.kernel_bias:
            raise InputError(f"{species} has a kernel_bias but no kernel", "give it a kernel")
        return None
    shape, scale = own.kernel.split()
    kind = cast(Literal["exponential", "gaussian"], shape)
    return Kernel(kind, float(scale), own.kernel_direction or 0.0, own.kernel_bias or 0.0)
