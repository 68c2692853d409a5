"""Each case's graphs, built once and kept in the store as one shard."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from corridors.graph_builder import Builder, GraphCache
from corridors.graph_builder.cache import graph_key, setting_key
from corridors.graph_builder.storage import dumps
from corridors.inputs import Batch, Guard, Study
from corridors.inputs.diagnostics import as_one
from corridors.jobs.context import Context
from corridors.jobs.ensemble.cache import PREFIX, REVISION, Document, EnsembleCache, digest, scratch
from corridors.jobs.ensemble.cases import Case, narrowed, stamps_of, terms_of
from corridors.jobs.sharded.shard import Shard, ShardLost, end_shard
from corridors.jobs.sharded.tracing import traces_key
from corridors.model import Cells, Demand, Goal, Graph, InputError, Land, LimitError, Progress
from corridors.model.ranks import reaches

_CASES_AT_ONCE = 32  # an interruption loses the graphs of so many


class GraphSummary(Document):
    """Enough of a case's graphs to tell, without loading them, whether a plan still applies."""

    fingerprint: str  # of its files
    content: str  # of what they decode to, names included
    graphs: int
    revision: int = 1
    required: float = 0.0
    # As in Shard. A demand's hash leaves its names out.
    open: list[tuple[int, str]] = []  # noqa: RUF012
    essential: list[int] = []  # noqa: RUF012
    open_nodes: int = 0
    links: int = 0


class _Piece(NamedTuple):
    """One graph, and what its case's summary takes from it."""

    block: bytes
    key: str
    content: tuple[str, str, str, tuple[str, ...], float]  # its hash, and its names and weight
    required: float
    nodes: int
    open_nodes: int
    essential: Cells
    reused: bool


@dataclass(eq=False)
class _Draft:
    """A shard as its graphs arrive. Their blocks go straight to its file."""

    path: Path
    guard: Guard | None
    pieces: list[_Piece] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    faults: list[InputError] = field(default_factory=list)
    nodes: int = 0
    too_large: bool = False

    def add(self, piece: _Piece | InputError) -> None:
        if self.too_large:
            return
        if isinstance(piece, _Piece):
            with self.path.open("ab") as file:
                self.sizes.append(file.write(piece.block))
            self.pieces.append(piece._replace(block=b""))
            self.nodes += piece.nodes
        else:
            self.faults.append(piece)
            self.too_large = isinstance(piece, LimitError)
        try:
            if self.guard:
                self.guard.check_nodes(self.nodes, "one scenario")
        except LimitError as fault:
            self.faults, self.too_large = [fault.with_traceback(None)], True


Built = tuple[Case, GraphSummary | InputError, int]  # and how many graphs were reused


