"""Filters and pages for the List calls."""

import hashlib
import operator
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from google.protobuf.descriptor import Descriptor
from google.protobuf.timestamp_pb2 import Timestamp

from corridors.runtime.errors import FieldError
from corridors.runtime.rpc.names import countdown, milliseconds_of
from corridors.runtime.store import Store

Item = TypeVar("Item")
Keys = Callable[[str], Iterator[str]]  # in order, from after the one given

DEFAULT_PAGE, LONGEST_PAGE = 50, 1000
# Older releases timed a record a moment after they named it, so a few may lie past a bound.
_STRAGGLERS = 10
_TERM = re.compile(r'\s*([\w.]+)\s*(<=|>=|!=|=|<|>)\s*(?:"((?:[^"\\]|\\.)*)"|([^\s"]+))\s*(AND\b)?')
_COMPARE = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@dataclass(frozen=True)
class _Term:
    field: str
    sign: str
    value: Any  # a time in nanoseconds, an enum's number, or text

    def allows(self, value: Any) -> bool:
        value = value.ToNanoseconds() if isinstance(value, Timestamp) else value
        return bool(_COMPARE[self.sign](value, self.value))


@dataclass(frozen=True)
class Filter:
    terms: tuple[_Term, ...] = ()

    def __call__(self, item: Any) -> bool:
        return all(term.allows(operator.attrgetter(term.field)(item)) for term in self.terms)

    def tests(self, field: str) -> bool:
        return any(term.field == field for term in self.terms)

    def allows(self, field: str, value: Any) -> bool:
        return all(term.allows(value) for term in self.terms if term.field == field)

    def times(self, *signs: str) -> list[int]:
        """The milliseconds that create_time is compared with by these signs."""
        terms = (term for term in self.terms if term.field == "create_time")
        return [term.value // 10**6 for term in terms if term.sign in signs]


def parse_filter(text: str, message: Descriptor, fields: Collection[str]) -> Filter:
    """Comparisons joined by AND, on the named fields of a message."""
    terms, at, more = [], 0, bool(text.strip())
    while more and (term := _TERM.match(text, at)):
        field, sign, quoted, bare, joined = term.groups()
        if field not in fields:
            raise FieldError("filter", f"it cannot test '{field}'", f"use {', '.join(fields)}")
        value = bare if quoted is None else re.sub(r"\\(.)", r"\1", quoted)
        terms.append(_Term(field, sign, _value(message, field, value)))
        at, more = term.end(), bool(joined)
    if more or text[at:].strip():
        raise FieldError(
            "filter",
            f"{text[:200]!r} cannot be read",
            'write comparisons joined by AND, such as: job = solve AND label = "cape"',
        )
    return Filter(tuple(terms))


def _value(message: Descriptor, path: str, text: str) -> Any:
    *outer, name = path.split(".")
    holder: Any = message
    for part in outer:
        holder = holder.fields_by_name[part].message_type
    field = holder.fields_by_name[name]
    if field.enum_type:
        prefix = field.enum_type.values[0].name.removesuffix("UNSPECIFIED")
        numbers = {
            v.name.removeprefix(prefix).lower(): v.number for v in field.enum_type.values[1:]
        }
        number = numbers.get(text.upper().removeprefix(prefix).lower())
        if number is None:
            raise FieldError(
                "filter", f"{path} cannot be {text[:80]!r}", f"use {', '.join(numbers)}"
            )
        return number
    if field.message_type:
        moment = Timestamp()
        try:
            moment.FromJsonString(text)
        except ValueError:
            raise FieldError(
                "filter", f"{text[:80]!r} is not a time", 'write one like "2030-01-31T12:00:00Z"'
            ) from None
        return moment.ToNanoseconds()
    return text


def foreign_token() -> FieldError:
    return FieldError(
        "page_token", "it is not from this listing", "keep the filter, or start again"
    )


def page_size(request: Any) -> int:
    if request.page_size < 0:
        raise FieldError("page_size", "it is negative", "leave it out, or give a count")
    return min(request.page_size or DEFAULT_PAGE, LONGEST_PAGE)


def keys_of(store: Store) -> Keys:
    return lambda after: (entry.key for entry in store.list(after=after))


def page(
    keys: Keys, request: Any, match: Callable[[str], Item | None], wanted: Filter | None = None
) -> tuple[list[Item], str]:
    """What `match` makes of the next keys, and the token for those after. One call reads a bounded
    number of objects, however few of them match. With `wanted`, each key starts with its object's
    time, and the keys outside the filter's times are passed over."""
    size, token, wanted = page_size(request), request.page_token, wanted or Filter()
    seal = hashlib.sha256(getattr(request, "filter", "").encode()).hexdigest()[:8]
    if token and not re.fullmatch(f"{seal}[0-9a-z-]{{1,63}}", token):
        raise foreign_token()
    last = max([token[8:], *map(countdown, wanted.times("<", "<=", "="))])
    oldest, too_old = max(wanted.times(">", ">=", "="), default=None), 0
    items: list[Item] = []
    for read, key in enumerate(keys(last)):
        if len(items) == size or read == LONGEST_PAGE:
            return items, seal + last
        if (item := match(last := key)) is not None:
            items.append(item)
        elif oldest is not None and milliseconds_of(key) < oldest:
            too_old += 1
            if too_old == _STRAGGLERS:
                break
    return items, ""
