"""The words of a map's path and band name, each with the column that it is known to belong to."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

from corridors.inputs.periods import CURRENT_WORDS, Period, parse_period
from corridors.inputs.scaffold.survey import RasterFile

Kind = Enum(
    "Kind",
    "NAME NUMBER SPECIES PERIOD FUTURE PATHWAY MODEL FILLER "
    "BINARY CONTINUOUS ENSEMBLE ALGORITHM REPLICATE LIMITED UNSUITED",
)
UNKNOWN = (Kind.NAME, Kind.NUMBER)
FORMS = (Kind.BINARY, Kind.CONTINUOUS, Kind.ENSEMBLE, Kind.ALGORITHM, Kind.REPLICATE, Kind.LIMITED)
_OF_TOOLS = (*FORMS, Kind.FILLER, Kind.UNSUITED, Kind.PERIOD)
Phrase = tuple[str, ...]  # words in lower case

_YEAR = r"(?:1[89]|2[0-3])\d\d"
_YEARS = rf"{_YEAR}(?:s|(?:[-–_.]| - |[_ ]?to[_ ]?)?{_YEAR}|(?<=1)-\d0)?"
_TODAY = "|".join(CURRENT_WORDS) + "|curr?|hist|contemporary|modern|a[ck]tu[ae]ll?e?|atual|presente"
_PATHWAY = r"(?:ssp|rcp|rpc)[-_ ]?(?:\d[-_.]\d[._]\d|\d-\d\d|\d[._p]\d|\d{1,3})"
_METRIC = "tss|roc|auc|aucroc|kappa|accuracy|boyce|csi|ets|mpa"
_VOCABULARY = {
    Kind.PERIOD: rf"(?:{_TODAY}|fut|future|proj|y|yr|year|x|t)?{_YEARS}|{_TODAY}",
    Kind.FUTURE: "fut|futur[eo]s?|forecasts?",
    Kind.PATHWAY: rf"{_PATHWAY}|sres[-_]?[ab][12]\w?|a1b|a1fi",
    Kind.MODEL: (
        r"(?:access|awi|bcc|bnu|canesm|ccsm|cesm|cmcc|cnrm|csiro|ec[-_.]?earth|fgoals|gfdl|giss|gcm"
        r"|had(?:gem|cm)|inm|ipsl|miroc|mpi|mri|noresm|ukesm|taiesm)(?:(?:cm|esm)?\d[a-z\d]*)?"
    ),
    Kind.FILLER: (
        r"climate[-_ ]?change|individual_projections|final_models?(?:_stats)?|maps?|layers?|bands?"
        r"|rasters?|sdms?|enms?|models?|algorithms?|pred|predict(?:ed|ions?)|projec(?:ted|tions?)"
        r"|proj|outputs?|results?|data|stack|scenarios?|clim|climate|cmip\d|calibration|statistics"
        r"|merged(?:data|run|algo)|all(?:data|run)|by|r\di\dp\d(?:f\d)?"
    ),
    Kind.BINARY: (
        rf"(?:{_METRIC})[-_]?bin|bin|bina(?:ry|ries|ri[sz]ed|rio)|p_?a|presabs|presence(?:_absence)?"
        r"|thr|thresh(?:old(?:ed)?)?|max_?(?:tss|kappa|sss|fpb)|(?:max|equal)_sens_spec|m[at]?xsss"
        rf"|lpt|mtp|mtss|p10|10p|(?:max_)?(?:jaccard|sorensen)|sensitivity|{_METRIC}"
    ),
    Kind.CONTINUOUS: (
        r"prob|probs|probabilit(?:y|ies)|suit|suitability|con|cont|continuous|cloglog|logistic|raw"
        r"|cumulative|hsi?|pot|potential"
    ),
    Kind.ENSEMBLE: (
        r"em(?:w?mean|median|ca)(?:by[a-z]+)?|em|ens|ensemble[ds]?|consensus|w_?mean"
        r"|mean(?:w|sup|thr)?|avg|average|q50|med|median|pca(?:_sup|_thr)?|sup"
    ),
    Kind.ALGORITHM: (
        r"maxent(?:\.phillips)?(?:\.2)?|maxnet|glm|gam|gbm|brt|rfd?|rdf|raf|random_?forest|ann|cta"
        r"|fda|(?-i:MARS|mars)|sre|svm|xgb(?:oost)?|bart|bioclim|mxd|mxs|gau"
        r"|m_[\d.]+_f_[lqpth]+_set_?\d+(?:_(?:e|ec|ne))?|(?<=statistics_)(?:e|ec|ne)"
    ),
    Kind.REPLICATE: r"(?:run|rep|replicate|fold|boot)[-_]?\d{1,3}|pa\d{1,2}",
    Kind.LIMITED: (
        rf"(?:{_METRIC})filt|filt|filtered|masked|clipped|(?:no|full)?disp(?:ersal(?:rate)?)?(?:_lu)?"
        r"|nat|native|reali[sz]ed|msdm(?:posterior)?"
    ),
    Kind.UNSUITED: (
        r"bio(?:clim|c)?_?\d{1,2}|em(?:cv|ci(?:inf|sup)?)(?:by[a-z]+)?|sd|std|stdd?ev|se|cv|ci|iqr"
        r"|variance|var(?![_. ][a-z]{5})|range|min|max|(?:lower|upper)(?:_?ci)?|q\d\d|uncertainty"
        r"|agreement|clamping(?:mask)?|novel(?:_limiting)?|mess|mop|extrapolation|diff(?:erence)?"
        r"|changes?|gain|loss|delta|anomaly|(?:to|vs|minus)(?=[-_ ]\d{4})|masks?|bias|time_?maps?"
        r"|richness(?:maps?)?|predictors?|variables|dem|elev(?:ation)?|altitude|slope|aspect|tmin"
        r"|tmax|tmean|tavg|prec|precip(?:itation)?|temperature|land_?cover|lgm|lig|holocene"
    ),
}
_MARKS = r"-_./ "
_WORD = re.compile(
    "(?:"
    + "|".join(f"(?P<{kind.name}>{form})(?![^{_MARKS}])" for kind, form in _VOCABULARY.items())
    + rf"|(?P<NUMBER>\d+)(?![^{_MARKS}])|(?P<NAME>[^{_MARKS}]+))",
    re.IGNORECASE,
)
_JOINED_PATHWAY = re.compile(r"(?i)(ssp\d{3}|rcp\d\d)")
_WORLDCLIM = re.compile(r"([a-z]{2})(26|45|60|85)(bi)([57]0)")  # as in cc85bi50
_STEP = re.compile(r"(?i)(t|step|time|period)\d\d?")
_JOINED_PERIOD = re.compile(rf"((?<!\d){_YEAR}s?(?!\d)|(?:[Cc]urrent|Present|Future)(?![a-z]))")
_MODEL_PART = re.compile(r"(?i)(esm|cm|csm|gc|es|e|mk)\d[a-z\d]*|esm|chem|\d|[lmh][lrm]|es|ao|veg")
_PATHWAY_CODES = {"119", "126", "245", "370", "585"}  # unless other numbers stand beside them
_MAY_BE_THE_MAP = {"range", "change", "changes", "mask", "max"}


class Word(NamedTuple):
    text: str
    kind: Kind
    part: int  # which folder, file or band name it is in
    start: int  # in that part

    @property
    def key(self) -> str:
        return self.text.casefold()

    @property
    def end(self) -> int:
        return self.start + len(self.text)


@dataclass(frozen=True, eq=False)
class Layer:
    """One band of one file."""

    raster: RasterFile
    band: int
    parts: tuple[str, ...]  # folders, file, and then any variable and band
    words: tuple[Word, ...]

    def keys(self, *kinds: Kind) -> frozenset[str]:
        return frozenset(word.key for word in self.words if word.kind in kinds)

    def text(self, words: Sequence[Word]) -> str:
        """Neighbouring words, as they are written."""
        return self.parts[words[0].part][words[0].start : words[-1].end]

    def runs(self, *kinds: Kind) -> list[list[Word]]:
        """Each stretch of neighbouring words of these kinds."""
        runs: list[list[Word]] = [[]]
        for word in self.words:
            if runs[-1] and (word.kind not in kinds or word.part != runs[-1][-1].part):
                runs.append([])
            if word.kind in kinds:
                runs[-1].append(word)
        return [run for run in runs if run]

    def marking(self, kind: Kind, chosen: Iterable[Word]) -> "Layer":
        if not (marked := set(chosen)):
            return self
        words = (word._replace(kind=kind) if word in marked else word for word in self.words)
        return replace(self, words=tuple(words))

    @cached_property
    def unknown(self) -> frozenset[str]:
        return self.keys(*UNKNOWN)

    @cached_property
    def period(self) -> Period | None:
        """A year tells more than `current`, and a file's name more than its folder's."""
        read = ((word.part, period_of(word)) for word in self.words if word.kind == Kind.PERIOD)
        named = [(part, period) for part, period in read if period]
        if years := [(part, period) for part, period in named if not period.is_current]:
            first, *others = (period for part, period in years if part == years[-1][0])
            return first if all(first.overlaps(other) for other in others) else None
        if named:
            return None if self.keys(Kind.FUTURE) else named[-1][1]
        bands = self.raster.bands
        stated = [period_of(w) for w in _split(bands[0]) if w.kind == Kind.PERIOD]
        return stated[0] if len(bands) == len(stated) == 1 else None

    @cached_property
    def may_be_today(self) -> bool:
        """It has no date, and no sign of a projection."""
        return not self.period and not self.keys(Kind.FUTURE, Kind.PATHWAY, Kind.MODEL, Kind.PERIOD)


def period_of(word: Word) -> Period | None:
    if word.text in ("50", "70"):
        return parse_period("20" + word.text)
    if found := re.search(r"\d.*", word.text):
        joined = re.fullmatch(rf"({_YEAR})(?:[_ ]?to[_ ]?)?({_YEAR})", found[0], re.IGNORECASE)
        return parse_period("-".join(joined.groups()) if joined else found[0].lower())
    return parse_period(word.text) or parse_period("current")


def phrase_of(name: str) -> Phrase:
    return tuple(re.findall(f"[^{_MARKS}]+", name.casefold()))


def layers_of(rasters: Iterable[RasterFile], listed: set[Phrase]) -> list[Layer]:
    """`listed` has the species that tables name."""
    layers = [_layer(raster, band) for raster in rasters for band in range(len(raster.bands))]
    dated = {key for layer in layers if layer.keys(Kind.PERIOD) for key in layer.unknown}
    layers = [one if one.keys(Kind.PERIOD) else _with_joined_periods(one, dated) for one in layers]
    if not any(period and not period.is_current for period in (one.period for one in layers)):
        layers = [
            one.marking(Kind.PERIOD, (w for w in one.words if _STEP.fullmatch(w.text)))
            for one in layers
        ]
    layers = _with_names_restored(layers, listed)
    numbers = {key for layer in layers for key in layer.keys(Kind.NUMBER) if len(key) == 3}
    if codes := numbers & _PATHWAY_CODES if numbers <= {*_PATHWAY_CODES, "100"} else set():
        layers = [
            one.marking(Kind.PATHWAY, (w for w in one.words if w.key in codes)) for one in layers
        ]
    return _without_constants(layers)


def _layer(raster: RasterFile, index: int) -> Layer:
    parts = [*raster.stem.split("/"), *filter(None, [raster.variable])]
    if len(raster.bands) > 1:
        parts.append(raster.bands[index] if raster.has_named_bands else str(index + 1))
    words = []
    for position, text in enumerate(parts):
        own = _split(text)
        is_folder = position < raster.name.count("/")
        if is_folder and position and parts[position - 1].casefold() == "algorithm":
            own = (Word(text, Kind.ALGORITHM, 0, 0),)
        elif is_folder and re.match(r"\d_", text) and all(w.kind in _OF_TOOLS for w in own[1:]):
            own = own[1:]  # as in 2_Outputs
        words += [word._replace(part=position) for word in own]
    return Layer(raster, index + 1, tuple(parts), tuple(words))


@lru_cache(maxsize=4096)
def _split(text: str) -> tuple[Word, ...]:
    words: list[Word] = []
    for found in _WORD.finditer(text):
        word = Word(found[0], Kind[found.lastgroup or ""], 0, found.start())
        if words and words[-1].kind == Kind.MODEL and word.kind in UNKNOWN:
            hyphenated = text[word.start - 1] == "-" and "_" in text and word.text.isupper()
            if _MODEL_PART.fullmatch(word.text) or hyphenated:
                word = word._replace(kind=Kind.MODEL)
        if coded := _WORLDCLIM.fullmatch(word.text):
            kinds = enumerate((Kind.MODEL, Kind.PATHWAY, Kind.FILLER, Kind.PERIOD), 1)
            words += (Word(coded[n], kind, 0, word.start + coded.start(n)) for n, kind in kinds)
        else:
            words += _parted(word, _JOINED_PATHWAY)
    return tuple(words)


def _parted(word: Word, joined: re.Pattern[str]) -> Iterator[Word]:
    """A word such as MIROC6ssp585 or CurrentEM, as several."""
    start = word.start
    for piece in joined.split(word.text) if word.kind == Kind.NAME else [word.text]:
        if piece == word.text:
            yield word
        elif found := _WORD.fullmatch(piece):
            yield Word(piece, Kind[found.lastgroup or ""], word.part, start)
        start += len(piece)


def _with_joined_periods(layer: Layer, names: set[str]) -> Layer:
    """The species sp2001 stays whole, if it stands beside a date elsewhere."""
    words = (
        piece
        for word in layer.words
        for piece in ([word] if word.key in names else _parted(word, _JOINED_PERIOD))
    )
    return replace(layer, words=tuple(words))


def _with_names_restored(layers: list[Layer], listed: set[Phrase]) -> list[Layer]:
    """A known word that a table has in a species' name, or that never leaves one: Glycine max."""

    def pairs(layer: Layer) -> Iterator[tuple[Word, Word]]:
        return ((a, b) for a, b in pairwise(layer.words) if a.part == b.part)

    counts = Counter(key for layer in layers for key in {word.key for word in layer.words})
    together = Counter(p for one in layers for p in {(a.key, b.key) for a, b in pairs(one)})
    soft = (Kind.FILLER, Kind.UNSUITED, Kind.CONTINUOUS)
    lengths = set(map(len, listed))

    def restored(layer: Layer) -> Iterator[Word]:
        for a, b in pairs(layer):
            both = together[a.key, b.key]
            alone = counts[a.key] == both == counts[b.key] < len(layers)
            if a.kind == Kind.NAME and b.kind in soft and both == counts[a.key] and layer.period:
                epithet = a.text.istitle() and b.key in ("max", "min")
                yield from [b] * (epithet or (alone and b.kind != Kind.UNSUITED))
            elif a.kind == Kind.FILLER and b.kind == Kind.NAME and alone:
                yield a
        keys = tuple(word.key for word in layer.words)
        for size in lengths:
            for start in range(len(keys)):
                if keys[start : start + size] in listed:
                    yield from layer.words[start : start + size]

    # Today's map may have no date, so what holds for a pair in one name holds for it in all.
    found = [{word for word in restored(one) if word.kind not in UNKNOWN} for one in layers]
    kept = {(a.key, b.key) for one, own in zip(layers, found, strict=True) for a, b in pairs(one)
            if a.kind == Kind.NAME and b in own}  # fmt: skip
    return [
        one.marking(Kind.NAME, own | {b for a, b in pairs(one) if (a.key, b.key) in kept})
        for one, own in zip(layers, found, strict=True)
    ]


def _without_constants(layers: list[Layer]) -> list[Layer]:
    """What every dated map has is not a date, nor a measure of spread: `2024_run`, `range`."""
    keys = [{word.key for word in one.words} for one in layers if one.keys(Kind.PERIOD)]
    constant = set.intersection(*keys) if keys else set()
    dates = {key for layer in layers for key in layer.keys(Kind.PERIOD)}
    idle = constant & (_MAY_BE_THE_MAP | (dates if dates - constant else set()))
    levels = any(one.unknown & {"low", "high"} for one in layers)  # then `med` is the third
    return [
        one.marking(Kind.FILLER, (w for w in one.words if w.key in idle and w.kind != Kind.NAME))
        .marking(Kind.NAME, (word for word in one.words if levels and word.key == "med"))
        for one in layers
    ]  # fmt: skip
