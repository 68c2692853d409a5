"""A study as plain arrays, and the files that state it. Nothing here comes from the product."""

import json
from dataclasses import dataclass, field

import numpy as np
import rasterio
from rasterio.transform import Affine

THRESHOLD = 0.25
CELL_KM = 2.0


@dataclass(frozen=True, eq=False)
class Species:
    maps: np.ndarray  # scenario x period x cell: suitability
    dispersal: str
    target: float  # chains, or individuals where the goal counts a flow
    weight: float = 1.0
    growth: float = 1.0
    kernel: str | None = None
    kernel_direction: float = 0.0
    kernel_bias: float = 0.0


@dataclass(frozen=True, eq=False)
class Case:
    shape: tuple[int, int]
    species: list[Species]
    cost: np.ndarray  # for each cell, in the raster's own type; NaN where it cannot be bought
    layers: dict[str, np.ndarray]  # a mask for each key under [land] that is set
    goal: dict  # the keys under [goal]
    maps: dict = field(default_factory=dict)  # `capacity` and `persistence`, if set

    def layer(self, name):
        return self.layers.get(name, np.zeros(len(self.cost), bool))

    @property
    def reserves(self):
        return self.layer("protected") & ~self.layer("transformed")

    @property
    def for_sale(self):
        barred = self.layer("protected") | self.layer("transformed") | self.layer("locked_out")
        return ~barred & ~np.isnan(self.cost)

    @property
    def locked(self):
        return (self.layer("locked_in") | self.layer("locked_plan")) & self.for_sale

    @property
    def prices(self):
        return np.where(self.for_sale, self.cost, 0).astype(float)

    def write(self, folder):
        """Write the study, and return the path of its file."""
        folder.mkdir(parents=True, exist_ok=True)
        rows = ["species,scenario,period,path,band"]
        for number, species in enumerate(self.species):
            scenarios, periods, _ = species.maps.shape
            for scenario, period in np.ndindex(scenarios, periods):
                name = f"s{scenario}" if scenarios > 1 else ""
                rows.append(f"sp{number:02},{name},{2000 + 10 * period},maps.tif,{len(rows)}")
        (folder / "maps.csv").write_text("\n".join(rows))
        self._raster(folder / "maps.tif", np.array([species.maps for species in self.species]))

        target = "individuals" if "flow" in self.goal else "chains"
        traits = ("dispersal", "weight", "growth", "kernel", "kernel_direction", "kernel_bias")
        rows = [",".join(("species", target, *traits))]
        for number, species in enumerate(self.species):
            values = (species.target, *(getattr(species, trait) or "" for trait in traits))
            rows.append(",".join((f"sp{number:02}", *map(str, values))))
        (folder / "traits.csv").write_text("\n".join(rows))

        self._raster(folder / "cost.tif", self.cost)
        for name, mask in self.layers.items():
            new = 2 if name in ("start", "locked_plan") else 1
            self._raster(folder / f"{name}.tif", mask.astype(np.uint8) * new)
        sections = {
            "maps": {"table": "maps.csv", "threshold": THRESHOLD, "check_range": False} | self.maps,
            "land": {name: f"{name}.tif" for name in ("cost", *self.layers)},
            "species": {"table": "traits.csv"},
            "goal": self.goal,
        }
        lines = []
        for title, keys in sections.items():
            lines += [f"[{title}]", *(f"{key} = {json.dumps(v)}" for key, v in keys.items()), ""]
        (folder / "study.toml").write_text("\n".join(lines))
        return folder / "study.toml"

    def _raster(self, path, values):
        bands, size = values.reshape(-1, *self.shape), 1000 * CELL_KM
        place = {"crs": "EPSG:32734", "transform": Affine(size, 0, 500_000, 0, -size, 6_300_000)}
        with rasterio.open(
            path, "w", "GTiff", *self.shape[::-1], len(bands), dtype=bands.dtype, **place
        ) as raster:
            raster.write(bands)
