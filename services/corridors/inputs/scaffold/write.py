"""The drafted study file and maps table, and the account of how they came about."""

import csv
import io
import json
import os
import posixpath
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from corridors.inputs.diagnostics import Diagnostics, some
from corridors.inputs.files.access import Access
from corridors.inputs.files.folder import Folder
from corridors.inputs.maps.table import MapSource
from corridors.inputs.readers.tables import read_table
from corridors.inputs.scaffold import tools
from corridors.inputs.scaffold.names import named_maps
from corridors.inputs.scaffold.scales import find_scales
from corridors.inputs.scaffold.survey import Survey, survey_folder
from corridors.inputs.study.load import load_study
from corridors.inputs.study.thresholds import THRESHOLD_TABLE, thresholds_by_rule
from corridors.inputs.text import escaped
from corridors.model import InputError
from corridors.model.formatting import counted

STUDY, TABLE = "study.toml", "maps.csv"
DISPERSAL, CHAINS, THRESHOLD = "square 1", 35, 0.5  # stand-ins, until the planner chooses
MAXENT_RULES = ("maximum training sensitivity plus specificity", "10 percentile training presence")
_GUESS = "  # a stand-in: choose your own"


@dataclass(frozen=True)
class StudyDraft:
    path: Path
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
    threshold: float | None = None,
) -> StudyDraft:
    """Write study.toml and maps.csv into `out`, or beside the maps. No file is ever replaced."""
    folder = Path(folder)
    out = folder if out is None else Path(out)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder", "give the folder that holds the maps")
    for name in (STUDY, TABLE):
        if (out / name).exists():
            raise InputError(f"{out / name} exists already", "choose another folder with --out")
    survey = survey_folder(Access(Folder(folder)))
    sources = _sources(survey, folder)
    way = Path(os.path.relpath(folder.resolve(), out.resolve())).as_posix()

    def path(name: str) -> str:
        return posixpath.normpath(posixpath.join(way, name))

    sources, value_lines = _values(survey, sources, threshold, path)
    lines = ["[maps]", f'table = "{TABLE}"', *value_lines, "", "[land]", *_land(survey, path)]
    lines += ["", "[species]", _setting("dispersal", dispersal, DISPERSAL)]
    lines += ["", "[goal]", _setting("chains", chains, CHAINS)]
    if dispersal is None:
        survey.unknown.append(
            f"how far each species disperses: wrote {DISPERSAL} (one cell a step)"
        )
    if chains is None:
        survey.unknown.append(f"the target: wrote {CHAINS} chains for each species")
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / TABLE).write_text(_table(sources, path), encoding="utf-8")
        (out / STUDY).write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{out} cannot be written", str(error), "choose another with --out"
        ) from None
    check = Diagnostics()
    with check.catching():
        check = Diagnostics(load_study(out / STUDY, every_fault=True).faults())
    return StudyDraft(
        out / STUDY,
        tuple(survey.took),
        _skipped(survey),
        tuple(survey.unknown),
        tuple(check.faults),
    )


def _skipped(survey: Survey) -> tuple[str, ...]:
    return tuple(f"{some(dict.fromkeys(names), 3)}: {why}" for why, names in survey.skipped.items())


def _sources(survey: Survey, folder: Path) -> list[MapSource]:
    species = folder.resolve().name
    sources = [*tools.described_maps(survey), *tools.biomod_maps(survey)]
    sources += tools.migclim_maps(survey, species)
    tools.drop_maxent_replicates(survey)
    sources += named_maps(survey, species)
    if not sources:
        raise InputError(
            f"{folder} has no species maps whose names tell species and period",
            *_skipped(survey),
            "name them like Protea_repens_ssp585_2050.tif, or write the maps table yourself",
        )
    periods = sorted({source.when for source in sources if source.period})
    later = {source.scenario for source in sources if source.period not in periods[:1]}
    sources = [s if s.scenario in later else s._replace(scenario="") for s in sources]
    names = sorted({source.species for source in sources})
    survey.took += [
        f"{counted(len(sources), 'map')} of {len(names):,} species: {some(names, 4)}",
        f"periods: {some((period.label for period in periods), 12) or 'none'}",
        f"scenarios: {some(sorted(later - {''}), 12) or 'none'}",
    ]
    if undated := [source.file for source in sources if not source.period]:
        survey.unknown.append(f"the period of {some(undated, 3)}: fill it in, in {TABLE}")
    return sorted(sources, key=lambda s: (s.species, s.scenario, not s.period, s.period or 0))


