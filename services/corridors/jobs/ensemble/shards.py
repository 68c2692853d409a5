"""Each case's graphs, built once and kept in the store as one shard."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from corridors.graph_builder import Builder
from corridors.graph_builder.cache import graph_key, setting_key
from corridors.graph_builder.storage import dumps
from corridors.inputs import Batch, Study
from corridors.inputs.diagnostics import as_one
from corridors.jobs.context import Context
from corridors.jobs.ensemble.cache import PREFIX, REVISION, Document, EnsembleCache, digest, scratch
from corridors.jobs.ensemble.cases import Case, narrowed, stamps_of, terms_of
from corridors.jobs.sharded.shard import Shard, ShardLost, end_shard
from corridors.jobs.sharded.tracing import traces_key
from corridors.model import Cells, Demand, Goal, Graph, InputError, Land, Progress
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
    open_nodes: int
    essential: Cells
    reused: bool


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
            alone = context.build or self._last_night(case)
            groups.setdefault(
                case.folder if alone else (case.setting, number // _CASES_AT_ONCE), []
            ).append(case)
        done, total = 0, len(cases) * len(self.study.species)
        for group in groups.values():
            if context.interrupted():
                return
            context.report(Progress("building graphs", done, total))
            study = narrowed(self.study, [case.scenario for case in group], group[0].changes)
            with scratch() as work:
                files = {case.scenario: work / str(number) for number, case in enumerate(group)}
                pieces: dict[str, list[_Piece | InputError]] = {name: [] for name in files}
                sizes: dict[str, list[int]] = {name: [] for name in files}
                for batch in self._pieces(study, group[0], context):
                    if context.interrupted():
                        return
                    for scenario, piece in batch:
                        if isinstance(piece, _Piece):
                            with files[scenario].open("ab") as file:
                                sizes[scenario].append(file.write(piece.block))
                            piece = piece._replace(block=b"")
                        pieces[scenario].append(piece)
                    done += len(batch)
                    context.report(Progress("building graphs", done, total))
                stamps = stamps_of(study.input_paths())
                changed = {path for path in stamps if stamps[path] != self.stamps.get(path)}
                terms = terms_of(study.land, study.goal)
                for case in group:
                    own = pieces[case.scenario]
                    if changed and (paths := changed & {*case.of(self.study).input_paths()}):
                        own = [
                            InputError(f"{min(paths)} changed while it was being read", "run again")
                        ]
                    yield self._keep(case, terms, own, files[case.scenario], sizes[case.scenario])

    def _pieces(
        self, study: Study, case: Case, context: Context
    ) -> Iterator[list[tuple[str, _Piece | InputError]]]:
        if not context.build:
            task = _BuildTask(study.land, study.goal, self._last_night(case))
            yield from context.workers.map(task, study.batches())
            return
        try:  # the graph-builder service spreads its own work, and has its own cache
            built, setting = context.graphs(study), setting_key(study.land, study.goal)
        except InputError as fault:
            yield [(case.scenario, fault.with_traceback(None))]
            return
        graphs = enumerate(built.graphs)
        yield [(case.scenario, _piece(graph, setting, at < built.reused)) for at, graph in graphs]

    def _keep(
        self,
        case: Case,
        terms: str,
        found: Sequence[_Piece | InputError],
        path: Path,
        sizes: Sequence[int],
    ) -> Built:
        if faults := [one for one in found if isinstance(one, InputError)]:
            return case, as_one(faults), 0
        pieces = [one for one in found if isinstance(one, _Piece)]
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
        end_shard(path, [piece.key for piece in pieces], sizes)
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
    earlier: Shard | None

    def __call__(self, batch: Batch) -> list[tuple[str, _Piece | InputError]]:
        builder = Builder(self.land, self.goal, _Unchanged(self.earlier) if self.earlier else None)
        setting = setting_key(self.land, self.goal)

        def build(demand: Demand | InputError) -> _Piece | InputError:
            if isinstance(demand, InputError):
                return demand
            try:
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
    return _Piece(dumps([graph]), key, content, graph.required, open_nodes, graph.essential, reused)
