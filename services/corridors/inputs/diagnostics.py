"""Faults and notes, gathered so that the planner hears of all of them at once."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from corridors.model import InputError, LimitError

MOST_SHOWN = 40
MOST_ALIKE = 5


class Faults(InputError):
    """Several faults of one study."""

    def __init__(self, faults: Iterable[InputError]) -> None:
        self.faults = tuple(faults)
        super().__init__(f"the study has {len(self.faults)} faults", *_listing(self.faults))

    def __reduce__(self) -> tuple[Any, ...]:
        return Faults, (self.faults,)


def _listing(faults: tuple[InputError, ...]) -> Iterator[str]:
    """Faults with one remedy stand together, so that a common one cannot hide a rare one."""
    alike: dict[str, list[InputError]] = {}
    for fault in faults:
        alike.setdefault(fault.args[-1], []).append(fault)
    most = len(faults) if len(faults) <= MOST_SHOWN else MOST_ALIKE
    for group in alike.values():
        for fault in group[:most]:
            yield f"- {fault.args[0]}"
            yield from (f"    {detail}" for detail in fault.args[1:])
        if len(group) > most:
            yield f"- and {len(group) - most} more with the same remedy"


class Diagnostics:
    """What has been found so far."""

    def __init__(self, faults: Iterable[InputError] = ()) -> None:
        self._faults: dict[tuple[str, ...], InputError] = {}
        self.notes: list[str] = []
        for fault in faults:
            self.add(fault)

    @property
    def faults(self) -> list[InputError]:
        return list(self._faults.values())

    def add(self, fault: InputError) -> None:
        for single in fault.faults if isinstance(fault, Faults) else [fault]:
            self._faults.setdefault(single.args, single)

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Record a fault and go on after the block. A limit is refused at once."""
        try:
            yield
        except LimitError:
            raise
        except InputError as fault:
            self.add(fault)

    def raise_faults(self) -> None:
        if self._faults:
            raise as_one(self.faults)


def as_one(faults: Iterable[InputError]) -> InputError:
    distinct = Diagnostics(faults).faults
    return distinct[0] if len(distinct) == 1 else Faults(distinct)


def merge_notes(notes: Iterable[str]) -> list[str]:
    """Shorten notes of the form `subject: text` to one for each kind of text."""
    kinds: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        kinds.setdefault(re.sub(r"\d[\d,.]*", "", note.rpartition(": ")[2]), []).append(note)
    merged = []
    for group in kinds.values():
        merged += group if len(group) <= 3 else [f"{group[0]} ({len(group) - 1} more are alike)"]
    return merged


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    spelling = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), spelling, 1, cutoff)
    return spelling[close[0]] if close else None


def some(items: Iterable[object], most: int = 8) -> str:
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
