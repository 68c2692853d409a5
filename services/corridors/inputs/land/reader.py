"""The land of a study: what is protected, transformed, locked and for sale, and at what cost."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from corridors.inputs.diagnostics import Diagnostics, some
from corridors.inputs.files.access import Access
from corridors.inputs.land.units import LOCKED_IN, LOCKED_OUT, Units, of_raster, with_table
from corridors.inputs.readers import grids
from corridors.inputs.readers.rasters import Band, Raster, open_raster
from corridors.inputs.readers.values import check_fill, check_has_data, value_range
from corridors.inputs.settings import LandSettings, LayerSettings, UnitSettings
from corridors.model import Cells, Floats, Grid, InputError, Land, Mask
from corridors.model.formatting import counted

AREA = "area"  # the cost that is no file
AREAS = ("protected", "transformed", "locked_in", "locked_out")
COVER = 0.5
_POLYGON_KEYS = ("keep", "skip", "field", "per", "buffer_points")


def layers_of(settings: LandSettings) -> list[LayerSettings]:
    """Every file that the land names."""
    layers = [layer for key in AREAS for layer in getattr(settings, key) or ()]
    if settings.cost and settings.cost.path != AREA:
        layers.append(settings.cost)
    others = [settings.locked_plan, settings.start]
    others += [settings.units.path, settings.units.table] if settings.units else []
    return layers + [LayerSettings(path=path) for path in others if path]


@dataclass(frozen=True)
class LandReader:
    access: Access
    grid: Grid
    grid_name: str = "the study"
    study_name: str = ""
    settings: LandSettings = field(default_factory=LandSettings)
    diagnostics: Diagnostics = field(default_factory=Diagnostics)

    def land(self) -> Land:
        """Faults are recorded, and a layer that has one is left out."""
        areas = {key: np.zeros(self.grid.size, bool) for key in AREAS}
        cost = np.ones(self.grid.size)
        for key in AREAS:
            with self.diagnostics.catching():
                areas[key] = self.area(getattr(self.settings, key) or (), key == "protected")
        with self.diagnostics.catching():
            cost = self._cost(self.settings.cost) if self.settings.cost else cost
        protected, transformed, locked_in, locked_out = areas.values()
        with self.diagnostics.catching():
            if self.settings.locked_plan:
                locked_in |= self.selection(self.settings.locked_plan)
        units = None
        with self.diagnostics.catching():
            if units := self.settings.units and self._units(self.settings.units):
                locked_in |= units.having(LOCKED_IN)
                locked_out |= units.having(LOCKED_OUT)
                cost[units.unpriced(bool(self.settings.cost), self.diagnostics.notes)] = np.nan
        if both := np.count_nonzero(locked_in & locked_out):
            problem = f"{self.study_name} locks {counted(both, 'cell')} both in and out"
            self.diagnostics.add(InputError(problem, "take them out of one of the two layers"))
        self._note(protected & transformed, "protected but transformed, so of no use to a chain")
        protected &= ~transformed
        self._note(locked_out & protected, "locked out but protected already, so still counted")
        cost[locked_out] = np.nan
        unsold = transformed | np.isnan(cost)
        self._note(locked_in & ~protected & unsold, "locked in but not for sale, so left out")
        land = Land(self.grid, protected, transformed, cost, locked_in & ~protected & ~unsold)
        return units.on(land, self.diagnostics.notes) if units else land

    def area(self, layers: Sequence[LayerSettings], reserves: bool) -> Mask:
        """The cells of any of the layers. Polygons with one `cover` are merged first."""
        area = np.zeros(self.grid.size, bool)
        polygons: dict[float | None, list[LayerSettings]] = {}
        for layer in layers:
            cover = self.settings.cover if layer.cover is None else layer.cover
            if self._is_vector(layer):
                polygons.setdefault(cover, []).append(layer)
            else:
                area |= self._raster_area(layer, cover)
        for cover, alike in polygons.items():
            area |= self._polygon_area(alike, cover, reserves)
        return area

    def band(self, layer: LayerSettings, may_resample: bool = False) -> tuple[Band, Raster | None]:
        """A layer's band, and its raster if that is on another grid."""
        crs = grids.parse_crs(layer.crs, self.access.guard)
        with open_raster(self.access, self._name(layer.path), layer.layer, crs) as raster:
            if not (may_resample and self.settings.resample):
                section = "land" if may_resample and self.study_name else None
                raster.check_grid(self.grid, self.grid_name, section)
            (band,) = raster.read([raster.bands.choose(layer.band or "")], self._nodata(layer))
        check_has_data(band)
        return band, raster if grids.differences(raster.grid, self.grid) else None

    def selection(self, path: str) -> Mask:
        """A plan's new cells: those marked 2, or in a 0/1 raster from elsewhere those marked 1."""
        band, _ = self.band(LayerSettings(path=path))
        if not np.isin(band.values, (0, 1, 2)).all():
            remedy = "give a raster with 0 for not selected, 1 for already protected and 2 for new"
            raise InputError(f"{band.name} is not a plan", value_range(band), remedy)
        return band.values == max(band.values.max(), 1)

    def plan(self, path: str, land: Land) -> Cells:
        selected = self.selection(path)
        self._note(selected & ~land.usable, f"in {path} but not for sale, so left out")
        return np.flatnonzero(selected & land.for_sale).astype(np.int32)

    def cost_unit(self) -> str:
        layer, units = self.settings.cost, self.settings.units
        if units and (units.cost or units.table):
            return ""
        if layer is None or layer.path == AREA:
            return "km²" if layer else "cells"
        with Diagnostics().catching(), open_raster(self.access, self._name(layer.path)) as raster:
            return raster.unit(raster.bands.choose(layer.band or ""))
        return ""

    def _cost(self, layer: LayerSettings) -> Floats:
        if layer.path == AREA:
            grids.need_kilometres(self.grid, 'cost = "area"')
            assert self.grid.cell_area_km2 is not None
            return np.repeat(self.grid.cell_area_km2, self.grid.width)
        if self._is_vector(layer):
            return self._polygon_cost(layer)
        band, other = self.band(layer, may_resample=True)
        if self._nodata(layer) != []:
            check_fill(band, "land", shares=False)
        if len(negative := np.flatnonzero(band.values < 0)):
            row, column = divmod(int(negative[0]), (other.grid if other else self.grid).width)
            raise InputError(
                f"{band.name} has a negative cost in {counted(len(negative), 'cell')}",
                f"the first is {band.values[negative[0]]:g}, at row {row}, column {column} from 0",
                "make costs 0 or more; if the value means no data, set nodata under [land]",
            )
        if other:
            method = self.settings.resample_cost
            band = other.resampled(band, self.grid, method)
            self.diagnostics.notes.append(f"{band.name} was resampled to the maps' grid ({method})")
        return band.floats()

    def _units(self, layer: UnitSettings) -> Units:
        name, notes = self._name(layer.path), self.diagnostics.notes
        if layer.field or layer.per:
            key, remedy = (
                "field" if layer.field else "per",
                'name the field of prices as cost = "..."',
            )
            raise InputError(f"{self.study_name}: {key} is not for planning units", remedy)
        if self._is_vector(layer):
            from corridors.inputs.land.parcels import parcels

            cover = next(
                own for own in (layer.cover, self.settings.cover, COVER) if own is not None
            )
            layer = layer.model_copy(update={"nodata": self._nodata(layer)})
            units = parcels(self.access, self.grid, name, layer, cover, notes)
        elif keys := [key for key in ("id", "cost", "status") if getattr(layer, key)]:
            remedy = 'remove the key; give prices and locks in a table, as in table = "pu.dat"'
            raise InputError(f"{name} is a raster, and {keys[0]} is for polygons", remedy)
        else:
            band, other = self.band(layer, may_resample=True)
            if self._nodata(layer) != []:
                check_fill(band, "land", shares=False)
            units = of_raster(other.resampled(band, self.grid, "nearest") if other else band, notes)
        if not layer.table:
            return units
        return with_table(units, self.access, self._name(layer.table), self.diagnostics)

    def _raster_area(self, layer: LayerSettings, cover: float | None) -> Mask:
        band, other = self.band(layer, may_resample=True)
        if self._nodata(layer) != []:
            check_fill(band, "land", shares=True)
        is_shares = band.values.max() <= 1
        if other:
            held = band.values.clip(0) if is_shares else band.values > 0
            everywhere = Band(band.name, held, np.zeros_like(band.missing))
            shares = other.resampled(everywhere, self.grid, "average").values
            return self._covered(f"{band.name}, resampled", shares, cover)
        if is_shares and cover is not None:
            return _reaches(band.values, cover)
        partial = (band.values > 0) & (band.values < 1)
        self._note(partial, f"between 0 and 1 in {band.name}, and counted in full (see cover)")
        return band.values > 0

    def _is_vector(self, layer: LayerSettings) -> bool:
        name = self._name(layer.path)
        if self.access.holds_features(name):
            return True
        if keys := [key for key in _POLYGON_KEYS if getattr(layer, key)]:
            raise InputError(f"{name} is a raster, and {keys[0]} is for polygons", "remove the key")
        return False

    def _polygon_area(
        self, layers: list[LayerSettings], cover: float | None, reserves: bool
    ) -> Mask:
        from corridors.inputs.land.cover import covered_shares
        from corridors.inputs.land.polygons import Polygons

        named = [(self._name(layer.path), layer) for layer in layers]
        shapes = Polygons(self.access, self.grid, self.diagnostics.notes).area(named, reserves)
        return self._covered(some(dict(named)), covered_shares(shapes, self.grid), cover)

    def _polygon_cost(self, layer: LayerSettings) -> Floats:
        from corridors.inputs.land.polygons import Polygons

        name, layer = (
            self._name(layer.path),
            layer.model_copy(update={"nodata": self._nodata(layer)}),
        )
        cost, shares = Polygons(self.access, self.grid, self.diagnostics.notes).costs(name, layer)
        cover = self.settings.cover if layer.cover is None else layer.cover
        return np.where(self._covered(name, shares, cover), cost, np.nan)

    def _covered(self, name: str, shares: Floats, cover: float | None) -> Mask:
        cover = COVER if cover is None else cover
        area = _reaches(shares, cover)
        if shares.any() and not area.any():
            raise InputError(
                f"{name} covers no cell by {cover:.0%}",
                f"the most that it covers of a cell is {shares.max():.1%}",
                "lower cover under [land], or leave the layer out",
            )
        less = np.count_nonzero(_reaches(shares, 0) & ~area)
        self.diagnostics.notes.append(
            f"{name}: took {counted(int(area.sum()), 'cell')} covered by at least {cover:.0%}, "
            f"and left {less:,} covered by less"
        )
        return area

    def _name(self, path: str) -> str:
        return self.access.name(path, self.study_name or "the request", self.study_name)

    def _nodata(self, layer: LayerSettings) -> list[float] | None:
        return self.settings.nodata if layer.nodata is None else layer.nodata

    def _note(self, cells: Mask, state: str) -> None:
        if count := np.count_nonzero(cells):
            self.diagnostics.notes.append(
                f"{counted(count, 'cell')} {'is' if count == 1 else 'are'} {state}"
            )


def _reaches(shares: Floats, cover: float) -> Mask:
    return shares >= max(cover - 1e-6, 1e-6)
