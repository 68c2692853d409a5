"""The drafted study file and maps table, and the account of how they came about."""

import csv
import io
import json
import os
import posixpath
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from corridors.inputs.diagnostics import Diagnostics, some
from corridors.inputs.files.access import Access
from corridors.inputs.files.folder import Folder
from corridors.inputs.maps.table import MapSource
from corridors.inputs.scaffold import land, tools
from corridors.inputs.scaffold.names import Entry, read_names
from corridors.inputs.scaffold.patterns import fitting_patterns
from corridors.inputs.scaffold.survey import Survey, by_reason, survey_folder
from corridors.inputs.scaffold.values import StandIn, read_values
from corridors.inputs.scaffold.words import Kind
from corridors.inputs.study.load import load_study
from corridors.inputs.study.traits import DISPERSAL_IN
from corridors.inputs.text import escaped, name_key
from corridors.model import InputError

STUDY, TABLE, SKIPPED = "study.toml", "maps.csv", "maps-skipped.csv"
DISPERSAL, CHAINS = "square 1", 35  # stand-ins, until the planner chooses
_NAMED = 3  # files for each reason in the account; SKIPPED has them all
_PATH_KEYS = (
    "pattern",
    "threshold_table",
    "path",
    "protected",
    "transformed",
    "cost",
    "locked_in",
    "locked_out",
)

Sections = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class StudyDraft:
    path: Path
    table: tuple[tuple[str, int, str], ...]  # each column, how many values it has, and some of them
    took: tuple[str, ...]
    skipped: tuple[str, ...]
    unknown: tuple[str, ...]  # what the files could not tell
    faults: tuple[InputError, ...]  # that the draft still has


def draft_study(
    folder: str | Path,
    out: str | Path | None = None,
    *,
    dispersal: str | None = None,
    chains: int | None = None,
    range_share: float | None = None,
    threshold: float | None = None,
    threshold_rule: str | None = None,
    pattern: Sequence[str] = (),
    form: str | None = None,
) -> StudyDraft:
    """Write study.toml and maps.csv into `out`, or beside the maps. Neither is ever replaced."""
    folder = Path(folder)
    out = folder if out is None else Path(out)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder", "give the folder that holds the maps")
    for name in (STUDY, TABLE):
        if (out / name).exists():
            raise InputError(f"{out / name} exists already", "choose another folder with --out")
    if chains is not None and range_share is not None:
        raise InputError("--chains and --range-share are both given", "keep one of them")
    if pattern and form:
        raise InputError("--pattern and --form are both given", "write the form into the pattern")
    survey = survey_folder(Access(Folder(folder)))
    rasters = land.take_rasters(survey)
    binary = threshold is None and threshold_rule is None
    sources, entries = _maps(survey, folder, pattern, {r.name for r in rasters}, form, binary)
    sources, keys = read_values(survey, sources, threshold, threshold_rule)
    grids = [raster.grid for raster in survey.rasters if raster.name in survey.used]
    if grids and land.only_extents_differ(grids):
        survey.took.append("maps with the same cells but different extents, with resample = true")
        keys["resample"] = True
    sections: Sections = {
        "maps": keys,
        "land": land.draft_land(survey, rasters, next(iter(grids), None)),
    }
    sections["species"] = _dispersal(survey, sources, dispersal)
    sections["goal"] = _target(survey, chains, range_share)
    way = Path(os.path.relpath(folder.resolve(), out.resolve())).as_posix()

    def path(name: str) -> str:
        return posixpath.normpath(posixpath.join(way, name))

    found = fitting_patterns(
        survey, entries, pattern, sources, survey.used - {s.file for s in sources}
    )
    if found and not set(way) & set("{}*"):
        sections["maps"] = {"pattern": found if len(found) > 1 else found[0]} | keys
        survey.took.append(
            f"the maps by a pattern, which finds new models too; {TABLE} only lists them"
        )
    skipped = survey.skipped()
    text = "".join(_toml(sections, path))
    _write(out, {TABLE: _table(sources, path), STUDY: text})
    check = Diagnostics()
    with check.catching():
        check = Diagnostics(load_study(out / STUDY, every_fault=True).faults())
    if check.faults:
        warning = f"# UNFINISHED: {check.faults[0].args[0]}".replace("\n", " ")
        _write(out, {STUDY: f"{warning}\n# `corridors assess` lists all that is wrong.\n\n{text}"})
    account = _account(skipped)
    if any(len(names) > _NAMED for names in by_reason(skipped).values()) and _is_ours(
        out / SKIPPED
    ):
        _write(
            out,
            {SKIPPED: _csv([("path", "reason"), *((path(n), why) for n, why in skipped.items())])},
        )
        account.append(f"{SKIPPED} lists all {len(skipped):,}")
    table = tuple(_columns(survey, sources, entries))
    return StudyDraft(
        out / STUDY, table, (*survey.took,), (*account,), (*survey.doubts(),), (*check.faults,)
    )


def _maps(
    survey: Survey,
    folder: Path,
    patterns: Sequence[str],
    others: set[str],
    form: str | None,
    binary: bool,
) -> tuple[list[MapSource], list[Entry]]:
    species, entries = folder.resolve().name, []
    if patterns:
        sources = tools.matching_maps(survey, patterns, others)
    else:
        sources = [*tools.described_maps(survey), *tools.migclim_maps(survey, species)]
        survey.used.update(source.file for source in sources)
        entries = read_names(survey, species, form, binary)
        sources += (entry.source() for entry in entries)
    if not sources:
        raise InputError(
            f"{folder} has no species maps whose names tell species and period",
            *_account(survey.skipped()),
            'give --pattern, as in "{species}_{scenario}_{period}.tif", or write the maps table',
        )
    survey.used.update(source.file for source in sources)
    periods = sorted({source.when for source in sources if source.period})
    later = {source.scenario for source in sources if source.period not in periods[:1]}
    if later:
        sources = [s if s.scenario in later else s._replace(scenario="") for s in sources]
    if undated := [source.file for source in sources if not source.period]:
        survey.unknown.append(
            f"the period of {some(dict.fromkeys(undated), 3)}: fill it in, in {TABLE}"
        )
    return sorted(
        sources, key=lambda s: (s.species, s.scenario, not s.period, s.period or 0)
    ), entries


