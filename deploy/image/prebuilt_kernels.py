"""Starts numba's cache from the kernels in the image: numba reads no cache that it cannot write."""

import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from numba.core.caching import UserProvidedCacheLocator

PREBUILT = Path(sys.prefix, "kernels")


class Locator(UserProvidedCacheLocator):
    def ensure_cache_path(self) -> None:
        cache = Path(self.get_cache_path())
        if not cache.exists() and (PREBUILT / cache.name).is_dir():
            cache.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=cache.parent) as draft:
                copy = shutil.copytree(PREBUILT / cache.name, Path(draft, cache.name))
                with suppress(OSError):  # another process came first
                    copy.rename(cache)
        super().ensure_cache_path()
