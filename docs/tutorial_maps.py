"""Write the tutorial's synthetic maps into a folder, as Maxent would have left them."""

import json
import sys
from pathlib import Path

import numpy as np

ROWS, COLUMNS = 60, 80
WEST, SOUTH, CELL = 19.0, -34.2, 0.01  # degrees
WARMING = {
    "current": 0.0,
    "ssp245_2050": 0.7,
    "ssp245_2080": 1.3,
    "ssp585_2050": 0.9,
    "ssp585_2080": 1.9,
}
# name: the warmth that it likes, its home (row, column), its spread, its threshold
SPECIES = {
    "Coastal_sedge": (19.2, (44, 20), 16, 0.45),
    "Foothill_aloe": (17.8, (24, 28), 13, 0.50),
    "Gorge_fern": (16.4, (38, 54), 12, 0.48),
    "Plateau_lily": (17.0, (16, 58), 13, 0.52),
    "Summit_heath": (14.7, (17, 21), 8, 0.55),
}
HILLS = ((17, 21, 6.5, 9), (37, 55, 7.5, 10), (14, 62, 5.5, 8), (43, 29, 3.5, 7))
RESERVES = ((19.53, -33.96, 19.62, -33.91), (19.21, -33.90, 19.27, -33.84))
ROW, COLUMN = np.mgrid[:ROWS, :COLUMNS]


def near(row: float, column: float, size: float) -> np.ndarray:
    return np.exp(-((ROW - row) ** 2 + (COLUMN - column) ** 2) / (2 * size**2))


def write_grid(path: Path, values: np.ndarray) -> None:
    sea = 53 + 4 * np.sin(COLUMN / 9) - np.maximum(14 - COLUMN, 0) ** 1.3 < ROW
    header = (
        f"ncols {COLUMNS}\nnrows {ROWS}\nxllcorner {WEST}\nyllcorner {SOUTH}\n"
        f"cellsize {CELL}\nNODATA_value -9999"
    )
    np.savetxt(path, np.where(sea, -9999, values), "%.4g", header=header, comments="")


def main(folder: Path) -> None:
    folder.mkdir(parents=True)
    rough = np.sin(ROW / 2.7 + np.sin(COLUMN / 4)) * np.sin(COLUMN / 3.3 + ROW / 7)
    height = np.max([rise * near(row, column, size) for row, column, rise, size in HILLS], axis=0)
    results = ["Species,Maximum training sensitivity plus specificity Cloglog threshold"]
    for name, (liked, home, spread, threshold) in SPECIES.items():
        for projection, rise in WARMING.items():
            warmth = 20.5 - height + 0.4 * rough + rise
            fit = np.exp(-((warmth - liked) ** 2) / 2.2) * near(*home, spread)
            write_grid(folder / f"{name}_{projection}.asc", fit.round(3))
            write_grid(folder / f"{name}_{projection}_clamping.asc", 0 * fit)
        results.append(f"{name},{threshold}")
    (folder / "maxentResults.csv").write_text("\n".join(results) + "\n")
    write_grid(folder / "cost.asc", np.round(9 - height + 14 * near(48, 42, 9) + rough))
    rings = [[(w, s), (e, s), (e, n), (w + 0.02, n), (w, s)] for w, s, e, n in RESERVES]
    reserves = {"type": "MultiPolygon", "coordinates": [[ring] for ring in rings]}
    feature = {"type": "Feature", "properties": {}, "geometry": reserves}
    (folder / "reserves.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [feature]})
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
