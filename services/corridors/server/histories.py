"""The histories of reruns in the services' store: corridors.v1.Histories, and their metrics.

histories/NAME/   a history, as the rerun job keeps it
reruns/NAME       its newest operation; these keys also list the histories cheaply
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from google.protobuf.empty_pb2 import Empty
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from corridors.runtime.errors import ApiError
from corridors.runtime.operations.records import Operations, is_done
from corridors.runtime.rpc.interceptor import project_of
from corridors.runtime.rpc.listing import foreign_token, keys_of, page, page_size
from corridors.runtime.rpc.names import history_of
from corridors.runtime.store import Store, StoreError
from corridors.runtime.store.formats import dump, load
from corridors.runtime.store.projects import DEFAULT, store_of
from corridors.runtime.stored.stored_pb2 import Receipt, Record
from corridors.server.messages import fields_of
from corridors_client.v1 import histories_pb2 as api

if TYPE_CHECKING:
    from corridors.jobs.ensemble import History


@dataclass(frozen=True)
class Histories:
    store: Store

    def enter(self, name: str, id: str) -> Store:
        """Note that this operation is the history's newest, and give the history's store."""
        self.store.put(f"reruns/{name}", dump(Receipt(id=id)))
        return self.store.under(f"histories/{name}")

    def names(self) -> list[str]:
        return [entry.key for entry in self.store.under("reruns").list()]

    def open(self, name: str) -> "History":
        from corridors.jobs.ensemble import History

        return History(self.store.under(f"histories/{name}"))

    def newest(self, name: str) -> Record | None:
        receipt = load(self.store, f"reruns/{name}", Receipt)
        return Operations(self.store).find(receipt.id) if receipt else None

    def latest_runs(self) -> dict[str, str]:
        """The run of each history's latest good night, and that history's name."""
        nights = {name: self.open(name).latest() for name in self.names()}
        return {night.run: name for name, night in nights.items() if night}


@dataclass(frozen=True)
class HistoriesServicer:
    root: Store

    def GetHistory(self, request: Any, context: Any) -> api.History:
        return _describe(*self._present(context, request.name))

    def ListHistories(self, request: Any, context: Any) -> api.ListHistoriesResponse:
        histories = Histories(store_of(self.root, project_of(context)))
        keys = keys_of(histories.store.under("reruns"))
        found, token = page(keys, request, partial(_describe, histories))
        return api.ListHistoriesResponse(histories=found, next_page_token=token)

    def ListNights(self, request: Any, context: Any) -> api.ListNightsResponse:
        size, token = page_size(request), request.page_token
        if token and not (token.isdecimal() and len(token) < 20):
            raise foreign_token()
        histories, name = self._present(context, request.parent, "parent")
        # An attempt that dies between its night and its result is followed by another.
        every = {night.run: night for night in histories.open(name).nights()}.values()
        nights = [night for night in every if not token or night.number < int(token)]
        nights.sort(key=lambda night: -night.number)
        token = str(nights[size - 1].number) if len(nights) > size else ""
        return api.ListNightsResponse(nights=map(_night, nights[:size]), next_page_token=token)

    def DeleteHistory(self, request: Any, context: Any) -> Empty:
        histories, name = self._present(context, request.name)
        if (record := histories.newest(name)) and not is_done(record):
            raise ApiError(
                "IN_USE", f"a rerun of {request.name} has not finished\n  cancel it first"
            )
        histories.store.clear(f"histories/{name}/")
        histories.store.delete(f"reruns/{name}")
        return Empty()

    def _present(self, context: Any, resource: str, field: str = "name") -> tuple[Histories, str]:
        name, store = history_of(resource, field), store_of(self.root, project_of(context))
        if not store.stat(f"reruns/{name}"):
            raise ApiError("NOT_FOUND", f"there is no {resource}")
        return Histories(store), name


def _describe(histories: Histories, name: str) -> api.History:
    history = histories.open(name)
    last, latest = (_night(n) if n else None for n in (history.last(), history.latest()))
    return api.History(name=f"histories/{name}", last=last, latest=latest)


def _night(night: Any) -> api.Night:
    message = api.Night(**fields_of(api.Night.DESCRIPTOR, night.model_dump()))
    message.start_time.FromNanoseconds(int(night.began * 1e9))
    message.end_time.FromNanoseconds(int(night.ended * 1e9))
    if night.outcome != "failed":
        message.result = f"results/{night.run}"
    return message


@dataclass(frozen=True, eq=False)
class NightMetrics(Collector):
    """Read from the store at each scrape, so that they outlast restarts and replicas agree."""

    root: Store
    projects: Callable[[], list[str]]

    def describe(self) -> list[GaugeMetricFamily]:
        gauges = {
            "last_success_timestamp_seconds": "When the last good night ended; 0 if none has.",
            "last_attempt_timestamp_seconds": "When the last night began.",
            "last_failed": "1 if the last night that ended has failed.",
        }
        return [
            GaugeMetricFamily(f"corridors_rerun_{name}", words, labels=["history"])
            for name, words in gauges.items()
        ]

    def collect(self) -> Iterator[GaugeMetricFamily]:
        succeeded, attempted, failed = gauges = self.describe()
        for project in self.projects():
            histories = Histories(store_of(self.root, project))
            with suppress(StoreError):
                for entry in histories.store.under("reruns").list():
                    history = histories.open(entry.key)
                    latest, last = history.latest(), history.last()
                    label = [entry.key if project == DEFAULT else f"{project}/{entry.key}"]
                    succeeded.add_metric(label, latest.ended if latest else 0)
                    attempted.add_metric(label, entry.modified)
                    failed.add_metric(label, bool(last and last.outcome == "failed"))
        yield from gauges
