"""A study: its land and goal, and the maps of each species under each scenario."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from corridors.inputs.diagnostics import Diagnostics, as_one, merge_notes, nearest
from corridors.inputs.files.folder import S3, Folder
from corridors.inputs.maps.catalogue import Key, MapSeries, choose_scenarios
from corridors.inputs.maps.table import MapSource
from corridors.inputs.settings import TARGETS, GoalSettings, StudySettings, Traits, cause_of
from corridors.inputs.study.batch import Batch, MapContext, split
from corridors.inputs.study.demand_specs import (
    DemandSpec,
    check_traits,
    inert_risk,
    make_goal,
    make_specs,
)
from corridors.inputs.study.traits import overlaid
from corridors.model import (
    Cells,
    Demand,
    Goal,
    InputError,
    Land,
    LimitError,
    Mask,
    Threads,
    Workers,
)


@dataclass(frozen=True, eq=False)
class Contents:
    """What loading found. Studies that are narrowed or varied from one another share it."""

    name: str
    settings: StudySettings
    context: MapContext
    land: Land
    start: Cells | None
    catalogue: Mapping[Key, MapSeries]
    traits: Mapping[str, Traits]
    other_files: tuple[str, ...]  # all but the species maps
    notes: tuple[str, ...]
    cost_unit: str
    digests: dict[str, dict[str, str]] = field(default_factory=dict)  # of a file and its sidecars


class Study:
    """A planning problem as its files state it. Species maps are read only when needed."""

    def __init__(
        self,
        contents: Contents,
        scenarios: Iterable[str] | None = None,
        changes: Mapping[str, Any] | None = None,
        diagnostics: Diagnostics | None = None,
    ) -> None:
        """Use `load_study`. With `diagnostics`, faults are recorded there and not raised."""
        self._contents, self._changes = contents, dict(changes or {})
        self._narrowed = scenarios is not None
        found = diagnostics or Diagnostics()
        chosen = set(choose_scenarios({key[1] for key in contents.catalogue}, scenarios))
        catalogue = {key: series for key, series in contents.catalogue.items() if key[1] in chosen}
        if "threshold" in self._changes:
            catalogue = {
                key: replace(series, maps=tuple(m._replace(threshold=None) for m in series.maps))
                for key, series in catalogue.items()
            }
        own = {key: value for key, value in self._changes.items() if key in Traits.model_fields}
        traits = {name: overlaid(traits, own) for name, traits in contents.traits.items()}
        goal = {key: value for key, value in self._changes.items() if key not in own}
        grid, guard = contents.land.grid, contents.context.access.guard
        self._goal, already = Goal(), len(found.notes)
        with found.catching():
            self._goal = make_goal(contents.settings.goal.model_copy(update=goal), traits, grid)
            check_traits(traits, self._goal, found)
        found.notes += inert_risk(traits, self._goal, contents.settings.maps.persistence)
        self._specs = make_specs(catalogue, traits, contents.settings, grid, guard, found)
        self._notes = (*contents.notes, *merge_notes(found.notes[already:]))
        if diagnostics is None:
            found.raise_faults()

    def __repr__(self) -> str:
        grid = self.land.grid
        sizes = f"{len(self.species)} species, {len(self.scenarios)} scenarios"
        return f"<Study {self.name}: {sizes}, {grid.height} x {grid.width} cells>"

    @property
    def name(self) -> str:
        return self._contents.name

    @property
    def land(self) -> Land:
        return self._contents.land

    @property
    def goal(self) -> Goal:
        return self._goal

    @property
    def start(self) -> Cells | None:
        """The new cells of the plan to start from."""
        return self._contents.start

    @property
    def keys(self) -> list[Key]:
        """Each (species, scenario), sorted."""
        return [spec.key for spec in self._specs]

    @property
    def species(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(spec.key[0] for spec in self._specs))

    @property
    def scenarios(self) -> tuple[str, ...]:
        """Sorted. A study with no scenarios has one whose name is empty."""
        return tuple(dict.fromkeys(spec.key[1] for spec in self._specs))

    @property
    def notes(self) -> tuple[str, ...]:
        """What loading repaired, skipped or assumed."""
        return self._notes

    @property
    def changes(self) -> dict[str, Any]:
        """The arguments of `varied` that lead from the study file to this study."""
        return dict(self._changes)

    @property
    def settings(self) -> dict[str, Any]:
        """The keys that the study file sets, ready for JSON; changes stand under `varied`."""
        settings = self._contents.settings.model_dump(mode="json", exclude_unset=True)
        for key, layers in settings.get("land", {}).items():
            settings["land"][key] = _as_written(layers)
        if self._narrowed and any(self.scenarios):
            settings.setdefault("maps", {})["scenarios"] = list(self.scenarios)
        return settings | ({"varied": self.changes} if self._changes else {})

    def only(self, scenarios: Iterable[str]) -> "Study":
        """The same study with only these scenarios."""
        wanted = [scenarios] if isinstance(scenarios, str) else scenarios
        return Study(self._contents, choose_scenarios(self.scenarios, wanted), self._changes)

    def varied(self, **changes: Any) -> "Study":
        """The same study with other values for keys of [goal], or for every species' traits.

        A trait such as `chains`, `threshold` or `dispersal` overrides the tables too.
        """
        checked = {}
        for key, value in changes.items():
            schema = Traits if key in Traits.model_fields else GoalSettings
            if key not in schema.model_fields:
                meant = nearest(key, [*Traits.model_fields, *GoalSettings.model_fields], 0)
                raise InputError(f"{key} cannot be varied", f"the nearest valid key is {meant}")
            try:
                checked[key] = getattr(schema.model_validate({key: value}), key)
            except ValidationError as invalid:
                cause = cause_of(invalid.errors()[0])
                raise InputError(f"{key} = {value!r} {cause}", "correct it") from None
        given = [key for key in TARGETS if checked.get(key) is not None]
        if "range_share" in given[1:]:
            raise InputError(f"both {given[0]} and range_share are given", "keep one of them")
        targets = TARGETS if checked.keys() & TARGETS else ()
        kept = {key: value for key, value in self._changes.items() if key not in targets}
        return Study(self._contents, self.scenarios if self._narrowed else None, kept | checked)

    def batches(self) -> list[Batch]:
        """The demands in the order of `keys`, in parts that can be read anywhere."""
        context = self._contents.context
        return [Batch(context, part) for part in split(self._specs, self.land.grid.size)]

    @property
    def cost_unit(self) -> str:
        """Empty where the cost layer does not state it."""
        return self._contents.cost_unit

    def mapped(self) -> Mask:
        """The cells where a few species' first maps have data: the land, as against the sea."""
        few = self._specs[:: max(len(self._specs) // 8, 1)]
        firsts = tuple(replace(spec, maps=spec.maps[:1]) for spec in few)
        return Batch(self._contents.context, firsts).mapped()

    def maps(self, scenario: str) -> list[MapSource]:
        return [m for spec in self._specs if spec.key[1] == scenario for m in spec.maps]

    def notes_with(self, demands: Iterable[Demand]) -> tuple[str, ...]:
        """The study's notes, and in short those that reading its maps added."""
        return (*self.notes, *merge_notes(note for demand in demands for note in demand.notes))

    def faults(self, workers: Workers | None = None) -> list[InputError]:
        """All that is wrong with the species maps. It reads every one."""
        found = (workers or Threads()).map(Batch.faults, self.batches())
        return Diagnostics(fault for faults in found for fault in faults).faults

    @contextmanager
    def every_fault(self, workers: Workers | None = None) -> Iterator[None]:
        """If the block meets a fault in the input, raise all the study's faults as one."""
        try:
            yield
        except LimitError:
            raise
        except InputError as first:
            raise as_one(self.faults(workers) or [first]) from None

    def input_hashes(self) -> dict[str, str]:
        """The SHA-256 of each file that the study uses, sidecars included."""
        names = self._file_names()
        return {
            name: digest
            for own in Threads().map(self._digests, names)
            for name, digest in own.items()
        }

    def input_paths(self) -> tuple[Path, ...]:
        """The files on this machine that the study uses."""
        files = self._contents.context.access.files
        if not isinstance(files, Folder):
            return ()
        return tuple(files.fetch(name) for name in self._file_names() if not name.startswith(S3))

    def fingerprints(self) -> dict[Key, str]:
        """For each key, a hash of all that its demand and its graph depend on."""
        self.input_hashes()
        land, maps = self.land, self._contents.settings.maps
        finding = {"table", "sheet", "pattern", "scenarios", "periods", "baseline"}
        common = hashlib.sha256(repr((self.goal, maps.model_dump(exclude=finding))).encode())
        common.update(repr((land.grid.width, land.grid.transform, land.grid.crs)).encode())
        for layer in land.layers():
            common.update(layer)
        content = cache(lambda name: " ".join(self._digests(name).values()) if name else "")

        def fingerprint(spec: DemandSpec) -> str:
            digest, terms = common.copy(), dict(spec.terms)
            if dispersal := terms.pop("dispersal", None):
                digest.update(repr(dispersal.reach.shape).encode() + dispersal.reach.tobytes())
            sources = [
                m._replace(file=content(m.file), capacity=content(m.capacity), place="")
                for m in spec.maps
            ]
            digest.update(repr((sources, terms, [str(f) for f in spec.faults])).encode())
            return digest.hexdigest()

        return {spec.key: fingerprint(spec) for spec in self._specs}

    def _file_names(self) -> list[str]:
        maps = (m for spec in self._specs for m in spec.maps)
        names = {name for m in maps for name in (m.file, m.capacity) if name}
        return sorted(names.union(self._contents.other_files))

    def _digests(self, name: str) -> dict[str, str]:
        access, digests = self._contents.context.access, self._contents.digests
        if name not in digests:
            names = [name, *access.sidecars(name).values()] if access.files.exists(name) else []
            names = names or (access.members(name) if name in self._contents.other_files else [])
            digests[name] = {one: access.files.digest(one) for one in names}
        return digests[name]


def _as_written(value: Any) -> Any:
    if isinstance(value, list) and len(value) == 1:
        return _as_written(value[0])
    return value["path"] if isinstance(value, dict) and len(value) == 1 else value
