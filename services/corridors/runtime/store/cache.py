"""Values that can be computed again, kept in the store for as long as they are used."""

import time
from dataclasses import dataclass

from corridors.runtime.store import Store

REFRESH_SECONDS = 12 * 3600


@dataclass(frozen=True)
class BlobCache:
    store: Store

    def get(self, key: str) -> bytes | None:
        stored = self.store.read(key)
        if stored is None:
            return None
        if stored.modified < time.time() - REFRESH_SECONDS:
            self.put(key, stored.data)  # pruning goes by age, and S3 records no reads
        return stored.data

    def put(self, key: str, data: bytes, /) -> None:
        self.store.put(key, data)
