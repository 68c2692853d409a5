"""Getting each plan that is ordered: from earlier work where that answers it, else by a solve."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from corridors.jobs.context import Context
from corridors.jobs.ensemble.alternatives import alternatives
from corridors.jobs.ensemble.cache import Document, digest
from corridors.jobs.ensemble.futures import Future, Graphs, narrowed
from corridors.jobs.ensemble.plans import Order, Record, omission, solve_order
from corridors.jobs.ensemble.spread import spread
from corridors.jobs.single import source_of
from corridors.model import CorridorsError, Graph, InputError, Problem, Progress
from corridors.results import Addition, Result
from corridors.results.swap import MANIFEST
from corridors.results.wording import number


class _Alternatives(Document):
    records: list[Record]
    finished: bool


class Planner:
    """Leaves each plan's files in `staging`, and only its small record in memory."""

    def __init__(
        self, source: Graphs, context: Context, staging: Path, previous: Mapping[str, Record]
    ) -> None:
        self.source, self.context, self.staging = source, context, staging
        self.previous = previous  # last night's plans, by name
        self.made: dict[str, tuple[Order, Record]] = {}  # by name
        self.refused: dict[str, tuple[Order, InputError]] = {}
        self.work: Counter[str] = Counter()
        self._loaded: tuple[Sequence[Future], Sequence[Graph]] = (), ()

    def obtain(self, stage: str, orders: Sequence[Order]) -> None:
        alike: dict[str, list[Order]] = {}
        for order in map(self._from_last_night, orders):
            known = filter(None, (*order.known, self.source.cache.get(order.key, Record)))
            if any(order.answered_by(record) and self._place(order, record) for record in known):
                self.work["plans_reused"] += 1
            else:
                alike.setdefault(order.key, []).append(order)
        todo = [same[0] for same in alike.values()]
        task = partial(solve_order, self.source) if len(todo) > 1 else self._solve_here
        for order, answer in spread(stage, task, todo, self.context, self.source.cache.store):
            self.work["plans_solved"] += isinstance(answer, Record)
            for same in alike[order.key]:
                if isinstance(answer, InputError):
                    self.refused[same.name] = same, answer
                else:
                    self._place_new(same, answer)

    def problem(self, order: Order) -> Problem:
        """The graphs stay loaded until others are asked for."""
        if self._loaded[0] != order.futures:
            self._loaded = (), ()
            self._loaded = order.futures, self.source.load(order.futures, self.context)
        study = narrowed(self.source.study, order.scenarios[:1], order.changes)
        return Problem(study.land, study.goal, tuple(self._loaded[1]))

    def vary(self, order: Order, best: Record, count: int, margin: float) -> bool:
        """Add alternatives to a plan. False if the search was interrupted."""
        cache = self.source.cache
        key = f"alternatives/{digest(best.pack, count, margin, order.limits)}.json"

        def nth(number: int) -> Order:
            folder = f"alternatives/{number:0{len(str(count))}}"
            return replace(order, name=folder, folder=folder, role="alternative", gis=False)

        stored = cache.get(key, _Alternatives)
        records: list[Record] = []
        for record in stored.records if stored else ():
            if self._place(nth(len(records) + 1), record):
                records.append(record)
        self.work["plans_reused"] += len(records)
        if stored and stored.finished and len(records) == len(stored.records):
            return True
        if self.context.interrupted():
            return False
        problem = self.problem(order)
        source = source_of(
            narrowed(self.source.study, order.scenarios, order.changes), problem.graphs
        )
        words = f"It is an alternative to the robust plan, which costs {number(best.cost)}."
        additions = Addition(words=[words]), omission(order.left_out)
        found = [record.new_cells for record in (best, *records)]
        self.context.report(Progress("alternatives", len(records), count))
        for plan in alternatives(
            problem, found, best.lower_bound, count, margin, order.limits, self.context
        ):
            result = Result(problem, plan, source, additions)
            records.append(Record.of(result, order.question, order.limits, False, cache))
            self._place_new(nth(len(records)), records[-1])
            cache.put(key, _Alternatives(records=records, finished=False))
            self.work["plans_solved"] += 1
            self.context.report(Progress("alternatives", len(records), count))
        finished = len(records) == count or not self.context.interrupted()
        cache.put(key, _Alternatives(records=records, finished=finished))
        return finished

    def _from_last_night(self, order: Order) -> Order:
        if last := self.previous.get(order.name):
            cells = last.new_cells[self.source.study.land.for_sale[last.new_cells]]
            return replace(order, start=cells, known=(last, *order.known))
        return order

    def _solve_here(self, order: Order, context: Context) -> Record | InputError:
        return solve_order(self.source, order, context, lambda: self.problem(order).graphs)

    def _place_new(self, order: Order, record: Record) -> None:
        if not self._place(order, record):
            raise CorridorsError(f"{order.folder} was deleted from the store; run again")

    def _place(self, order: Order, record: Record) -> bool:
        folder = self.staging / order.folder
        if not self.source.cache.unpack(record.pack, folder):
            return False
        # The same maps may have come in other files since the plan was made.
        study = narrowed(self.source.study, order.scenarios, order.changes)
        summary = json.loads((folder / MANIFEST).read_bytes())
        summary |= {"study": study.name, "inputs": study.input_hashes()}
        options = {key: value for key, value in summary["settings"].items() if key == "options"}
        summary["settings"] = study.settings | options
        text = json.dumps(summary, indent=2, ensure_ascii=False) + "\n"
        (folder / MANIFEST).write_text(text, encoding="utf-8", errors="replace")
        self.made[order.name] = order, record
        return True
