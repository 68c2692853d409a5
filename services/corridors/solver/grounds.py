"""What a bound rests on, kept so that a certificate can show it."""

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True, eq=False)
class Argument:
    """Each method that gives a checkable bound has its own kind."""

    bound: float


Grounds = tuple[Argument, ...]  # for regions that share no unit, so that their bounds add up


class OnBound(Protocol):
    def __call__(self, bound: float, grounds: Grounds = (), /) -> object: ...


def unheard(bound: float, grounds: Grounds = ()) -> None:
    pass


def stronger(one: Grounds, other: Grounds) -> Grounds:
    if not one or not other:
        return one or other
    return max(one, other, key=lambda grounds: sum(part.bound for part in grounds))
