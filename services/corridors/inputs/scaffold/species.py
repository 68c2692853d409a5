"""Which words of the maps' names are the species.

The words that fill one place in otherwise equal names are the values of one column. Each such
column is tried as the species, and the best reading gives most maps a species that has both a map
of today and later ones. Where several do, names from tables and Latin names decide.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from corridors.inputs.diagnostics import some
from corridors.inputs.scaffold.words import UNKNOWN, Layer, Phrase, Word

NAMELESS: Phrase = ()  # the one species of a folder whose names have none
LAST_PAST_YEAR = 2025
_LONGEST = 7  # words in a name
_MOST_TRIED = 40
_LATIN = re.compile(r"[A-Z][a-zë]+( x| ×)? [a-zë]{2,}( (subsp|ssp|var|f))?( [a-zë]{3,})?")
_LATIN_ENDING = re.compile(r"[a-z]{3,} [a-z]{2,}(a|us|um|is|i|ae|[ae]ns|or|[aeiyn]x|er|es|on)")

# What a reading gains or loses. Only their order matters much.
_COVERAGE, _LISTED, _LATIN_NAMES, _PRODUCT, _LEFTOVERS, _NUMBERS = 3.0, 2.0, 1.0, 1.0, 0.6, 0.2
_TRUNCATED = 1.5


@dataclass(frozen=True)
class _Reading:
    owned: dict[Phrase, list[Layer]]
    coverage: float  # maps, each weighed by how whole its species' series is
    merit: float  # of the names themselves


def find_species(
    layers: Sequence[Layer], listed: set[Phrase], doubts: list[str]
) -> dict[Phrase, list[Layer]]:
    """Each species' layers. Files of several tools take a reading each."""
    found: dict[Phrase, list[Layer]] = {}
    while layers:
        reader = _Reader(layers, listed)
        owned = reader.best([] if found else doubts)
        if found:
            plain = not any(_Reader(own, listed).is_vouched(name) for name, own in found.items())
            owned = {
                name: own
                for name, own in owned.items()
                if reader.is_vouched(name)
                or (
                    (plain or not name)
                    and not any(map(listed.__contains__, found))
                    and len({one.period for one in own} - {None}) > 1
                )
                or (not name and len(found) == 1)
            }
        if not owned:
            break
        for name, own in owned.items():
            found.setdefault(name, []).extend(own)
        taken = {layer for own in owned.values() for layer in own}
        layers = [layer for layer in layers if layer not in taken]
    if NAMELESS in found and len(found) > 1:
        nameless = found.pop(NAMELESS)
        if len(found) == 1:
            next(iter(found.values())).extend(nameless)
    return found


def spans(layer: Layer, name: Phrase) -> Iterator[list[Word]]:
    """Each place where the layer has the name."""
    for run in layer.runs(*UNKNOWN) if name else ():
        keys = tuple(word.key for word in run)
        for start in range(len(run)):
            if keys[start : start + len(name)] == name:
                yield run[start : start + len(name)]


def undated_today(layers: Iterable[Layer]) -> list[Layer]:
    """Of one species: the maps with no date and least besides in their names, as Maxent's."""
    layers = list(layers)
    plain = [layer for layer in layers if layer.may_be_today]
    if not plain:
        return []
    least = {
        one.unknown for one in layers if one.may_be_today or (one.period and one.period.is_current)
    }
    dated = {one.unknown for one in layers if one.period}
    return [
        one
        for one in plain
        if not any(other < one.unknown and one.unknown - other - _numbers(one) for other in least)
        and (not dated or any(one.unknown <= other for other in dated))
    ]


def _numbers(layer: Layer) -> set[str]:
    return {key for key in layer.unknown if key.isdigit() and len(key) < 3}


