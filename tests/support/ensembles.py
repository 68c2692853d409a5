"""Small studies with several scenarios, whose maps a pattern finds."""

import json
from pathlib import Path

import numpy as np

from corridors import jobs
from corridors.inputs import load_study
from corridors.jobs.ensemble import EnsembleOptions, History, ensemble, rerun
from corridors.model import Problem, Threads
from corridors.results.ensemble import EnsembleResult
from corridors.runtime.store import open_store
from tests.support.study_files import write_raster, write_study

PATTERN = "maps/{species}_{scenario}_{period}.tif"
YEARS = (2000, 2050)


class Futures:
    """A study on disk. Each species' range is given as the cells that suit it in each period."""

    def __init__(self, folder, cost, shape=None, pattern=PATTERN, **sections):
        self.folder = Path(folder)
        self.shape = shape or (1, len(cost))
        self.out, self.store = self.folder / "out", open_store(self.folder / "store")
        self.history = History(self.store)
        self._pattern = pattern
        self.price(cost)
        self.settle(**sections)

    def settle(self, **sections):
        usual = {"maps": {"table": None, "pattern": self._pattern}, "land": {"cost": "cost.tif"}}
        usual["goal"] = {"chains": 1}
        merged = {name: usual.get(name, {}) | sections.get(name, {}) for name in usual | sections}
        self.path = write_study(self.folder, None, **merged)

    def price(self, cost):
        write_raster(self.folder / "cost.tif", np.array(cost, float).reshape(self.shape))

    def layer(self, name, cells, **options):
        values = np.zeros(self.shape, np.uint8)
        values.flat[list(cells)] = 1
        return write_raster(self.folder / name, values, **options)

    def add(self, species, scenario, *periods, **options):
        for year, cells in zip(YEARS, periods * (2 // len(periods)), strict=True):
            self.layer(f"maps/{species}_{scenario}_{year}.tif", cells, **options)

    def blank(self, species, scenario):
        """A layer with no data at all."""
        self.layer(f"maps/{species}_{scenario}_2050.tif", [], nodata=0)

    def remove(self, scenario):
        for path in self.folder.glob(f"maps/*_{scenario}_*.tif"):
            path.unlink()

    def study(self):
        return load_study(self.path, tolerant=True)

    def problem(self, scenarios=None):
        study = self.study().only(scenarios) if scenarios else self.study()
        return Problem(study.land, study.goal, alone().graphs(study).graphs)

    def ensemble(self, context=None, limits=None, **options):
        return self._run(ensemble, self.study(), context, limits, options, self.out)

    def rerun(self, context=None, limits=None, out=None, run="", **options):
        return self._run(rerun, self.study, context, limits, options, out or self.out, run)

    def _run(self, job, study, context, limits, options, *where):
        terms = EnsembleOptions(**options), limits or jobs.Limits(), context or alone()
        result = job(study, *terms, self.store, *where)
        return EnsembleResult(result.folder, result.summary)


def alone(**changes):
    return jobs.Context(Threads(1), threads=1, **changes)


def hedge(folder, **options):
    """Each scenario has a cheap cell of its own, and the dearer cell 2 serves both.

    Alone they cost 2 and 3, and together 4. The oak adds cell 6, at a cost of 1, everywhere.
    """
    futures = Futures(folder, [2, 9, 4, 9, 3, 9, 1, 9], **options)
    for scenario, cells in {"dry": [0, 2], "wet": [2, 4]}.items():
        futures.add("fern", scenario, cells)
        futures.add("oak", scenario, [6])
    return futures


def scramble(futures, rng, species, scenario):
    futures.add(
        species, scenario, *map(np.flatnonzero, rng.random((2, 12)) < rng.uniform(0.2, 0.7))
    )


def random_futures(folder, rng, scenarios="abc"):
    cost = rng.integers(1, 5, 12) if rng.random() < 0.5 else rng.uniform(0.5, 3, 12)
    sections = {"land": {"protected": "reserves.tif"}, "goal": {"chains": 2}}
    futures = Futures(folder, cost, (3, 4), **sections)
    futures.layer("reserves.tif", rng.choice(12, 2))
    for scenario in scenarios:
        for species in ("fern", "oak"):
            scramble(futures, rng, species, scenario)
    return futures


def files_of(folder):
    """The content of every file of a result."""
    names = json.loads((folder / "summary.json").read_text())["files"]
    return {name: (folder / name).read_bytes() for name in (*names, "summary.json")}
