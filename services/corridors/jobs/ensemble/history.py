"""The nights of one study's reruns.

A night counts once its number is created in the store, which only one writer can do. So reruns
need no lock, and one that is killed leaves nothing to clean up.
"""

import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from corridors.jobs.ensemble.cache import PREFIX, Document, dump, load, unused
from corridors.jobs.ensemble.plan_requests import CachedPlan
from corridors.jobs.ensemble.shards import GraphSummary
from corridors.model import InputError
from corridors.results.kinds.comparison import Snapshot
from corridors.runtime.store import Entry, Store

Outcome = Literal["first", "changed", "unchanged", "failed"]
_NIGHTS = "nights/"


class Night(Document):
    number: int
    run: str
    began: float  # seconds since the epoch
    ended: float
    outcome: Outcome
    error: str = ""
    cost: float | None = None
    cells_gained: int | None = None
    cells_lost: int | None = None
    state: str = ""  # the key of what the next night starts from


class RerunState(Document):
    plans: dict[str, CachedPlan]
    outlines: dict[str, GraphSummary]
    robust: Snapshot
    used: list[str]  # the entries of the cache that it rests on


@dataclass(frozen=True)
class Pruned:
    nights: int
    entries: int
    size_bytes: int


@dataclass(frozen=True)
class History:
    store: Store

    def nights(self) -> list[Night]:
        return list(self.backwards())[::-1]

    def backwards(self) -> Iterator[Night]:
        for entry in reversed(self._entries()):
            if night := load(self.store, entry.key, Night):
                yield night

    def last(self) -> Night | None:
        return next(self.backwards(), None)

    def latest(self) -> Night | None:
        """The last good night."""
        return next((night for night in self.backwards() if night.outcome != "failed"), None)

    def next_number(self) -> int:
        entries = self._entries()
        return int(entries[-1].key[len(_NIGHTS) : -len(".json")]) + 1 if entries else 1

    def state(self, night: Night) -> RerunState | None:
        return load(self.store, night.state, RerunState)

    def keep(self, state: RerunState) -> str:
        key = f"{PREFIX}states/{uuid.uuid4().hex}.json"
        self.store.put(key, dump(state))
        return key

    def add(self, night: Night) -> bool:
        """False if another run has taken its number."""
        return self.store.create(f"{_NIGHTS}{night.number:08}.json", dump(night)) is not None

    def add_failure(self, run: str, began: float, error: str) -> None:
        last = self.last()  # refuses a history of a newer format, which must stay as it is
        if last and (last.run, last.outcome) == (run, "failed"):
            return
        night = Night(
            number=0, run=run, began=began, ended=time.time(), outcome="failed", error=error
        )
        while not self.add(night.model_copy(update={"number": self.next_number()})):
            pass

    def prune(self, older_than: float, pretend: bool = False) -> Pruned:
        """Delete nights over `older_than` seconds old, and what the latest does not use."""
        if not older_than >= 0:
            raise InputError("the age to prune at is not 0 or more", "give a number of days")
        entries, latest = self._entries(), self.latest()
        cutoff, nights = time.time() - older_than, []
        for entry in entries[:-1]:  # the last holds the count
            night = load(self.store, entry.key, Night)
            if night and night.ended < cutoff and night != latest:
                nights.append(entry)
        state = self.state(latest) if latest else None
        stale = unused(self.store, {latest.state, *state.used} if latest and state else ())
        for entry in () if pretend else (*nights, *stale):
            self.store.delete(entry.key)
        return Pruned(len(nights), len(stale), sum(entry.size for entry in (*nights, *stale)))

    def _entries(self) -> list[Entry]:
        entries = self.store.list(_NIGHTS)
        return [e for e in entries if e.key.removeprefix(_NIGHTS).removesuffix(".json").isdigit()]
