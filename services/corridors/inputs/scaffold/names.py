"""A folder as a table, whose columns are the parts of its names that vary.

Once the species are known, what only later maps have besides is their scenario, and what today's
have as well is a form of the map.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from corridors.inputs.diagnostics import some
from corridors.inputs.maps.table import MapSource
from corridors.inputs.periods import Period, parse_period
from corridors.inputs.scaffold import forms
from corridors.inputs.scaffold.forms import Form, Ranking
from corridors.inputs.scaffold.species import LAST_PAST_YEAR, find_species, spans, undated_today
from corridors.inputs.scaffold.survey import Survey
from corridors.inputs.scaffold.values import is_binary
from corridors.inputs.scaffold.words import (
    FORMS,
    UNKNOWN,
    Kind,
    Layer,
    Phrase,
    layers_of,
    phrase_of,
)
from corridors.model import InputError

SCENARIO = (*UNKNOWN, Kind.MODEL, Kind.PATHWAY)
Group = TypeVar("Group")
_CURRENT = parse_period("current")


@dataclass(frozen=True, eq=False)
class Entry:
    """A row of the table. The words of its layer that are still unknown name its scenario."""

    species: str
    period: Period | None
    layer: Layer
    everywhere: bool = False  # it belongs to every scenario
    given: str = ""  # a later map's scenario, whose start this is

    @cached_property
    def form(self) -> Form:
        return Form.of(self.layer)

    @cached_property
    def scenario(self) -> str:
        if self.everywhere or self.given:
            return self.given
        runs = [self.layer.text(run) for run in self.layer.runs(*SCENARIO)]
        keys = [set(phrase_of(text)) for text in runs]  # a folder's name may recur in the file's
        return "_".join(
            text
            for n, text in enumerate(runs)
            if not any(
                keys[n] < other or (keys[n] == other and m < n) for m, other in enumerate(keys)
            )
        )

    def source(self) -> MapSource:
        raster, band = self.layer.raster, self.layer.band
        name = raster.bands[band - 1]
        by_name = raster.has_named_bands and raster.bands.count(name) == 1 and not name.isdigit()
        chosen = "" if len(raster.bands) == 1 else name if by_name else f"#{band}"
        return MapSource(
            self.species, self.scenario, self.period, raster.name, chosen, raster.variable
        )


def read_names(survey: Survey, nameless: str, form: str | None, binary: bool) -> list[Entry]:
    """`nameless` is the species of maps that name none. `binary`: prefer that form."""
    listed = set(map(phrase_of, survey.species_listed()))
    layers = _candidates(survey, layers_of(survey.rasters, listed), form)
    owned = find_species(layers, listed, survey.unknown)
    if any(
        not layer.raster.has_named_bands
        and name == (layer.parts[-1],)
        and len(layer.raster.bands) > 1
        for name, own in owned.items()
        for layer in own[:1]
    ):
        survey.unknown.append("what the bands are, which have no names: took each for a species")
    taken = {layer for own in owned.values() for layer in own}
    strays = [layer.raster.name for layer in layers if layer not in taken]
    survey.set_aside(strays, "no species with a series of maps is in its name")
    entries = [e for name, own in owned.items() for e in _dated(survey, name, own, nameless)]
    if not (periods := {entry.period for entry in entries if entry.period}):
        return entries
    entries = _with_unknown_forms(survey, entries, min(periods))
    return _in_one_form(survey, entries, min(periods), binary)


def _candidates(survey: Survey, layers: list[Layer], form: str | None) -> list[Layer]:
    """The layers that may hold suitability; of the form, where one is asked for."""
    if wanted := set(phrase_of((form or "").replace(",", " "))):
        layers = _of_form(survey, layers, wanted)
    usable, unnamed = [], []
    for layer in layers:
        raster = layer.raster
        if layer.keys(Kind.UNSUITED):
            survey.skip(raster.name, "a diagnostic, a spread or a predictor, not suitability")
        elif len(raster.bands) > 1 and not raster.has_named_bands and not layer.period:
            unnamed.append(raster.name)
        else:
            usable.append(layer)
    survey.set_aside(unnamed, "its bands are not named for periods")
    return usable


def _of_form(survey: Survey, layers: list[Layer], wanted: set[str]) -> list[Layer]:
    """Today's map may be in another form, where none of today is in this one."""
    having = {one for one in layers if wanted <= set(phrase_of("/".join(one.parts)))}
    if not having:
        held = sorted({forms.spelt(layer) for layer in layers})
        problem = f"no map has {some(sorted(wanted))} in its path or band name"
        raise InputError(problem, f"the forms seem to be {some(held, 20)}", "correct --form")
    first = min((layer.period for layer in layers if layer.period), default=None)
    today = {
        one
        for one in layers
        if one.may_be_today or (one.period == first and first and first.midpoint <= LAST_PAST_YEAR)
    }
    kept = []
    for layer in layers:
        if layer in having:
            own = [word for word in layer.words if set(phrase_of(word.text)) <= wanted]
            strange = [word for word in own if word.kind in (*UNKNOWN, Kind.UNSUITED)]
            kept.append(layer.marking(Kind.CONTINUOUS, strange))
        elif layer in today and not today & having:
            kept.append(layer)
        else:
            survey.skip(layer.raster.name, "not the form that was asked for")
    return kept