def _dispersal(survey: Survey, sources: list[MapSource], dispersal: str | None) -> dict[str, Any]:
    names = {name_key(source.species) for source in sources}
    tables = {
        table: {name_key(row.text("species")) for row in rows if any(row.text(c) for c in columns)}
        for table, rows in survey.tables.items()
        if (columns := [c for c in rows[0].cells if c == "dispersal" or DISPERSAL_IN.fullmatch(c)])
    }
    tables = {table: own for table, own in tables.items() if own & names and dispersal is None}
    species: dict[str, Any] = {}
    if len(tables) > 1:
        survey.set_aside(tables, "several tables give dispersal")
    elif tables:
        species["table"], listed = tables.popitem()
        names -= listed
        survey.used.add(species["table"])
        survey.took.append(f"each species' dispersal from {species['table']}")
    if dispersal is not None:
        species["dispersal"] = dispersal
    elif names:
        species["dispersal"] = StandIn(json.dumps(DISPERSAL))
        whom = some(sorted(names), 4) if "table" in species else "each species"
        survey.unknown.append(f"how far {whom} disperses: wrote {DISPERSAL} (one cell a step)")
    return species


def _target(survey: Survey, chains: int | None, range_share: float | None) -> dict[str, Any]:
    if range_share is not None:
        return {"range_share": range_share}
    if chains is None:
        survey.unknown.append(f"the target: wrote {CHAINS} chains for each species")
    return {"chains": StandIn(CHAINS) if chains is None else chains}


def _columns(
    survey: Survey, sources: list[MapSource], entries: list[Entry]
) -> Iterator[tuple[str, int, str]]:
    def column(title: str, values: Iterable[str], most: int = 4) -> tuple[str, int, str]:
        held = [value for value in dict.fromkeys(values) if value]
        return title, len(held), some(held, most)

    def words(*kinds: Kind) -> list[str]:
        later = (entry.layer for entry in entries if entry.scenario and not entry.given)
        return sorted({one.text(run) for one in later for run in one.runs(*kinds)})

    yield column("species", (source.species for source in sources))
    models, pathways = words(Kind.MODEL, Kind.NAME, Kind.NUMBER), words(Kind.PATHWAY)
    if models and pathways:
        yield from (column("models", models), column("pathways", pathways))
    yield column("scenarios", sorted({source.scenario for source in sources}))
    yield column("periods", (p.label for p in sorted({s.when for s in sources if s.period})), 12)
    yield "maps", len(sources), ""
    for name, reasons in survey.forms.items():
        yield "form", 0, name + (f", since {some(reasons)}" if reasons else "")


def _account(skipped: dict[str, str]) -> list[str]:
    return [f"{some(names, _NAMED)}: {why}" for why, names in by_reason(skipped).items()]


def _is_ours(path: Path) -> bool:
    return not path.exists() or path.read_bytes().startswith(b"path,reason\n")


def _toml(sections: Sections, path: Callable[[str], str]) -> Iterator[str]:
    def written(value: Any, is_path: bool) -> str:
        if isinstance(value, StandIn):
            return f"{value}  # a stand-in: choose your own"
        if isinstance(value, dict):
            pairs = (
                f"{key if key.isascii() and key.isidentifier() else written(key, False)} = "
                + written(item, is_path and key == "path")
                for key, item in value.items()
            )
            return f"{{ {', '.join(pairs)} }}"
        if isinstance(value, list):
            items = [written(item, is_path) for item in value]
            return (
                "[\n" + "".join(f"  {i},\n" for i in items) + "]"
                if is_path
                else f"[{', '.join(items)}]"
            )
        return json.dumps(path(value) if is_path else value, ensure_ascii=False)

    for title, keys in sections.items():
        yield f"[{title}]\n" if title == "maps" else f"\n[{title}]\n"
        if title == "maps":
            unused = "pattern" in keys
            yield (
                f'# table = "{TABLE}"  # to edit the maps one by one, in place of pattern\n'
                if unused
                else f'table = "{TABLE}"\n'
            )
        for key, value in keys.items():
            yield f"{key} = {written(value, key in (*_PATH_KEYS, 'table'))}\n"
        if title == "land":
            yield from (
                f'# {key} = "{key}.tif"\n' for key in ("protected", "cost") if key not in keys
            )
            if "resample" not in keys:
                yield "# resample = true  # if a layer is on another grid than the maps\n"


def _table(sources: list[MapSource], path: Callable[[str], str]) -> str:
    keys = ("variable", "scale", "threshold")
    extra = [key for key in keys if any(getattr(s, key) not in ("", None) for s in sources)]
    rows = [["species", "scenario", "period", "path", "band", *extra]]
    for source in sources:
        period = source.period.label if source.period else ""
        rows.append(
            [source.species, source.scenario, period, path(source.file), source.band or "1"]
        )
        rows[-1] += ("" if (value := getattr(source, key)) is None else str(value) for key in extra)
    return _csv(rows)


def _csv(rows: Iterable[Iterable[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(escaped, row) for row in rows)
    return text.getvalue()


def _write(out: Path, texts: dict[str, str]) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            (out / name).write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(
            f"{out} cannot be written", str(error), "choose another with --out"
        ) from None
