"""Write a synthetic study with the dimensions of the Cape Proteaceae case.

Mountains hold the reserves and most species; lowlands are farmed. Each species has a climate
niche and a geographic core, and warming pushes it uphill and poleward. Defaults: 180 x 180
one-minute cells, 282 species, six decades, 1,525 protected and 6,036 transformed cells.
The defaults give the study that the docs call `cape`.

--wide gives the study that the docs call `wide`, with the dimensions of an ensemble of widespread
trees: 7 species whose large ranges overlap, on 410 x 400 priced cells, with 500 chains and 20 km
of dispersal a step. Its 22 scenarios are correlated: 11 models, each under two pathways.
"""

import argparse
import csv
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import rasterio
from scipy.ndimage import gaussian_filter

CAPE = {"side": 180, "species": 282, "scenarios": 1, "warming": 0.8, "chains": 35}
WIDE = {"side": 400, "species": 7, "scenarios": 22, "warming": 1.0, "chains": 500}
PATHWAYS = {"ssp245": 0.6, "ssp585": 1.0}  # of the warming
NODATA = 255
STUDY = """\
[maps]
table = "maps.csv"

[land]
protected = "protected.tif"
transformed = "transformed.tif"
{cost}
[species]
table = "species.csv"

[goal]
chains = {chains}
"""


Change = tuple[np.ndarray, np.ndarray]  # in heat and in rain, by the last period


