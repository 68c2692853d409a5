"""Resource names. An operation and its result share an id."""

import re
import secrets
import time

from corridors.model import InputError

_END_OF_TIME = 16**11 - 1  # milliseconds


def new_id() -> str:
    """Ids count down, so the store's own order is newest first."""
    return f"{_END_OF_TIME - time.time_ns() // 10**6:011x}{secrets.token_hex(5)[:9]}"


def id_of(name: str, collection: str) -> str:
    if found := re.fullmatch(rf"{collection}/([0-9a-f]{{20}})", name):
        return found[1]
    raise InputError(
        f"{name[:100]!r} is not the name of one of the {collection}",
        f"a name is {collection}/ and then 20 hexadecimal digits",
    )


def history_of(name: str) -> str:
    if found := re.fullmatch(r"histories/([a-z0-9][a-z0-9-]{0,62})", name):
        return found[1]
    raise InputError(
        f"{name[:100]!r} is not the name of a history",
        "after histories/, give up to 63 lower-case letters, digits and hyphens",
    )


def short_name(enum_value: str, prefix: str) -> str:
    """JOB_SOLVE as "solve"."""
    return enum_value.removeprefix(f"{prefix}_").lower()
