"""The scale that each map's values are on."""

from typing import NamedTuple

import numpy as np

from corridors.inputs.maps.table import MapSource
from corridors.inputs.readers.rasters import open_raster
from corridors.inputs.readers.values import check_fill
from corridors.inputs.scaffold.survey import Survey
from corridors.model import InputError


class Scales(NamedTuple):
    by_file: dict[str, float]  # the value that means 1
    continuous: bool  # some map has more than that value and 0


def find_scales(survey: Survey, sources: list[MapSource]) -> Scales:
    files: dict[tuple[str, str], list[MapSource]] = {}
    for source in sources:
        files.setdefault((source.file, source.variable), []).append(source)
    highest: dict[str, float] = {}
    levels: set[float] = set()
    continuous, fractional = False, set()
    for (file, variable), uses in files.items():
        try:
            with open_raster(survey.access, file, variable) as raster:
                numbers = sorted({raster.bands.choose(use.band) for use in uses})
                for band in raster.read(numbers, None):
                    check_fill(band, "maps", shares=True)
                    high = band.values.max().item()
                    highest[file] = max(highest.get(file, 0), high)
                    levels.add(high)
                    if np.count_nonzero(band.values) != np.count_nonzero(
                        band.values == (high or 1)
                    ):
                        continuous = True
                        fractional.add(file)
        except InputError:
            continue  # the check of the draft reports it
    most = max(highest.values(), default=1)
    top = next(
        (scale for scale, limit in ((1, 2), (100, 100), (1000, 1000)) if most <= limit), most
    )
    first = min((source.when for source in sources if source.period), default=None)
    # A late map that reaches only 1 of 1000 has faded; it is not on a scale of its own.
    own = fractional | {s.file for s in sources if s.period == first or "bin" in s.file.casefold()}
    by_file = {file: 1 if 0 < high <= 1 and file in own else top for file, high in highest.items()}
    return Scales(by_file, continuous or bool(levels - {0, 1, top}))