class Landscape:
    periods, degrees = range(2000, 2051, 10), 1 / 60

    def __init__(self, rng: np.random.Generator, height: int, width: int) -> None:
        self.rng, self.shape = rng, (height, width)
        south, east = np.mgrid[0:height, 0:width] / width
        coast = 0.04 * self.noise(10)
        self.land = (east + coast > 0.10 + 0.05 * south) & (south + coast < 0.90)
        ridges = np.exp(-((self.noise(11) / 0.45) ** 2)) / (1 + np.exp(-1.5 * self.noise(25)))
        height = np.clip(ridges + 0.12 * self.noise(1.5) + 0.1 * self.noise(5), 0, None)
        self.heat = self.standardised(-2.2 * height - 2 * south + 0.3 * self.noise(8))
        self.rain = self.standardised(1.5 * (height + south - east) + 0.6 * self.noise(7))
        self.height = self.standardised(height)
        self.protected = self.highest(0.6 * self.height + self.noise(2.5), self.land, 1525)
        farming = 0.5 * self.rain - self.height + 0.8 * self.noise(3)
        self.transformed = self.highest(farming, self.land & ~self.protected, 6036)

    def noise(self, scale: float) -> np.ndarray:
        field = gaussian_filter(self.rng.standard_normal(self.shape), scale)
        return (field - field.mean()) / field.std()

    def standardised(self, field: np.ndarray) -> np.ndarray:
        return (field - field[self.land].mean()) / field[self.land].std()

    def highest(self, score: np.ndarray, among: np.ndarray, per_32400_cells: int) -> np.ndarray:
        count = round(per_32400_cells * self.land.size / 32400)
        return among & (score >= np.sort(score[among])[-count])

    def scenarios(self, count: int, warming: float) -> dict[str, Change]:
        strengths = enumerate(np.linspace(1, 0.6, count) * warming, 1)
        return {f"gcm{model:02}": self.climate_change(own) for model, own in strengths}

    def climate_change(self, warming: float) -> Change:
        return warming * (0.9 + 0.2 * self.noise(30)), -warming * (0.4 + 0.2 * self.noise(30))

    def niche(self) -> tuple[tuple[int, int], int, float]:
        """A new species' core, its cells today, and how far from the core they can lie."""
        core = self.core(1.5 * self.rain + 0.5 * self.height)
        size = int(np.clip(self.rng.lognormal(np.log(480), 1.1), 15, self.land.sum() // 5))
        return core, size, np.sqrt(size) * self.rng.uniform(0.7, 1.6)

    def core(self, appeal: np.ndarray) -> tuple[int, int]:
        richness = np.where(self.land, np.exp(appeal), 0).ravel()
        return divmod(self.rng.choice(richness.size, p=richness / richness.sum()), self.shape[1])

    def dispersal(self) -> str:
        return "diamond 3" if self.rng.random() < 0.4 else "square 1"

    def species(self, changes: Iterable[Change]) -> np.ndarray:
        """One new species' suitable cells: today, then each scenario's future periods."""
        core, size, reach = self.niche()
        rows, columns = np.indices(self.shape)
        remoteness = (np.hypot(rows - core[0], columns - core[1]) / reach) ** 2
        remoteness += 0.35 * self.noise(2)
        heat_range, rain_range = self.rng.uniform(0.5, 1.1, 2)

        def misfit(heat: np.ndarray, rain: np.ndarray) -> np.ndarray:
            too_hot = (heat - self.heat[core]) / heat_range
            too_dry = (rain - self.rain[core]) / rain_range
            return remoteness + too_hot**2 + too_dry**2

        today = misfit(self.heat, self.rain)
        futures = [
            misfit(self.heat + share * heat, self.rain + share * rain)
            for heat, rain in changes
            for share in np.linspace(0, 1, len(self.periods))[1:]
        ]
        return np.array([today, *futures]) < np.sort(today[self.land])[size]


class WideLandscape(Landscape):
    """Cells of about 4 km, in which climate changes smoothly. Farmland is dear, not lost."""

    periods, degrees = range(2000, 2081, 20), 1 / 24

    def __init__(self, rng: np.random.Generator, height: int, width: int) -> None:
        super().__init__(rng, height, width)
        south, east = np.mgrid[0:height, 0:width] / width
        self.land &= np.hypot(south - 0.45, east - 0.55) + 0.06 * self.noise(12) < 0.5
        self.heat = self.standardised(-5 * south - 0.15 * self.height + 0.2 * self.noise(20))
        self.rain = self.standardised(-3 * east + 0.15 * self.height + 0.4 * self.noise(25))
        self.protected = self.highest(0.3 * self.height + self.noise(1.5), self.land, 200)
        self.transformed = self.highest(self.noise(2), self.land & ~self.protected, 600)
        self.cost = 60 * np.exp(0.5 * self.noise(12) + 0.3 * self.noise(1.5) - 0.1 * self.height)

    def scenarios(self, count: int, warming: float) -> dict[str, Change]:
        """Models share most of their pattern, and a model's pathways share all of it."""
        shared, found = self.climate_change(warming), {}
        for model in range(1, count // 2 + 2):
            own, sensitivity = self.climate_change(warming), self.rng.uniform(0.7, 1.3)
            for pathway, share in PATHWAYS.items():
                heat, rain = sensitivity * share * (np.add(shared, own) / 2)
                found[f"gcm{model:02}_{pathway}"] = heat, rain
        return dict(list(found.items())[:count])

    def niche(self) -> tuple[tuple[int, int], int, float]:
        size = int(self.land.sum() * self.rng.uniform(0.14, 0.29))
        return self.core(-(self.heat**2) - self.rain**2), size, 1.5 * np.sqrt(size)

    def dispersal(self) -> str:
        return "20 km"


def write_raster(path: Path, bands: np.ndarray, place: Landscape) -> None:
    grid = rasterio.transform.from_origin(17.8, -(31 + 53 / 60), place.degrees, place.degrees)
    count, height, width = bands.shape
    kind, nodata = ("uint8", NODATA) if bands.dtype == bool else ("float32", -1)
    with rasterio.open(
        path, "w", "GTiff", width, height, count, "EPSG:4326", grid, kind, nodata,
        compress="deflate", interleave="band",
    ) as raster:  # fmt: skip
        raster.write(np.where(place.land, bands, nodata).astype(kind))


def write_table(path: Path, rows: list[tuple]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--wide", type=int, nargs="?", const=1, default=0)
    for name, default in CAPE.items():
        parser.add_argument(f"--{name}", type=type(default), help=f"{default}; wide: {WIDE[name]}")
    parser.set_defaults(**WIDE if parser.parse_args().wide else CAPE)
    args = parser.parse_args()

    rng, side = np.random.default_rng(args.seed), args.side
    place = WideLandscape(rng, side + side // 40, side) if args.wide else Landscape(rng, side, side)
    changes, (today, *later) = place.scenarios(args.scenarios, args.warming), place.periods
    layers = [("", today)] + [(scenario, period) for scenario in changes for period in later]

    (args.folder / "maps").mkdir(parents=True, exist_ok=True)
    maps: list[tuple] = [("species", "scenario", "period", "path", "band")]
    traits: list[tuple] = [("species", "dispersal")]
    for number in range(1, args.species + 1):
        name = f"sp{number:04}"
        path = f"maps/{name}.tif"
        write_raster(args.folder / path, place.species(changes.values()), place)
        maps += [(name, *layer, path, band) for band, layer in enumerate(layers, 1)]
        traits.append((name, place.dispersal()))
    write_table(args.folder / "maps.csv", maps)
    write_table(args.folder / "species.csv", traits)
    write_raster(args.folder / "protected.tif", place.protected[None], place)
    write_raster(args.folder / "transformed.tif", place.transformed[None], place)
    if isinstance(place, WideLandscape):
        write_raster(args.folder / "cost.tif", place.cost[None], place)
    cost = 'cost = "cost.tif"\n' if args.wide else ""
    (args.folder / "study.toml").write_text(STUDY.format(chains=args.chains, cost=cost))


if __name__ == "__main__":
    main()
