"""Stored messages, behind a line that gives their format's version."""

from typing import TypeVar

from google.protobuf.message import DecodeError, Message

from corridors.model import CorridorsError
from corridors.runtime.errors import ApiError
from corridors.runtime.store import Store

FORMAT_VERSION = 1
M = TypeVar("M", bound=Message)


def stamp(data: bytes) -> bytes:
    return b"corridors %d\n" % FORMAT_VERSION + data


def unstamp(data: bytes, key: str) -> bytes:
    header, _, body = data.partition(b"\n")
    name, _, version = header.partition(b" ")
    if name != b"corridors" or not version.isdigit():
        raise CorridorsError(f"{key} in the store was not written by Corridors")
    if int(version) > FORMAT_VERSION:
        raise ApiError(
            "NEWER_FORMAT",
            f"{key} in the store has format {int(version)}, and this release of Corridors reads "
            f"up to {FORMAT_VERSION}\n  upgrade the services",
        )
    return body


def dump(message: Message) -> bytes:
    return stamp(message.SerializeToString())


def parse(kind: type[M], data: bytes, key: str) -> M:
    try:
        return kind.FromString(unstamp(data, key))
    except DecodeError as error:
        raise CorridorsError(f"{key} in the store is damaged") from error


def load(store: Store, key: str, kind: type[M]) -> M | None:
    data = store.get(key)
    return None if data is None else parse(kind, data, key)