def _dated(survey: Survey, name: Phrase, layers: list[Layer], nameless: str) -> Iterator[Entry]:
    """One species' entries, without the words that all of them have."""
    written = (one.text(span) for one in layers for span in spans(one, name))
    species = next(written, nameless)
    today = set(undated_today(layers))
    named = [one.unknown for one in layers if set(name) <= one.unknown]
    constant = frozenset.intersection(*named) if len(named) > 1 else frozenset()
    starts = today or any(one.period and one.period.midpoint <= LAST_PAST_YEAR for one in layers)
    series = starts and any(one.period and not one.period.is_current for one in layers)
    for layer in layers:
        if series and layer.may_be_today and layer not in today:
            survey.set_aside([layer.raster.name], "it has no period, and is not today's map")
            continue
        own = {word for span in spans(layer, name) for word in span}
        bare = layer.marking(Kind.SPECIES, own)
        idle = (word for word in bare.words if word.kind in UNKNOWN and word.key in constant)
        yield Entry(
            species, _CURRENT if layer in today else layer.period, bare.marking(Kind.FILLER, idle)
        )


def _with_unknown_forms(survey: Survey, entries: list[Entry], first: Period) -> list[Entry]:
    """Unknown words that both today's maps and later ones have are forms, or else scenarios."""
    starts = [entry for entry in entries if entry.period == first]
    later = [entry for entry in entries if entry.period != first] or starts

    def keys(own: list[Entry], *kinds: Kind) -> set[str]:
        return {key for entry in own for key in entry.layer.keys(*kinds)}

    if not (shared := keys(starts, *UNKNOWN) & keys(later, *UNKNOWN)):
        return entries
    samples = {entry.layer.unknown & shared: entry for entry in starts}
    binary = {words for words, one in samples.items() if is_binary(survey, one.source())}
    # A model that we do not know may stand where others have one that we do.
    of_models = keys(starts, Kind.MODEL) and all(
        bool(entry.layer.keys(Kind.MODEL)) != bool(entry.layer.unknown & shared) for entry in starts
    )
    are_forms = not of_models and (
        all(key.isdigit() for key in shared)  # replicates
        or 0 < len(binary) < len(samples)
        or bool(keys(later, Kind.NAME, Kind.MODEL) - keys(starts, Kind.NAME, Kind.MODEL))
        or any(not entry.layer.unknown & shared for entry in later)
    )
    summed = any(entry.form.keys(Kind.ENSEMBLE) for entry in later)
    if not (summed and all(key.isdigit() for key in shared)):
        taken, flag = ("forms of one map", "--pattern") if are_forms else ("scenarios", "--form")
        survey.unknown.append(
            f"what the words {some(sorted(shared))} mean, which today's maps have as well: "
            f"took them for {taken}; {flag} says otherwise"
        )
    if not are_forms:
        return entries

    def marked(layer: Layer) -> Layer:
        own = [word for word in layer.words if word.kind in UNKNOWN and word.key in shared]
        telling = layer.unknown & shared in binary and len(binary) < len(samples)
        layer = layer.marking(Kind.REPLICATE, (word for word in own if word.key.isdigit()))
        return layer.marking(Kind.BINARY if telling else Kind.ALGORITHM, own)

    return [replace(entry, layer=marked(entry.layer)) for entry in entries]