class _Reader:
    def __init__(self, layers: Sequence[Layer], listed: set[Phrase]) -> None:
        self._layers, self._listed = layers, listed
        self._first = min((layer.period for layer in layers if layer.period), default=None)
        self._having: dict[Phrase, dict[Layer, None]] = {}
        self._spelling: dict[Phrase, str] = {}
        self._places: dict[object, set[Phrase]] = {}
        for layer in layers:
            for run in layer.runs(*UNKNOWN):
                self._index(layer, run)
        early = [
            one for one in layers if one.may_be_today or (one.period and one.period == self._first)
        ]
        if any(not layer.unknown for layer in early):
            past = self._first and self._first.midpoint <= LAST_PAST_YEAR
            names = {key for one in early if past or not one.period for key in one.unknown}
            self._having[NAMELESS] = {one: None for one in layers if not one.unknown & names}

    def _index(self, layer: Layer, run: list[Word]) -> None:
        part, keys = layer.parts[run[0].part], tuple(word.key for word in run)
        for start, first in enumerate(run):
            for end in range(start + 1, min(start + _LONGEST, len(run)) + 1):
                name = keys[start:end]
                if name not in self._having:
                    self._spelling[name] = layer.text(run[start:end])
                self._having.setdefault(name, {})[layer] = None
                depth = first.part if first.part < layer.raster.name.count("/") else None
                place = depth, part[: first.start], part[run[end - 1].end :]
                self._places.setdefault(place, set()).add(name)

    def is_vouched(self, name: Phrase) -> bool:
        """A table lists it, or it is a Latin name that some dated map has."""
        dated = any(layer.period for layer in self._having.get(name, ()))
        return name in self._listed or (dated and self._is_latin(name))

    def _is_latin(self, name: Phrase) -> bool:
        text = self._spelling.get(name, "")
        if len(set(re.findall("[-_. ]", text))) > 1 and len(name) < 4:
            return False  # another mark begins another column
        text = re.sub("[-_. ]+", " ", text)
        return bool(_LATIN.fullmatch(text) or _LATIN_ENDING.fullmatch(text))

    def best(self, doubts: list[str]) -> dict[Phrase, list[Layer]]:
        columns = set(map(frozenset, self._places.values()))
        columns.add(frozenset(n for n in self._having if len(n) == 2 and self._is_latin(n)))
        columns.add(frozenset(self._listed.intersection(self._having)))
        columns.add(frozenset({NAMELESS}.intersection(self._having)))
        reach = {
            names: sum(len(self._having[name]) for name in names) for names in columns if names
        }
        tried = sorted(reach, key=lambda names: (-reach[names], sorted(names)))[:_MOST_TRIED]
        readings = [reading for names in tried if (reading := self._read(names)).coverage]
        if not readings:
            return {}
        most = max(reading.coverage for reading in readings)

        def score(reading: _Reading) -> float:
            longer = 1e-3 * fmean(map(len, reading.owned))
            return _COVERAGE * reading.coverage / most + reading.merit + longer

        best, *others = sorted(readings, key=score, reverse=True)
        for other in others:
            close = score(best) - score(other) <= _LEFTOVERS + 0.01
            if close and other.coverage >= best.coverage and _groups(other) != _groups(best):
                took, left = (some(map(self._name, sorted(r.owned)), 4) for r in (best, other))
                doubts.append(
                    f"which words are the species: took {took}, and not {left}; "
                    "--pattern says otherwise"
                )
                break
        odd = [name for name in best.owned if not self.is_vouched(name)]
        if odd and len(odd) < len(best.owned) and not best.owned.keys() & {NAMELESS}:
            doubts.append(
                f"whether each of these is a species: took {some(map(self._name, sorted(odd)), 4)}"
            )
        return best.owned

    def _name(self, name: Phrase) -> str:
        return self._spelling.get(name, "one with no name")

    def _read(self, names: frozenset[Phrase]) -> _Reading:
        ordered = sorted(names, key=lambda name: (len(name), name))  # the longest has a layer
        owner = {layer: name for name in ordered for layer in self._having[name]}
        owned: dict[Phrase, list[Layer]] = {}
        for layer, name in owner.items():
            owned.setdefault(name, []).append(layer)
        series = {name: self._series(own) for name, own in owned.items()}
        whole = {name for name, (_, _, is_whole) in series.items() if is_whole}
        if whole and (kept := whole | set(filter(self.is_vouched, owned))) != owned.keys():
            return self._read(frozenset(kept))
        latin = [name for name in owned if self._is_latin(name)]
        # A third word that follows several binomials is no subspecies.
        thirds = [name[-1] for name in latin if len(name) == 3 and name[1] != name[2]]
        latin = [
            name
            for name in latin
            if len(name) != 3 or thirds.count(name[-1]) < max(2, len(owned) / 4)
        ]
        merit = (
            _LISTED * len(self._listed.intersection(owned))
            + _LATIN_NAMES * len(latin)
            - _LEFTOVERS * sum(1 - 1 / max(starts, 1) for _, starts, _ in series.values())
            - _NUMBERS * sum("".join(name).isdigit() for name in owned)
        ) / len(owned)
        merit -= _TRUNCATED * self._truncated(owned) / len(owned)
        epithets = sum(bool(_LATIN_ENDING.fullmatch(" ".join(name))) for name in owned)
        if epithets < len(owned) * 0.75 and _is_product(list(owned)):
            merit -= _PRODUCT + _LATIN_NAMES * len(latin) / len(owned) / 2
        return _Reading(owned, sum(weight for weight, _, _ in series.values()), merit)

    def _truncated(self, owned: dict[Phrase, list[Layer]]) -> int:
        """The names that go on, in their first maps, with words that no other name goes on with."""
        after = {
            name: {
                following.key
                for one in layers
                if one.may_be_today or one.period == self._first
                for span in spans(one, name)
                for following in one.words
                if following.kind in UNKNOWN
                and following.part == span[0].part
                and 0 < following.start - span[-1].end < 3
            }
            for name, layers in owned.items()
            if name not in self._listed
        }
        counts = Counter(key for keys in after.values() for key in keys)
        own = (keys and all(counts[key] == 1 for key in keys) for keys in after.values())
        return sum(map(bool, own)) if len(owned) > 1 else 0

    def _series(self, layers: list[Layer]) -> tuple[float, int, bool]:
        """One species' weight, how many different starts it has, and whether more follows."""
        today = undated_today(layers)
        past = self._first is not None and self._first.midpoint <= LAST_PAST_YEAR
        starts = today + [
            one
            for one in layers
            if one.period and one.period == self._first and (past or not today)
        ]
        rest = set(layers).difference(starts)
        later = sum(not one.may_be_today for one in rest)
        unclear = (len(rest) - later) * (0.1 if self._first else 0.5)
        whole = bool(starts and (later or (rest and not self._first) or (rest and past)))
        if not whole:
            stray = self._first and not any(one.period for one in layers)
            weight = 0.0 if stray else 0.5 if starts and (past or today) else 0.2
        else:
            weight = 1.0 if past or today else 0.6
        return weight * (len(starts) + later + unclear), len({one.unknown for one in starts}), whole


def _groups(reading: _Reading) -> set[frozenset[Layer]]:
    return set(map(frozenset, reading.owned.values()))


def _is_product(names: list[Phrase]) -> bool:
    """Whether each of several beginnings comes with each of several endings: two columns."""
    for cut in (1, 2, 3, -1, -2):
        firsts, lasts = {name[:cut] for name in names}, {name[cut:] for name in names}
        if min(len(firsts), len(lasts)) > 1 and len(names) >= 0.8 * len(firsts) * len(lasts):
            return True
    return False
