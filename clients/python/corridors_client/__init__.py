"""A client for the Corridors services. The API's messages are in `corridors_client.v1`."""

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
