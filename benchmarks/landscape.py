"""Write a synthetic study with the dimensions of the Cape Proteaceae case.

Mountains hold the reserves and most species; lowlands are farmed. Each species has a climate
niche and a geographic core, and warming pushes it uphill and poleward. Defaults: 180 x 180
one-minute cells, 282 species, six decades, 1,525 protected and 6,036 transformed cells.
The defaults give the study that the docs call `cape`.
"""

import argparse
import csv
from pathlib import Path

import numpy as np
import rasterio
from scipy.ndimage import gaussian_filter

PERIODS = range(2000, 2051, 10)
NODATA = 255
STUDY = """\
[maps]
table = "maps.csv"

[land]
protected = "protected.tif"
transformed = "transformed.tif"

[species]
table = "species.csv"

[goal]
chains = {chains}
"""


class Landscape:
    def __init__(self, rng: np.random.Generator, side: int) -> None:
        self.rng, self.side = rng, side
        south, east = np.mgrid[0:side, 0:side] / side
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
        field = gaussian_filter(self.rng.standard_normal((self.side, self.side)), scale)
        return (field - field.mean()) / field.std()

    def standardised(self, field: np.ndarray) -> np.ndarray:
        return (field - field[self.land].mean()) / field[self.land].std()

    def highest(self, score: np.ndarray, among: np.ndarray, per_32400_cells: int) -> np.ndarray:
        count = round(per_32400_cells * self.side**2 / 32400)
        return among & (score >= np.sort(score[among])[-count])

    def climate_change(self, warming: float) -> tuple[np.ndarray, np.ndarray]:
        return warming * (0.9 + 0.2 * self.noise(30)), -warming * (0.4 + 0.2 * self.noise(30))

    def species(self, changes: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """One new species' suitable cells: today, then each scenario's future periods."""
        richness = np.where(self.land, np.exp(1.5 * self.rain + 0.5 * self.height), 0).ravel()
        core = divmod(self.rng.choice(richness.size, p=richness / richness.sum()), self.side)
        size = int(np.clip(self.rng.lognormal(np.log(480), 1.1), 15, self.land.sum() // 5))
        rows, columns = np.mgrid[0 : self.side, 0 : self.side]
        reach = np.sqrt(size) * self.rng.uniform(0.7, 1.6)
        remoteness = (np.hypot(rows - core[0], columns - core[1]) / reach) ** 2 + 0.35 * self.noise(
            2
        )
        heat_range, rain_range = self.rng.uniform(0.5, 1.1, 2)

        def misfit(heat: np.ndarray, rain: np.ndarray) -> np.ndarray:
            too_hot = (heat - self.heat[core]) / heat_range
            too_dry = (rain - self.rain[core]) / rain_range
            return remoteness + too_hot**2 + too_dry**2

        today = misfit(self.heat, self.rain)
        futures = [
            misfit(self.heat + share * heat, self.rain + share * rain)
            for heat, rain in changes
            for share in np.linspace(0, 1, len(PERIODS))[1:]
        ]
        return np.array([today, *futures]) < np.sort(today[self.land])[size]


def write_raster(path: Path, bands: np.ndarray, land: np.ndarray) -> None:
    grid = rasterio.transform.from_origin(17.8, -(31 + 53 / 60), 1 / 60, 1 / 60)
    count, height, width = bands.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, "EPSG:4326", grid, "uint8", NODATA,
        compress="deflate", interleave="band",
    ) as raster:  # fmt: skip
        raster.write(np.where(land, bands, NODATA).astype("uint8"))


def write_table(path: Path, rows: list[tuple]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--side", type=int, default=180, help="cells along each edge")
    parser.add_argument("--species", type=int, default=282)
    parser.add_argument("--scenarios", type=int, default=1)
    parser.add_argument("--warming", type=float, default=0.8)
    parser.add_argument("--chains", type=int, default=35)
    args = parser.parse_args()

    rng = np.random.default_rng(args.seed)
    place = Landscape(rng, args.side)
    strengths = np.linspace(1, 0.6, args.scenarios) * args.warming
    changes = [place.climate_change(strength) for strength in strengths]
    layers = [("", PERIODS[0])] + [
        (f"gcm{model + 1:02}", period) for model in range(args.scenarios) for period in PERIODS[1:]
    ]

    (args.folder / "maps").mkdir(parents=True, exist_ok=True)
    maps: list[tuple] = [("species", "scenario", "period", "path", "band")]
    traits: list[tuple] = [("species", "dispersal")]
    for number in range(1, args.species + 1):
        name = f"sp{number:04}"
        path = f"maps/{name}.tif"
        write_raster(args.folder / path, place.species(changes), place.land)
        maps += [(name, *layer, path, band) for band, layer in enumerate(layers, 1)]
        traits.append((name, "diamond 3" if rng.random() < 0.4 else "square 1"))
    write_table(args.folder / "maps.csv", maps)
    write_table(args.folder / "species.csv", traits)
    write_raster(args.folder / "protected.tif", place.protected[None], place.land)
    write_raster(args.folder / "transformed.tif", place.transformed[None], place.land)
    (args.folder / "study.toml").write_text(STUDY.format(chains=args.chains))


if __name__ == "__main__":
    main()
