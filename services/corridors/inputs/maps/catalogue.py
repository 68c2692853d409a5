"""The maps of a study, arranged by species and scenario, with what each of those lacks."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from corridors.inputs.diagnostics import Diagnostics, nearest, some
from corridors.inputs.files.access import Access
from corridors.inputs.files.limits import check_limit
from corridors.inputs.maps.table import MapSource
from corridors.inputs.periods import Period, parse_period
from corridors.inputs.readers.rasters import open_raster
from corridors.inputs.settings import MapSettings
from corridors.inputs.text import name_key
from corridors.model import InputError, LimitError

Key = tuple[str, str]  # species, scenario


@dataclass(frozen=True)
class MapSeries:
    """One species' maps under one scenario, earliest first."""

    maps: tuple[MapSource, ...]
    faults: tuple[InputError, ...]


def arrange(
    access: Access, sources: Iterable[MapSource], settings: MapSettings, diagnostics: Diagnostics
) -> dict[Key, MapSeries]:
    """Sorted by key. A fault in some maps goes with the series that they belong to."""
    undated: dict[Key, list[InputError]] = {}
    maps = list(dated(access, _one_spelling(sources), settings, undated))
    maps = _share_baseline(maps, settings.baseline, diagnostics.notes)
    found = {*undated, *((source.species, source.scenario) for source in maps)}
    if settings.periods:
        maps = _of_periods(maps, settings.periods)
    grouped: dict[Key, list[MapSource]] = {key: [] for key in undated}
    for source in maps:
        grouped.setdefault((source.species, source.scenario), []).append(source)
    held = grouped if settings.uneven_scenarios else found
    scenarios = choose_scenarios({scenario for _, scenario in held}, settings.scenarios)
    species = sorted({name for name, _ in grouped})
    if left := sorted({name for name, _ in found}.difference(species)):
        diagnostics.notes.append(f"left out, with no map of any listed period: {some(left)}")
    periods = _periods(maps, scenarios, settings)
    if access.guard:
        count = len(species) * sum(max(len(held), 1) for held in periods.values())
        remedy = "split it, or ask the operator to raise --max-maps"
        check_limit("the study has", count, "maps", access.guard.max_maps, remedy)
    absent = cache(lambda file: None if access.files.exists(file) else access.missing(file))
    catalogue = {}
    for name in species:
        for scenario in scenarios:
            own = [(name, part) for part in dict.fromkeys(("", scenario))]
            series = sorted((m for key in own for m in grouped.get(key, ())), key=lambda m: m.when)
            faults = [fault for key in own for fault in undated.get(key, ())]
            faults = faults or list(_gaps(name, scenario, series, periods[scenario]))
            if settings.capacity is None and len({bool(m.capacity) for m in series}) > 1:
                problem = f"{name} has a capacity map for some periods only"
                faults.append(
                    InputError(problem, "give one for each, or set capacity under [maps]")
                )
            files = {file: absent(file) for m in series for file in (m.file, m.capacity) if file}
            faults += filter(None, files.values())
            catalogue[name, scenario] = MapSeries(tuple(series), tuple(faults))
    return catalogue


def choose_scenarios(held: Iterable[str], wanted: Iterable[str] | None) -> list[str]:
    named = {name.casefold(): name for name in held if name} or {"": ""}
    if wanted is None:
        return sorted(named.values())
    chosen = set()
    for name in wanted:
        if name.casefold() not in named:
            meant = nearest(name, named.values())
            raise InputError(
                f"the study has no maps of the scenario {name}",
                f"its scenarios are {some(sorted(named.values()), 20) or 'none'}",
                f"the nearest is {meant}" if meant else "choose among those",
            )
        chosen.add(named[name.casefold()])
    if not chosen:
        raise InputError("no scenario was chosen", "name at least one")
    return sorted(chosen)


def _one_spelling(sources: Iterable[MapSource]) -> Iterator[MapSource]:
    """Each name as it is first spelt. Two species that this merges show up as repeated maps."""
    species: dict[str, str] = {}
    scenarios: dict[str, str] = {}
    periods: dict[Period | None, Period | None] = {}
    key = cache(name_key)
    for source in sources:
        name = species.setdefault(key(source.species), source.species)
        spelt = source._replace(
            species=name,
            scenario=scenarios.setdefault(source.scenario.casefold(), source.scenario),
            period=periods.setdefault(source.period, source.period),
            place=source.place + ("" if name == source.species else f" (as {source.species})"),
        )
        same_label = spelt.period is source.period
        yield source if spelt == source and same_label else spelt  # a copy would double the memory


