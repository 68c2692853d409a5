"""Species maps, read a batch at a time and kept only as runs of suitable cells."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from corridors.inputs.diagnostics import as_one
from corridors.inputs.files.access import Access
from corridors.inputs.maps.catalogue import Key
from corridors.inputs.maps.table import MapSource
from corridors.inputs.periods import period_within
from corridors.inputs.readers import grids
from corridors.inputs.readers.rasters import Band, Raster, open_raster
from corridors.inputs.readers.values import Suitability, check_has_data, value_range
from corridors.inputs.settings import MapSettings
from corridors.inputs.study.demand_specs import DemandSpec
from corridors.inputs.study.range_share import RangeShare
from corridors.model import Demand, Floats, Grid, Habitat, InputError, LimitError, Mask
from corridors.model.formatting import counted

MOST_VALUES = 1 << 25  # cells x maps in a batch, unless one demand has more
Bits = NDArray[np.uint8]  # a mask, packed


@dataclass(frozen=True, eq=False)
class MapContext:
    """What reading any map of a study needs."""

    access: Access
    settings: MapSettings
    grid: Grid
    grid_name: str
    declared_crs: str | None
    transformed: Bits | None = None  # where any cell is
    priced: Bits | None = None  # where there is a cost raster: the cells for sale
    unpriced: Bits | None = None  # and the cells that only its lack of data keeps from sale


@dataclass(eq=False)
class _Layer:
    """One map, reduced."""

    edges: NDArray[np.int32]  # where runs of suitable cells start and end, by turns
    missing: Bits
    shares: Floats | None  # of each suitable cell, where they are needed
    capacity: Floats | None = None
    notes: list[str] = field(default_factory=list)


_Layers = dict[MapSource, _Layer | InputError]


@dataclass(frozen=True, eq=False)
class Batch:
    context: MapContext
    specs: tuple[DemandSpec, ...]

    @property
    def keys(self) -> list[Key]:
        return [spec.key for spec in self.specs]

    def read(self) -> list[Demand]:
        found = self.read_each()
        if faults := [item for item in found if isinstance(item, InputError)]:
            raise as_one(faults)
        return [item for item in found if isinstance(item, Demand)]

    def read_each(self) -> list[Demand | InputError]:
        """Each demand, or what is wrong with its own maps."""
        layers = self._layers()
        faults = [self._faults(spec, layers) for spec in self.specs]
        return [
            as_one(own) if own else self._demand(spec, layers)
            for spec, own in zip(self.specs, faults, strict=True)
        ]

    def faults(self) -> list[InputError]:
        layers = self._layers()
        return [fault for spec in self.specs for fault in self._faults(spec, layers)]

    def mapped(self) -> Mask:
        """The cells where any sound map has data; all, if none is sound."""
        masks = [layer.missing for layer in self._layers().values() if isinstance(layer, _Layer)]
        never = np.bitwise_and.reduce(masks) if masks else np.zeros(1, np.uint8)
        return np.unpackbits(never, count=self.context.grid.size) == 0

    def _faults(self, spec: DemandSpec, layers: _Layers) -> list[InputError]:
        read = (layers[source] for source in spec.maps)
        return [*spec.faults, *(layer for layer in read if isinstance(layer, InputError))]

    def _layers(self) -> _Layers:
        settings = self.context.settings
        sources = dict.fromkeys(source for spec in self.specs for source in spec.maps)
        firsts = {spec.maps[0] for spec in self.specs if spec.maps}
        layers: _Layers = {}
        masks: dict[bytes, Bits] = {}  # most maps share one

        def reduce(source: MapSource, band: Band, raster: Raster) -> None:
            scale = source.scale or settings.scale
            rule = Suitability(
                source.threshold, scale, settings.nodata, settings.check_range, settings.persistence
            )
            rule.check(band, source in firsts)
            notes = list(_band_notes(source, raster, rule.near_misses(band)))
            own, band = band, self._on_grid(band, raster, notes)
            grid = self.context.grid
            if own is not band and (
                lost := grids.count_outside(rule.suitable(own), raster.grid, grid)
            ):
                notes.append(
                    f"{own.name}: left out {counted(lost, 'suitable cell')} outside the grid"
                )
            suitable = rule.suitable(band)
            padded = np.concatenate([[False], suitable, [False]])
            edges = np.flatnonzero(padded[1:] != padded[:-1]).astype(np.int32)
            missing = np.packbits(band.missing)
            wanted = settings.persistence or settings.capacity
            shares = rule.shares(band, suitable) if wanted else None
            missing = masks.setdefault(missing.tobytes(), missing)
            layers[source] = _Layer(edges, missing, shares, notes=notes)

        def add_capacity(source: MapSource, band: Band, raster: Raster) -> None:
            if isinstance(layer := layers[source], _Layer):
                check_has_data(band)
                if band.values.min() < 0:
                    remedy = "make them 0 or more, or set nodata under [maps]"
                    raise InputError(
                        f"{band.name} has negative capacities", value_range(band), remedy
                    )
                band = self._on_grid(band, raster, layer.notes)
                layer.capacity = band.values[_habitat([layer]).cells(0)].astype(np.float64)

        maps = ((m, m.file, m.band, m.variable or settings.variable) for m in sources)
        self._visit(maps, reduce, layers)
        capacities = ((m, m.capacity, m.capacity_band, None) for m in sources if m.capacity)
        self._visit(capacities, add_capacity, layers)
        return layers

    def _visit(
        self,
        wanted: Iterable[tuple[MapSource, str, str, str | None]],
        use: Callable[[MapSource, Band, Raster], None],
        layers: _Layers,
    ) -> None:
        """Open each file once, and hand each of its bands to the maps that want it."""
        context = self.context
        files: dict[tuple[str, str | None], list[tuple[MapSource, str]]] = {}
        for source, file, band, variable in wanted:
            files.setdefault((file, variable), []).append((source, band))
        for (file, variable), uses in files.items():
            try:
                with open_raster(context.access, file, variable, context.declared_crs) as raster:
                    if not context.settings.resample:
                        raster.check_grid(context.grid, context.grid_name, "maps")
                    self._visit_bands(raster, uses, use, layers)
            except LimitError:
                raise
            except InputError as fault:
                layers.update((source, fault) for source, _ in uses)

    def _visit_bands(
        self,
        raster: Raster,
        uses: list[tuple[MapSource, str]],
        use: Callable[[MapSource, Band, Raster], None],
        layers: _Layers,
    ) -> None:
        users: dict[int, list[MapSource]] = {}
        for source, band in uses:
            try:
                users.setdefault(raster.bands.choose(band, source.period), []).append(source)
            except InputError as fault:
                layers[source] = fault
        numbers = sorted(users)
        for number, read in zip(
            numbers, raster.read(numbers, self.context.settings.nodata), strict=True
        ):
            for source in users[number]:
                try:
                    use(source, read, raster)
                except InputError as fault:
                    layers[source] = fault.with_traceback(None)  # its frames hold the dense band

    def _on_grid(self, band: Band, raster: Raster, notes: list[str]) -> Band:
        grid = self.context.grid
        if not self.context.settings.resample or not grids.differences(raster.grid, grid):
            return band
        notes.append(f"{raster.name}: resampled to the study's grid (nearest)")
        return raster.resampled(band, grid, "nearest")

    def _demand(self, spec: DemandSpec, found: _Layers) -> Demand:
        settings = self.context.settings
        layers = [layer for m in spec.maps if isinstance(layer := found[m], _Layer)]
        periods = tuple(source.when.label for source in spec.maps)
        persistence = capacity = None
        if settings.persistence:
            persistence = np.concatenate([np.minimum(_shares(layer), 1) for layer in layers])
        if settings.capacity or any(source.capacity for source in spec.maps):
            capacity = np.concatenate([_capacity(layer, settings.capacity) for layer in layers])
        species, scenario = spec.key
        label = f"{species} ({scenario})" if scenario else species
        notes = [note for layer in layers for note in layer.notes]
        notes += (f"{label}: {note}" for note in self._series_notes(layers, periods))
        if persistence is not None and len(persistence) and persistence.min() == 1:
            notes.append(f"{label}: every chance to persist is 1, so persistence adds no risk")
        habitat, terms = _habitat(layers), dict(spec.terms)
        if isinstance(rule := terms.get("target"), RangeShare):
            today, grid = habitat.cells(0), self.context.grid
            if self.context.transformed is not None:
                today = today[np.unpackbits(self.context.transformed)[today] == 0]
            terms["target"] = rule.chains(today, grid)
        return Demand(
            species,
            scenario,
            periods,
            habitat,
            persistence=persistence,
            capacity=capacity,
            notes=tuple(dict.fromkeys(notes)),
            **terms,
        )

    def _series_notes(self, layers: list[_Layer], periods: Sequence[str]) -> Iterator[str]:
        for layer, period in zip(layers, periods, strict=True):
            if not len(layer.edges):
                yield f"no cell is suitable in {period}, so every chain ends there"
                break
        masks = list({id(layer.missing): layer.missing for layer in layers}.values())
        ever, always = np.bitwise_or.reduce(masks), np.bitwise_and.reduce(masks)
        counts = [
            (ever & ~always, "with data in some periods only, taken as unsuitable in the rest")
        ]
        if self.context.priced is not None and self.context.unpriced is not None:
            counts += [
                (always & self.context.priced, "with a cost but no map data, taken as unsuitable"),
                (~always & self.context.unpriced, "with map data but no cost, so not for sale"),
            ]
        for bits, state in counts:
            if count := int(np.bitwise_count(bits).sum()):
                yield f"{counted(count, 'cell')} {state}"


def _band_notes(source: MapSource, raster: Raster, near_misses: int) -> Iterator[str]:
    if near_misses:
        yield (
            f"{raster.name}: {counted(near_misses, 'cell')} stored as 32-bit {source.threshold:g} "
            "fall just under that threshold; lower it a little to take them"
        )
    name = raster.bands.names[raster.bands.choose(source.band, source.period) - 1]
    named, stated = period_within(name), source.when
    if named and min(named.midpoint, stated.midpoint) > 1800 and not named.overlaps(stated):
        yield f"{source.place}: the map of {stated.label} is a band named for {named.label}"


def _habitat(layers: list[_Layer]) -> Habitat:
    edges = np.concatenate([layer.edges for layer in layers])
    first_run = np.cumsum([0, *(len(layer.edges) // 2 for layer in layers)], dtype=np.int64)
    return Habitat(edges[::2].copy(), edges[1::2] - edges[::2], first_run)


def _shares(layer: _Layer) -> Floats:
    assert layer.shares is not None
    return layer.shares


def _capacity(layer: _Layer, per_cell: float | None) -> Floats:
    if layer.capacity is not None:
        return layer.capacity
    assert per_cell is not None
    return per_cell * _shares(layer).clip(0)


def split(specs: Sequence[DemandSpec], cells: int) -> list[tuple[DemandSpec, ...]]:
    """Batches small enough to bound memory, and numerous enough to keep the workers busy.

    A species' scenarios stay together as far as they can, since they share today's map. So do
    species that share a file, since a pixel-interleaved one is decoded whole for any band.
    """
    total = sum(len(spec.maps) for spec in specs)
    most = max(MOST_VALUES // cells, 1)
    batches: list[list[DemandSpec]] = []
    size = 0
    for _, group in groupby(specs, lambda spec: spec.key[0]):
        for position, spec in enumerate(group):
            before = batches[-1][-1].maps if batches else ()
            same_file = bool(before and spec.maps) and before[-1].file == spec.maps[-1].file
            limit = most if position else min(most, total / (4 if same_file else 32))
            if not batches or size + len(spec.maps) > limit:
                batches.append([])
                size = 0
            batches[-1].append(spec)
            size += len(spec.maps)
    return [tuple(batch) for batch in batches]
