"""A project's operations by state, so that a list reads only the records that it shows.

states/STATE/ID.ATTEMPTS   written before the record enters that state, and deleted after it leaves

So the index can hold too much, but never too little. No operation is twice in one state with the
same count of attempts, and so a late deletion cannot remove a newer entry.
"""

import heapq
from collections.abc import Iterable, Iterator
from itertools import groupby

from corridors.runtime.rpc.names import short_name
from corridors.runtime.store import Store
from corridors_client.v1 import operation_pb2 as api

ENDED = (api.STATE_SUCCEEDED, api.STATE_FAILED, api.STATE_CANCELLED)
STATES = (api.STATE_QUEUED, api.STATE_RUNNING, *ENDED)


def key_of(id: str, metadata: api.OperationMetadata) -> str:
    return f"{_prefix(metadata.state)}/{id}.{metadata.attempts}"


def id_in(key: str) -> str:
    return key.rpartition("/")[2].partition(".")[0]


def entered(
    store: Store, state: api.State.ValueType, after: str = ""
) -> Iterator[tuple[str, float]]:
    """Each id that may be in this state, newest first, and since when."""
    for entry in store.under(_prefix(state)).list(after=after):
        if (id := id_in(entry.key)) > after:
            yield id, entry.modified


def ids(store: Store, states: Iterable[api.State.ValueType], after: str = "") -> Iterator[str]:
    merged = heapq.merge(*(entered(store, state, after) for state in states))
    return (id for id, _ in groupby(id for id, _ in merged))


def _prefix(state: api.State.ValueType) -> str:
    return f"states/{short_name(api.State.Name(state), 'STATE')}"