def _in_one_form(survey: Survey, entries: list[Entry], first: Period, binary: bool) -> list[Entry]:
    by_species = _grouped(entries, lambda entry: entry.species)
    later = {name: [e for e in own if e.period != first] or own for name, own in by_species.items()}
    cells = ({(e.form, e.scenario, e.period) for e in own} for own in later.values())
    ranking = Ranking((Counter(form for form, _, _ in own) for own in cells), binary)
    chosen: list[Entry] = []
    for name, own in later.items():
        starts = [entry for entry in by_species[name] if entry.period == first]
        usual = frozenset().union(*(entry.layer.keys(Kind.FILLER) for entry in starts))
        by_form = _grouped(own, lambda entry: entry.form)
        best = min(by_form, key=ranking.key)
        alike = _grouped(by_form[best], lambda entry: (entry.scenario.casefold(), entry.period))
        taken = [
            one
            for (_, period), same in alike.items()
            for one in ([_one_of(survey, same, usual)] if period else same)
        ]
        _explain(survey, ranking, by_form, taken)
        if own is not by_species[name]:
            taken += _starts(survey, starts, taken, ranking)
        chosen += taken
    used = {entry.layer for entry in chosen}
    for entry in entries:
        if entry.layer not in used:
            survey.skip(entry.layer.raster.name, "another form of a map that was taken")
    return chosen


def _one_of(survey: Survey, alike: list[Entry], usual: frozenset[str] = frozenset()) -> Entry:
    """Of maps that nothing tells apart, the one with the `usual` words, or the plainest name."""
    best, *others = sorted(
        alike,
        key=lambda e: (
            len(e.layer.keys(Kind.FILLER) - usual),
            len(e.layer.words),
            e.layer.raster.name,
        ),
    )
    if others:
        both = (f"{s.file} {s.band}".strip() for s in (best.source(), others[0].source()))
        survey.doubt(
            "which of two maps with one meaning to take", "took {}, and not {}".format(*both)
        )
    return best


def _explain(
    survey: Survey, ranking: Ranking, by_form: dict[Form, list[Entry]], taken: list[Entry]
) -> None:
    best, name = taken[0].form, forms.spelt(taken[0].layer)
    others = {form: own for form, own in by_form.items() if form != best}
    if best.words or others:
        survey.forms.setdefault(name, {}).update(dict.fromkeys(ranking.reasons(best, others)))
    kinds = Kind.ALGORITHM, Kind.ENSEMBLE, Kind.REPLICATE
    rivals = [
        forms.spelt(own[0].layer)
        for f, own in others.items()
        if f.keys(*kinds) != best.keys(*kinds)
    ]
    if rivals:
        whose = "biomod2's" if "proj_" in taken[0].layer.raster.name else "the"
        text = f"took {name}, and not {some(sorted(rivals), 3)}; --form chooses another"
        survey.doubt(f"which of {whose} models you want", text)
    cells = {(entry.scenario, entry.period) for entry in taken}
    lost = [e for own in others.values() for e in own if (e.scenario, e.period) not in cells]
    if lost:
        text = f"left out {some((entry.layer.raster.name for entry in lost), 2)}; see --form"
        survey.doubt(f"what to do with scenarios or periods that the form {name} lacks", text)


def _starts(
    survey: Survey, starts: list[Entry], later: list[Entry], ranking: Ranking
) -> list[Entry]:
    """For each scenario, the first period's map that is most like its later ones."""
    form, scenarios = later[0].form, {e.scenario: e.layer.keys(*SCENARIO) for e in later}
    telling = frozenset().union(*scenarios.values())
    own = {entry: entry.layer.keys(*SCENARIO) for entry in starts}
    chosen: dict[str, Entry] = {}
    for scenario, words in scenarios.items():

        def merit(entry: Entry, words: frozenset[str] = words) -> tuple[object, ...]:
            fit = -len(own[entry] & words), entry.form.distance(form), len(own[entry] - words)
            return *fit, not entry.layer.period, ranking.key(entry.form)

        fitting = [entry for entry in starts if own[entry] & telling <= words]
        if fitting := fitting or (starts if len(set(own.values())) == 1 else []):
            best = min(map(merit, fitting))
            chosen[scenario] = _one_of(survey, [one for one in fitting if merit(one) == best])
    for entry in chosen.values():
        if entry.form.keys(*FORMS) != form.keys(*FORMS):
            text = f"{forms.spelt(entry.layer)} for the first period"
            survey.forms.setdefault(text, {})["it has no map in the later ones' form"] = None
    if len(set(chosen.values())) == 1 and len(chosen) == len(scenarios):
        return [replace(next(iter(chosen.values())), everywhere=True)]
    return [
        replace(entry, given=scenario, everywhere=not scenario)
        for scenario, entry in chosen.items()
    ]


def _grouped(entries: Iterable[Entry], key: Callable[[Entry], Group]) -> dict[Group, list[Entry]]:
    groups: dict[Group, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(key(entry), []).append(entry)
    return groups
