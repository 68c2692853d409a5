"""Which grid a study takes."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice

from corridors.inputs.diagnostics import Diagnostics, as_one
from corridors.inputs.files.access import Access
from corridors.inputs.land.reader import layers_of
from corridors.inputs.maps.catalogue import Key, MapSeries
from corridors.inputs.maps.table import MapSource
from corridors.inputs.readers import grids
from corridors.inputs.readers.rasters import open_raster
from corridors.inputs.settings import StudySettings
from corridors.model import Grid

_VOTERS = 12  # files, at most, that are asked for the study's grid

_File = tuple[str, str | None]  # and its variable


@dataclass(frozen=True)
class GridChooser:
    access: Access
    settings: StudySettings
    named: Callable[[str], str]  # a file's name, from its path in the study file
    crs: str | None
    notes: list[str]

    def choose(self, catalogue: Mapping[Key, MapSeries]) -> tuple[Grid, str]:
        """The grid, and what to call it in messages."""
        maps = self.settings.maps
        grid, name = self._agreed(catalogue)
        if maps.resample and not maps.grid and (wider := self._spanning(grid, catalogue)):
            grid, name = wider, "the span of all the maps"
            self.notes.append(
                "the species' maps have different extents, so the study's grid spans them: "
                f"{grid.height} rows and {grid.width} columns"
            )
        if grid.crs is None:
            for other, file in self._land_on(grid):
                if other.crs:
                    self.notes.append(f"the maps have no CRS, and took {file}'s")
                    grid = replace(grid, crs=other.crs)
                    break
        return grids.measured(grid), name

    def _agreed(self, catalogue: Mapping[Key, MapSeries]) -> tuple[Grid, str]:
        """The first grid that two maps agree on, so that one odd file cannot set it."""
        stated, unread = self.settings.maps.grid, Diagnostics()
        voters = [(self.named(stated), None)] if stated else self._voters(catalogue)
        seen: list[tuple[Grid, str]] = []
        for grid, file in islice(self._grids(voters, self.crs, unread), _VOTERS):
            for earlier, name in seen:
                if not grids.differences(grid, earlier):
                    return replace(earlier, crs=earlier.crs or grid.crs), name
            seen.append((grid, file))
        if not seen:
            faults = [fault for series in catalogue.values() for fault in series.faults]
            raise as_one([*faults, *unread.faults])
        return seen[0]

    def _spanning(self, grid: Grid, catalogue: Mapping[Key, MapSeries]) -> Grid | None:
        """Where species are cropped to their own extents, and no land raster bounds the study."""
        firsts = dict.fromkeys(self._file(own.maps[0]) for own in catalogue.values() if own.maps)
        extents = {grids.extent_on(own, grid) for own, _ in self._grids(firsts, self.crs)}
        if len(extents - {None}) < 2 or any(self._land_on(grid)):
            return None
        files = dict.fromkeys(self._file(m) for series in catalogue.values() for m in series.maps)
        wider = grids.spanning(grid, (own for own, _ in self._grids(files, self.crs)))
        if self.access.guard:
            self.access.guard.check_raster("the span of all the maps", wider.size, 1, 0)
        return wider if wider.size > grid.size else None

    def _land_on(self, grid: Grid) -> Iterator[tuple[Grid, str]]:
        """Whatever is wrong with a layer is reported when it is read."""
        for layer in layers_of(self.settings.land):
            with Diagnostics().catching():
                for own, file in self._grids([(self.named(layer.path), None)], None):
                    if not grids.differences(own, grid):
                        yield own, file

    def _grids(
        self, files: Iterable[_File], crs: str | None, unread: Diagnostics | None = None
    ) -> Iterator[tuple[Grid, str]]:
        for file, variable in files:
            grid = None
            with (
                (unread or Diagnostics()).catching(),
                open_raster(self.access, file, variable, crs) as raster,
            ):
                grid = raster.grid
            if grid:
                yield grid, file

    def _file(self, source: MapSource) -> _File:
        return source.file, source.variable or self.settings.maps.variable

    def _voters(self, catalogue: Mapping[Key, MapSeries]) -> list[_File]:
        """Distinct files: first today's, then one from each scenario in turn."""
        turns: dict[_File, tuple[bool, int]] = {}
        counts: dict[str, int] = {}
        for series in catalogue.values():
            for source in series.maps:
                if (voter := self._file(source)) not in turns:
                    counts[source.scenario] = counts.get(source.scenario, 0) + 1
                    turns[voter] = bool(source.scenario), counts[source.scenario]
        return sorted(turns, key=turns.__getitem__)