def dated(
    access: Access,
    sources: Iterable[MapSource],
    settings: MapSettings,
    faults: dict[Key, list[InputError]],
) -> Iterator[MapSource]:
    """A map with no period stands for all the bands of its file, each named for its own."""
    for source in sources:
        if source.period:
            yield source
            continue
        try:
            with open_raster(access, source.file, source.variable or settings.variable) as raster:
                bands = raster.bands
            held = dict(enumerate(bands.periods(), 1))
            if source.band:
                held = {(number := bands.choose(source.band)): held[number]}
            elif (
                list(held.values()) == [None]
                and source.place == source.file
                and not source.scenario
            ):
                held = {1: parse_period("current")}  # found by a pattern for today's maps
            if None in held.values():
                raise InputError(
                    f"{source.place}: no period is given, and {source.file} does not tell it",
                    f"its bands are called {some(name or '(no name)' for name in bands.names)}",
                    "give each map a row with its period and band",
                )
            for period, count in Counter(held.values()).items():
                if count > 1:
                    bands.choose("", period)  # which refuses, and lists the bands
            yield from (source._replace(period=held[n], band=f"#{n}") for n in held)
        except LimitError:
            raise
        except InputError as fault:
            faults.setdefault((source.species, source.scenario), []).append(fault)


def _share_baseline(maps: list[MapSource], named: str | None, notes: list[str]) -> list[MapSource]:
    """Give every scenario the maps of the one that is really today: `historical`, say."""
    if named is not None:
        (baseline,) = choose_scenarios({source.scenario for source in maps}, [named])
    else:
        dates = sorted({(source.when, source.scenario) for source in maps})
        if len({scenario for _, scenario in dates}) < 2:
            return maps
        first, baseline = dates[0]
        if not baseline or any(when == first or name in (baseline, "") for when, name in dates[1:]):
            return maps
        notes.append(f"{baseline} has only {first.label}, and was taken as every scenario's start")
    return [m._replace(scenario="") if m.scenario == baseline else m for m in maps]


def _of_periods(maps: list[MapSource], labels: list[str]) -> list[MapSource]:
    held = {source.when for source in maps}
    for label in labels:
        if parse_period(label) not in held:
            raise InputError(
                f"the study has no maps of the period {label}",
                f"its periods are {some((period.label for period in sorted(held)), 20)}",
                "choose among those",
            )
    wanted = set(map(parse_period, labels))
    return [source for source in maps if source.period in wanted]


def _periods(
    maps: list[MapSource], scenarios: list[str], settings: MapSettings
) -> dict[str, set[Period]]:
    """What each scenario needs. No majority decides: most models may be half uploaded."""
    held: dict[str, set[Period]] = {}
    for source in maps:
        held.setdefault(source.scenario, set()).add(source.when)
    own = {name: held.get(name, set()) | held.get("", set()) for name in scenarios}
    if settings.uneven_scenarios:
        return own
    every = set[Period]().union(*(held if settings.periods else own).values())
    return dict.fromkeys(scenarios, every)


def _gaps(
    species: str, scenario: str, series: list[MapSource], periods: set[Period]
) -> Iterator[InputError]:
    label = f"{species} ({scenario})" if scenario else species
    for earlier, later in pairwise(series):
        if earlier.when.midpoint == later.when.midpoint:
            whose = label if earlier.scenario or later.scenario else species
            yield InputError(
                f"{whose} has two maps for {earlier.when.label}",
                f"they are at {earlier.place} and at {later.place}",
                "remove one; two species need names that differ by more than case, dots or spaces",
            )
    if lacking := sorted(periods - {source.when for source in series}):
        yield InputError(
            f"{label} has no map for {some(period.label for period in lacking)}",
            "add the map, or list the periods to use under [maps]; "
            "if whole scenarios truly differ in their periods, set uneven_scenarios = true there",
        )
    elif len(periods) < 2:
        yield InputError(f"{label} has maps of only one period", "add the maps of a later one")