def _values(
    survey: Survey, sources: list[MapSource], threshold: float | None, path: Callable[[str], str]
) -> tuple[list[MapSource], list[str]]:
    """The maps with any scale of their own, and the lines that say how to read the rest."""
    scales, lines = find_scales(survey, sources), []
    tops = set(scales.by_file.values()) or {1}
    if len(tops) > 1:
        sources = [source._replace(scale=scales.by_file.get(source.file)) for source in sources]
    elif tops != {1}:
        lines.append(f"scale = {max(tops):g}  # the value that means 1")
    if tops != {1}:
        survey.took.append(
            f"values as running from 0 to {' or '.join(f'{t:g}' for t in sorted(tops))}"
        )
    if threshold is not None:
        return sources, [*lines, _setting("threshold", threshold, THRESHOLD)]
    if not scales.continuous:
        return sources, lines
    if found := _maxent_rule(survey):
        table, rule = found
        survey.unknown.append(f"your threshold rule: took '{rule}' from {table}")
        lines += [
            f"threshold_table = {_quoted(path(table))}",
            _setting("threshold_rule", None, rule),
        ]
    else:
        survey.unknown.append(f"the threshold: wrote {THRESHOLD}, half of the maps' scale")
        lines.append(_setting("threshold", None, THRESHOLD))
    return sources, lines


def _maxent_rule(survey: Survey) -> tuple[str, str] | None:
    tables = [t for t in survey.tables if posixpath.basename(t).casefold() == "maxentresults.csv"]
    if len(tables) > 1:
        survey.unknown.append(
            f"which thresholds to take of {some(tables, 3)}: join them in one table"
        )
    for rule in MAXENT_RULES if len(tables) == 1 else ():
        with Diagnostics().catching():
            rows = read_table(survey.access, tables[0], THRESHOLD_TABLE, Diagnostics())
            thresholds_by_rule(rows, rule, Diagnostics())
            return tables[0], rule
    return None


def _land(survey: Survey, path: Callable[[str], str]) -> list[str]:
    lines = []
    for key, names in sorted(survey.land.items()):
        if key == "cost" and len(names) > 1:
            survey.unknown.append(f"which is the cost, of {some(names)}: name it under [land]")
            continue
        paths = [path(name) for name in names]
        lines.append(f"{key} = {_quoted(paths if len(paths) > 1 else paths[0])}")
        survey.took.append(f"{key}: {some(names)}, going by the name")
    for key, default in (("protected", "no land is protected"), ("cost", "each cell costs 1")):
        if key not in survey.land:
            lines.append(f'# {key} = "{key}.tif"')
            survey.unknown.append(f"the {key} layer: until you name one, {default}")
    return [*lines, "# resample = true  # if a layer is on another grid than the maps"]


def _setting(key: str, given: object, stand_in: object) -> str:
    return f"{key} = {_quoted(stand_in)}{_GUESS}" if given is None else f"{key} = {_quoted(given)}"


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _table(sources: list[MapSource], path: Callable[[str], str]) -> str:
    extra = [key for key in ("variable", "scale") if any(getattr(s, key) for s in sources)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["species", "scenario", "period", "path", "band", *extra])
    for source in sources:
        period = source.period.label if source.period else ""
        cells = [source.species, source.scenario, period, path(source.file), source.band or "1"]
        writer.writerow(map(escaped, cells + [str(getattr(source, key) or "") for key in extra]))
    return text.getvalue()
