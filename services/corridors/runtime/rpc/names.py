"""Resource names. An operation and its result share an id."""

import re
import secrets
import time

from corridors.runtime.errors import FieldError

_END_OF_TIME = 16**11 - 1  # milliseconds


def countdown(milliseconds: int) -> str:
    """A time as the start of a key, so that the store's own order is newest first."""
    return f"{_END_OF_TIME - min(max(milliseconds, 0), _END_OF_TIME):011x}"


def milliseconds_of(key: str) -> int:
    return _END_OF_TIME - int(key[:11], 16)


def new_id() -> str:
    return countdown(time.time_ns() // 10**6) + secrets.token_hex(5)[:9]


def id_of(name: str, collection: str, field: str = "name") -> str:
    if found := re.fullmatch(rf"{collection}/([0-9a-f]{{20}})", name):
        return found[1]
    raise FieldError(
        field,
        f"{name[:100]!r} is not the name of one of the {collection}",
        f"a name is {collection}/ and then 20 hexadecimal digits",
    )


def history_of(name: str, field: str = "name") -> str:
    if found := re.fullmatch(r"histories/([a-z0-9][a-z0-9-]{0,62})", name):
        return found[1]
    raise FieldError(
        field,
        f"{name[:100]!r} is not the name of a history",
        "after histories/, give up to 63 lower-case letters, digits and hyphens",
    )


def short_name(enum_value: str, prefix: str) -> str:
    """JOB_SOLVE as "solve"."""
    return enum_value.removeprefix(f"{prefix}_").lower()
