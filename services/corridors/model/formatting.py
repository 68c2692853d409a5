"""Numbers and lists as a person would write them."""

import math
from collections.abc import Sequence
from typing import SupportsFloat


def number(value: float) -> str:
    """Two decimals, or three significant figures if that shows more."""
    if value and (abs(value) < 1 or abs(value) >= 1e15):
        return f"{value:.3g}"
    return f"{value + 0.0:,.2f}".removesuffix(".00")


def at_least(bound: float) -> str:
    """As `number`, but rounded down, so that a bound is never overstated."""
    decimals = 2 - math.floor(math.log10(abs(bound))) if 0 < abs(bound) < 1 else 2
    return number(math.floor(bound * 10**decimals + 1e-6) / 10**decimals)


def counted(count: SupportsFloat, noun: str, plural: str | None = None) -> str:
    plural = plural or (noun if noun.endswith("species") else noun + "s")
    return f"{number(float(count))} {noun if count == 1 else plural}"


def percent(share: float) -> str:
    """Rounded up to two significant figures, so that a gap is never understated."""
    if share <= 0:
        return f"{100 * share + 0.0:.2g}%"
    decimals = max(0, 1 - math.floor(math.log10(100 * share)))
    text = f"{math.ceil(100 * share * 10**decimals - 1e-9) / 10**decimals:,.{decimals}f}"
    return (text.rstrip("0").rstrip(".") if decimals else text) + "%"


def listed(items: Sequence[str], limit: int = 10) -> str:
    """As in "a, b and c", or "a, b and 7 more"."""
    shown = list(items) if len(items) <= limit else [*items[:limit], f"{len(items) - limit:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def printable(text: str) -> str:
    """A name with nothing in it that a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
