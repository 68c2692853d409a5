"""A client for the Corridors services. The API's messages are in `corridors_client.v1`."""

from importlib import import_module
from typing import TYPE_CHECKING

# Names load on first use, so that finding a study's files need not wait for gRPC.
if TYPE_CHECKING:
    from corridors_client.client import Client
    from corridors_client.errors import (
        Cancelled,
        InvalidInput,
        LimitExceeded,
        NotFound,
        QueueFull,
        ServiceError,
        Unauthenticated,
        Unavailable,
    )
    from corridors_client.run import Run

__all__ = [
    "Cancelled",
    "Client",
    "InvalidInput",
    "LimitExceeded",
    "NotFound",
    "QueueFull",
    "Run",
    "ServiceError",
    "Unauthenticated",
    "Unavailable",
]


def __getattr__(name: str) -> object:
    if name == "v1":
        import_module(f"{__name__}.client")  # which loads the messages
        return import_module(f"{__name__}.v1")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = name.lower() if name in ("Client", "Run") else "errors"
    return getattr(import_module(f"{__name__}.{home}"), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
