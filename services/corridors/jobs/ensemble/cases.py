"""A case is one scenario under one setting. Its graphs are built once, and kept as one entry."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import corridors
from corridors.graph_builder import Built
from corridors.graph_builder.cache import encode, graph_key, setting_key
from corridors.graph_builder.storage import read_graphs, write_graphs
from corridors.inputs import Study
from corridors.jobs.context import Context
from corridors.jobs.ensemble.cache import REVISION, Document, EnsembleCache, digest, scratch
from corridors.model import CorridorsError, Goal, Graph, InputError, Land
from corridors.model.ranks import reaches
from corridors.results import safe_name
from corridors.runtime.store import StoreError


class GraphSummary(Document):
    """Enough of a case's graphs to tell, without loading them, whether a plan still applies."""

    fingerprint: str  # of its files
    content: str  # of what they decode to, names included
    demands: list[str]  # a hash of each that the reserves do not meet, names left out
    setting: str  # as in the keys of its graphs
    graphs: int
    revision: int = 1

    @property
    def entry(self) -> str:
        return f"graphs/{self.fingerprint}"


@dataclass(frozen=True)
class Case:
    scenario: str
    setting: str
    changes: Mapping[str, Any]  # to the study
    fingerprint: str

    @property
    def folder(self) -> str:
        return f"{setting_folder(self.setting)}scenarios/{safe_name(self.scenario or 'only')}"

    def of(self, study: Study) -> Study:
        return narrowed(study, [self.scenario], self.changes)


def setting_folder(setting: str) -> str:
    return f"sweeps/{safe_name(setting)}/" if setting else ""


def narrowed(study: Study, scenarios: Iterable[str], changes: Mapping[str, Any]) -> Study:
    study = study.only(scenarios)
    return study.varied(**changes) if changes else study


def cases_of(study: Study, setting: str, changes: Mapping[str, Any]) -> list[Case]:
    if study.goal.scenarios_met is not None:  # that is one more plan, beside the robust one
        changes = {**changes, "scenarios_met": None}
    prints: dict[str, list[object]] = {}
    for key, own in (study.varied(**changes) if changes else study).fingerprints().items():
        prints.setdefault(key[1], []).append((key, own))
    release = corridors.__version__  # another may read or reduce the same files differently
    return [
        Case(name, setting, changes, digest(release, REVISION, *own))
        for name, own in prints.items()
    ]


def terms_of(land: Land, goal: Goal) -> str:
    """A hash of all that a plan depends on besides its demands."""
    grid, layers = land.grid, (land.protected, land.transformed, land.cost, land.locked_in)
    return digest(goal, grid.width, grid.transform, grid.crs, *(one.tobytes() for one in layers))


def stamps_of(paths: Iterable[Path]) -> dict[Path, tuple[int, int]]:
    """What changes when a file is replaced."""
    stamps = {}
    for path in paths:
        with suppress(OSError):
            found = os.stat(path)  # noqa: PTH116
            stamps[path] = found.st_mtime_ns, found.st_size
    return stamps


@dataclass(frozen=True, eq=False)
class CaseGraphs:
    study: Study
    cache: EnsembleCache
    stamps: Mapping[Path, tuple[int, int]]  # from before the files were hashed
    earlier: Mapping[str, GraphSummary] = field(default_factory=dict)  # last night's, by folder

    def outline(self, case: Case) -> GraphSummary | None:
        self.cache.use(f"graphs/{case.fingerprint}")
        return self.cache.get(f"graphs/{case.fingerprint}.json", GraphSummary)

    def prepare(self, case: Case, context: Context) -> tuple[GraphSummary, int] | InputError:
        """Also how many graphs were reused."""
        try:
            outline, built = self._build(case, context)
        except InputError as fault:
            return fault.with_traceback(None)  # its frames hold the maps
        return outline, built.reused

    def load(self, cases: Sequence[Case], context: Context) -> list[Graph]:
        """In the order of the study's keys."""
        graphs: list[Graph] = []
        for case in cases:
            stored = self._stored(f"graphs/{case.fingerprint}")
            graphs += stored or self._build(case, context)[1].graphs
        return sorted(graphs, key=lambda graph: (graph.demand.species, graph.demand.scenario))

    def _build(self, case: Case, context: Context) -> tuple[GraphSummary, Built]:
        study = case.of(self.study)
        earlier = self.earlier.get(case.folder)
        if not context.build and earlier and earlier.revision == REVISION:
            graphs = self._stored(earlier.entry)
            known = _Known({graph_key(g.demand, earlier.setting): encode(g) for g in graphs})
            context = replace(context, cache=known)
        built = context.graphs(study)
        for path, stamp in stamps_of(study.input_paths()).items():
            if self.stamps.get(path) != stamp:
                raise InputError(f"{path} changed while it was being read", "run again")
        outline = _outline(case, study, built.graphs)
        with scratch() as work:
            write_graphs(work / "graphs", built.graphs)
            self.cache.upload(outline.entry, work / "graphs")
        self.cache.put(f"{outline.entry}.json", outline)
        return outline, built

    def _stored(self, entry: str) -> tuple[Graph, ...]:
        with scratch() as work:
            try:
                self.cache.download(entry, work / "graphs")
                return read_graphs(work / "graphs")
            except StoreError:
                raise
            except (KeyError, ValueError, EOFError, CorridorsError):  # absent or damaged
                return ()


class _Known(dict[str, bytes]):
    def put(self, key: str, data: bytes) -> None:
        self[key] = data


def _outline(case: Case, study: Study, graphs: Sequence[Graph]) -> GraphSummary:
    setting = setting_key(study.land, study.goal)
    content, demands = list[object](), set()
    for graph in graphs:
        demand = graph.demand
        # Under Definition 2 a limit can leave `required` different from one build to the next.
        key = digest(graph_key(demand, setting), float(graph.required))
        content.append((key, demand.species, demand.scenario, demand.periods, demand.weight))
        if not reaches(graph.existing, graph.required):
            demands.add(key)
    return GraphSummary(
        fingerprint=case.fingerprint,
        content=digest(terms_of(study.land, study.goal), *content),
        demands=sorted(demands),
        setting=setting,
        graphs=len(graphs),
        revision=REVISION,
    )