@dataclass(frozen=True, eq=False)
class CaseShards:
    study: Study
    cache: EnsembleCache
    stamps: Mapping[Path, tuple[int, int]]  # from before the files were hashed
    earlier: Mapping[str, GraphSummary]  # last night's, by folder

    def summary(self, case: Case) -> GraphSummary | None:
        self.cache.use(_entry(case.fingerprint))
        self.cache.use(traces_key(_entry(case.fingerprint)))
        return self.cache.get(f"{_entry(case.fingerprint)}.json", GraphSummary)

    def shard(self, own: GraphSummary) -> Shard:
        where = self.cache.store, PREFIX + _entry(own.fingerprint), own.content
        return Shard(*where, own.open, own.essential, own.open_nodes, own.links)

    def build(self, cases: Sequence[Case], context: Context) -> Iterator[Built]:
        """New cases are read together, so that a map which they share is read once."""
        groups: dict[object, list[Case]] = {}
        for number, case in enumerate(cases):
            key = (
                case.folder if self._last_night(case) else (case.setting, number // _CASES_AT_ONCE)
            )
            groups.setdefault(key, []).append(case)
        done, total = 0, len(cases) * len(self.study.species)
        for group in groups.values():
            if context.interrupted():
                return
            context.report(Progress("building graphs", done, total))
            study = narrowed(self.study, [case.scenario for case in group], group[0].changes)
            task = _BuildTask(
                study.land, study.goal, self._reusable(group[0], study, context), context.guard
            )
            with scratch() as work:
                drafts = {
                    c.scenario: _Draft(work / str(n), context.guard) for n, c in enumerate(group)
                }
                for batch in context.workers.map(task, study.batches()):
                    if context.interrupted():
                        return
                    for scenario, piece in batch:
                        drafts[scenario].add(piece)
                    if all(draft.too_large for draft in drafts.values()):
                        break
                    done += len(batch)
                    context.report(Progress("building graphs", done, total))
                stamps = stamps_of(study.input_paths())
                changed = {path for path in stamps if stamps[path] != self.stamps.get(path)}
                terms = terms_of(study.land, study.goal)
                for case in group:
                    draft = drafts[case.scenario]
                    if changed and (paths := changed & {*case.of(self.study).input_paths()}):
                        problem = f"{min(paths)} changed while it was being read"
                        draft.faults = [InputError(problem, "run again")]
                    built = self._keep(case, terms, draft)
                    context.count_graphs(len(draft.pieces), built[2])
                    yield built

    def _reusable(self, case: Case, study: Study, context: Context) -> GraphCache | None:
        if earlier := self._last_night(case):
            return _Unchanged(earlier)
        # Other graphs are built sooner than they are fetched one by one.
        slow = study.goal.flow != "chains" or study.goal.disjoint == "all-periods"
        return context.cache if slow else None

    def _keep(self, case: Case, terms: str, draft: _Draft) -> Built:
        if draft.faults:
            return case, as_one(draft.faults), 0
        pieces, path = draft.pieces, draft.path
        summary = GraphSummary(
            fingerprint=case.fingerprint,
            content=digest(terms, *(piece.content for piece in pieces)),
            graphs=len(pieces),
            revision=REVISION,
            required=sum(piece.required for piece in pieces),
            open=[(at, piece.content[0]) for at, piece in enumerate(pieces) if piece.open_nodes],
            essential=np.unique(np.concatenate([piece.essential for piece in pieces])).tolist(),
            open_nodes=sum(piece.open_nodes for piece in pieces),
            links=sum(int(piece.required) * len(piece.content[3]) for piece in pieces),
        )
        end_shard(path, [piece.key for piece in pieces], draft.sizes)
        self.cache.upload(_entry(case.fingerprint), path)
        self.cache.put(f"{_entry(case.fingerprint)}.json", summary)
        path.unlink()
        return case, summary, sum(piece.reused for piece in pieces)

    def _last_night(self, case: Case) -> Shard | None:
        earlier = self.earlier.get(case.folder)
        return self.shard(earlier).bare() if earlier and earlier.revision == REVISION else None


def _entry(fingerprint: str) -> str:
    return f"graphs/{fingerprint}"


@dataclass(frozen=True, eq=False)
class _BuildTask:
    land: Land
    goal: Goal
    cache: GraphCache | None
    guard: Guard | None

    def __call__(self, batch: Batch) -> list[tuple[str, _Piece | InputError]]:
        builder = Builder(self.land, self.goal, self.cache)
        setting = setting_key(self.land, self.goal)

        def build(demand: Demand | InputError) -> _Piece | InputError:
            if isinstance(demand, InputError):
                return demand
            try:
                if self.guard:
                    self.guard.check_graph(demand)
                built = builder.build([demand])
            except InputError as fault:
                return fault.with_traceback(None)  # its frames hold the maps
            return _piece(built.graphs[0], setting, bool(built.reused))

        try:
            demands = batch.read_each()
        except InputError as fault:
            demands = [fault.with_traceback(None)] * len(batch.keys)
        return [(key[1], build(demand)) for key, demand in zip(batch.keys, demands, strict=True)]


@dataclass(frozen=True)
class _Unchanged:
    """Last night's shard, as a cache of graphs."""

    shard: Shard

    def get(self, key: str) -> bytes | None:
        with suppress(ShardLost):
            return self.shard.block(key)
        return None

    def put(self, key: str, data: bytes) -> None:
        pass


def _piece(graph: Graph, setting: str, reused: bool) -> _Piece:
    demand, key = graph.demand, graph_key(graph.demand, setting)
    # Under Definition 2 a limit can leave `required` different from one build to the next.
    own = digest(key, float(graph.required))
    content = own, demand.species, demand.scenario, demand.periods, demand.weight
    open_nodes = 0 if reaches(graph.existing, graph.required) else graph.core.size
    sizes = graph.required, demand.habitat.size, open_nodes
    return _Piece(dumps([graph]), key, content, *sizes, graph.essential, reused)
