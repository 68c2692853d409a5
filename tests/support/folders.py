"""Folders of synthetic model output, for tests of `corridors init`."""

import csv

import numpy as np
from rasterio.transform import from_origin

import corridors
from corridors.inputs import draft_study
from tests.support.study_files import write_raster

SUIT = np.array([[0.9, 0.8, 0.6, 0.1]] * 4, "float32")  # 12 cells reach 0.5, and 8 reach 0.7
BINARY = (SUIT > 0.5).astype("uint8")
THOUSAND = (SUIT * 1000).astype("int16")
DECOY = 1 - BINARY  # 4 cells
RULE = "Maximum training sensitivity plus specificity"
_DRIVERS = {".tif": "GTiff", ".asc": "AAIGrid", ".grd": "RRASTER", ".bil": "EHdr"}


def raster(path, values=BINARY, names=(), west=10.0):
    place = from_origin(west, 50, 0.1, 0.1)
    return write_raster(path, values, "EPSG:4326", place, names, driver=_DRIVERS[path.suffix])


def pair(folder, name="Aus_bus", values=BINARY, suffix=".tif", **options):
    return [
        raster(folder / f"{name}_{when}{suffix}", values, **options) for when in ("current", 2050)
    ]


def maxent_results(folder, names, cloglog=0.7, cumulative=20):
    head = f"Species,{RULE} cumulative threshold,{RULE} Cloglog threshold\n"
    rows = "".join(f"{name},{cumulative},{cloglog}\n" for name in names)
    (folder / "maxentResults.csv").write_text(head + rows)


def rows_of(folder):
    with (folder / "maps.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assessed(folder, column="possible"):
    table = corridors.assess(folder / "study.toml").species
    return dict(zip(table["species"], map(int, table[column]), strict=True))


def understood(folder, **options):
    """The draft, which must be whole; its scenarios and periods; and each species' chains."""
    draft = draft_study(folder, **options)
    assert not draft.faults
    rows = rows_of(folder)
    scenarios, periods = ({row[key] for row in rows} - {""} for key in ("scenario", "period"))
    return draft, sorted(scenarios), sorted(periods), assessed(folder)
