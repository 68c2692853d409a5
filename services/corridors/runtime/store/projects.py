"""Each project has a part of the store to itself."""

from corridors.runtime.store.base import Store

DEFAULT = "default"  # keeps its data at the root, as stores did before there were projects
NAME = "[a-z0-9][a-z0-9-]{0,62}"


def store_of(root: Store, project: str) -> Store:
    return root if project == DEFAULT else root.under(f"projects/{project}")
