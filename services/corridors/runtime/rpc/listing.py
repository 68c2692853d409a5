"""Filters and pages for the List calls."""

import hashlib
import operator
import re
from collections.abc import Callable, Collection
from itertools import islice
from typing import Any, TypeVar

from google.protobuf.descriptor import Descriptor
from google.protobuf.timestamp_pb2 import Timestamp

from corridors.model import InputError
from corridors.runtime.store import Store

Item = TypeVar("Item")
Test = Callable[[Any], bool]

DEFAULT_PAGE, LONGEST_PAGE = 50, 1000
_TERM = re.compile(r'\s*([\w.]+)\s*(<=|>=|!=|=|<|>)\s*(?:"((?:[^"\\]|\\.)*)"|([^\s"]+))\s*(AND\b)?')
_COMPARE = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def parse_filter(text: str, message: Descriptor, fields: Collection[str]) -> Test:
    """Comparisons joined by AND, on the named fields of a message."""
    tests, at, more = [], 0, bool(text.strip())
    while more and (term := _TERM.match(text, at)):
        field, sign, quoted, bare, joined = term.groups()
        if field not in fields:
            raise InputError(f"a filter cannot test '{field}'", f"use {', '.join(fields)}")
        value = bare if quoted is None else re.sub(r"\\(.)", r"\1", quoted)
        tests.append(_test(message, field, _COMPARE[sign], value))
        at, more = term.end(), bool(joined)
    if more or text[at:].strip():
        raise InputError(
            f"the filter {text[:200]!r} cannot be read",
            'write comparisons joined by AND, such as: job = solve AND label = "cape"',
        )
    return lambda item: all(test(item) for test in tests)


def _test(message: Descriptor, path: str, compare: Callable[[Any, Any], bool], text: str) -> Test:
    *outer, name = path.split(".")
    holder: Any = message
    for part in outer:
        holder = holder.fields_by_name[part].message_type
    field, read = holder.fields_by_name[name], operator.attrgetter(path)
    if field.enum_type:
        prefix = field.enum_type.values[0].name.removesuffix("UNSPECIFIED")
        numbers = {
            v.name.removeprefix(prefix).lower(): v.number for v in field.enum_type.values[1:]
        }
        number = numbers.get(text.upper().removeprefix(prefix).lower())
        if number is None:
            raise InputError(f"{path} cannot be {text[:80]!r}", f"use {', '.join(numbers)}")
        return lambda item: compare(read(item), number)
    if field.message_type:
        moment = Timestamp()
        try:
            moment.FromJsonString(text)
        except ValueError:
            raise InputError(
                f"{text[:80]!r} is not a time", 'write one like "2030-01-31T12:00:00Z"'
            ) from None
        return lambda item: compare(read(item).ToNanoseconds(), moment.ToNanoseconds())
    return lambda item: compare(read(item), text)


def foreign_token() -> InputError:
    return InputError("page_token is not from this listing", "keep the filter, or start again")


def page_size(request: Any) -> int:
    if request.page_size < 0:
        raise InputError("page_size is negative", "leave it out, or give a count")
    return min(request.page_size or DEFAULT_PAGE, LONGEST_PAGE)


def page(store: Store, request: Any, match: Callable[[str], Item | None]) -> tuple[list[Item], str]:
    """What `match` makes of the next keys, and the token for those after. One call reads a bounded
    number of objects, however few of them match."""
    size, token = page_size(request), request.page_token
    seal = hashlib.sha256(getattr(request, "filter", "").encode()).hexdigest()[:8]
    if token and not re.fullmatch(f"{seal}[0-9a-z-]{{1,63}}", token):
        raise foreign_token()
    keys = [entry.key for entry in islice(store.list(after=token[8:]), LONGEST_PAGE + 1)]
    items: list[Item] = []
    for read, key in enumerate(keys, 1):
        if (item := match(key)) is not None:
            items.append(item)
        if read < len(keys) and (len(items) == size or read == LONGEST_PAGE):
            return items, seal + key
    return items, ""
