"""From a study file to a Study."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from corridors.inputs.diagnostics import Diagnostics, some
from corridors.inputs.files.access import Access
from corridors.inputs.files.folder import Files, Folder
from corridors.inputs.files.limits import Guard
from corridors.inputs.land.reader import AREA, LandReader, layers_of
from corridors.inputs.maps.catalogue import Key, MapSeries, arrange
from corridors.inputs.maps.patterns import pattern_sources
from corridors.inputs.maps.table import MapSource, table_sources
from corridors.inputs.readers import grids
from corridors.inputs.readers.tables import Row, read_table
from corridors.inputs.settings import StudySettings, Traits, check_settings, parse_toml
from corridors.inputs.study.batch import MapContext
from corridors.inputs.study.demand_specs import AbsentTrait
from corridors.inputs.study.grid import GridChooser
from corridors.inputs.study.study import Contents, Study
from corridors.inputs.study.thresholds import THRESHOLD_TABLE, thresholds_by_rule
from corridors.inputs.study.traits import SPECIES_TABLE, species_traits
from corridors.inputs.text import name_key
from corridors.model import InputError


def load_study(
    path: str | Path,
    *,
    remote: Files | None = None,
    tolerant: bool = False,
    every_fault: bool = False,
) -> Study:
    """The study in a local file, or in the study.toml of a folder. `remote` serves s3:// names."""
    path = study_file(path)
    files = Folder(path.parent, remote)
    return open_study(path.name, files, None, tolerant=tolerant, every_fault=every_fault)


def open_study(
    name: str,
    files: Files,
    guard: Guard | None,
    *,
    settings: Mapping[str, Any] | None = None,
    tolerant: bool = False,
    every_fault: bool = False,
) -> Study:
    """The study in the file `name`, or in `settings`, which then stand for that file's tables.

    tolerant     a fault in some maps is raised only on reading the scenarios that use them
    every_fault  if anything is wrong, read the maps as well and report all that is
    """
    loader = _Loader.of(name, Access(files, guard), settings)
    diagnostics, study = loader.diagnostics, None
    with diagnostics.catching():
        study = loader.study(tolerant)
    if study and diagnostics.faults and every_fault:
        for fault in study.faults():
            diagnostics.add(fault)
    diagnostics.raise_faults()
    assert study is not None
    return study


def study_file(path: str | Path) -> Path:
    path = Path(path)
    path = path / "study.toml" if path.is_dir() else path
    if not path.is_file():
        remedy = "give the path of a study file; `corridors init` or `corridors example` writes one"
        raise InputError(f"{path} does not exist", remedy)
    return path


@dataclass(frozen=True)
class _Loader:
    name: str
    access: Access
    settings: StudySettings
    from_file: bool
    diagnostics: Diagnostics = field(default_factory=Diagnostics)

    @classmethod
    def of(cls, name: str, access: Access, written: Mapping[str, Any] | None) -> "_Loader":
        diagnostics, from_file = Diagnostics(), written is None
        name = access.name(name, "the request") if access.guard else name
        if written is None:
            written = parse_toml(name, access.content(name), diagnostics.notes)
        return cls(name, access, check_settings(name, written, diagnostics), from_file, diagnostics)

    def file(self, written: str) -> str:
        return self.access.name(written, self.name, beside=self.name)

    def other_files(self) -> list[str]:
        maps = self.settings.maps
        written = [maps.table, maps.threshold_table, maps.grid, self.settings.species.table]
        written += (layer.path for layer in layers_of(self.settings.land))
        names = [self.name] if self.from_file else []
        for path in filter(None, written):
            with self.diagnostics.catching():
                names.append(self.file(path))
        return names

    def sources(self, rows: list[Row]) -> list[MapSource]:
        maps, sources = self.settings.maps, list[MapSource]()
        if not maps.table and not maps.pattern:
            remedy = 'set table = "maps.csv" or a pattern under [maps]'
            raise InputError(f"{self.name} names no maps", remedy)
        if maps.table:
            sources += table_sources(
                self.access, self.file(maps.table), maps.sheet, self.diagnostics
            )
        if patterns := [self.file(pattern) for pattern in maps.pattern or ()]:
            listed = {row.cells.get("species", "") for row in rows} | {m.species for m in sources}
            keys = set(map(name_key, listed))
            land = {
                name for name in self.other_files() if not maps.grid or name != self.file(maps.grid)
            }
            sources += pattern_sources(self.access, patterns, keys, land, self.diagnostics.notes)
        return sources

    def study(self, tolerant: bool) -> Study:
        settings, diagnostics, access = self.settings, self.diagnostics, self.access
        other_files = self.other_files()
        rows: list[Row] = []
        with diagnostics.catching():
            if table := settings.species.table:
                sheet = settings.species.sheet
                rows = read_table(access, self.file(table), SPECIES_TABLE, diagnostics, sheet)
        before = len(diagnostics.faults)
        sources = self.sources(rows)
        rows_lost = len(diagnostics.faults) > before
        if not sources:
            diagnostics.raise_faults()
        catalogue = arrange(access, sources, settings.maps, diagnostics)
        if rows_lost:  # each would be reported again, as a missing map
            catalogue = {key: replace(series, faults=()) for key, series in catalogue.items()}
        traits = self._traits(catalogue, rows)
        unsound = bool(diagnostics.faults)
        if not tolerant:
            for series in catalogue.values():
                for fault in series.faults:
                    diagnostics.add(fault)

        crs = None
        with diagnostics.catching():
            crs = grids.parse_crs(settings.maps.crs, access.guard)
        grid, grid_name = GridChooser(access, settings, self.file, crs, diagnostics.notes).choose(
            catalogue
        )
        reader = LandReader(access, grid, grid_name, self.name, settings.land, diagnostics)
        land, start = reader.land(), None
        with diagnostics.catching():
            start = reader.plan(settings.land.start, land) if settings.land.start else None
        transformed = np.packbits(land.transformed) if land.transformed.any() else None
        context = MapContext(access, settings.maps, grid, grid_name, crs, transformed)
        barred = settings.land.locked_out or settings.land.units  # and so not merely unpriced
        if settings.land.cost and settings.land.cost.path != AREA and not barred:
            unpriced = np.packbits(~land.usable & ~land.transformed)
            context = replace(context, priced=np.packbits(land.for_sale), unpriced=unpriced)
        files, notes = tuple(other_files), tuple(dict.fromkeys(diagnostics.notes))
        contents = Contents(
            self.name,
            settings,
            context,
            land,
            start,
            catalogue,
            traits,
            files,
            notes,
            reader.cost_unit(),
        )
        study = Study(contents, diagnostics=(later := Diagnostics()))
        for fault in later.faults:
            # A trait that was written wrongly is not reported a second time as absent.
            if not (unsound and isinstance(fault, AbsentTrait)):
                diagnostics.add(fault)
        return study

    def _traits(self, catalogue: Mapping[Key, MapSeries], rows: list[Row]) -> dict[str, Traits]:
        maps, species = self.settings.maps, dict.fromkeys(name for name, _ in catalogue)
        thresholds: dict[str, float] = {}
        with self.diagnostics.catching():
            if maps.threshold_table:
                file = self.file(maps.threshold_table)
                table = read_table(self.access, file, THRESHOLD_TABLE, self.diagnostics)
                thresholds = thresholds_by_rule(table, maps.threshold_rule, self.diagnostics)
                if absent := [name for name in species if name_key(name) not in thresholds]:
                    self.diagnostics.notes.append(f"{file} has no threshold for {some(absent)}")
            elif maps.threshold_rule:
                problem = f"{self.name} has a threshold_rule but no threshold_table"
                raise InputError(problem, 'set threshold_table = "maxentResults.csv", say')
        return species_traits(species, self.settings, rows, thresholds, self.diagnostics)
