"""Which form of each map to take, where a tool wrote several: binary, probability, spread."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from corridors.inputs.scaffold.words import FORMS, Kind, Layer

# The best first.
_STATISTICS = ("emwmean", "w_mean", "wmean", "meanw", "emmean", "avg", "mean", "emmedian", "med")
_RULES = ("tss", "max_sens_spec", "sss")


@dataclass(frozen=True)
class Form:
    words: frozenset[tuple[str, Kind]]

    @classmethod
    def of(cls, layer: Layer) -> "Form":
        return cls(frozenset((word.key, word.kind) for word in layer.words if word.kind in FORMS))

    def keys(self, *kinds: Kind) -> list[str]:
        return sorted(key for key, kind in self.words if kind in kinds)

    @cached_property
    def is_binary(self) -> bool:
        return bool(self.keys(Kind.BINARY))

    def merits(self, binary: bool) -> dict[str, object]:
        """Each reason to prefer a form, the weightiest first. Lower is better."""
        ensemble = self.keys(Kind.ENSEMBLE)
        return {
            "it is not masked or limited by dispersal": bool(self.keys(Kind.LIMITED)),
            "it is no single model": not ensemble
            and bool(self.keys(Kind.ALGORITHM, Kind.REPLICATE)),
            "it is no single replicate": bool(self.keys(Kind.REPLICATE)),
            "it has the modeller's threshold" if binary else "a threshold needs it": self.is_binary
            != binary,
            "it is an ensemble or an average": not ensemble,
            "it is the usual way to combine models": _place(ensemble, _STATISTICS),
            "its threshold is the usual one, of most TSS": _place(self.keys(Kind.BINARY), _RULES),
            "its name is the plainest": len(self.words),
            "it is the first by name": self.keys(*FORMS),
        }

    def distance(self, other: "Form") -> tuple[bool, int]:
        return self.is_binary != other.is_binary, len(self.words ^ other.words)


def _place(keys: list[str], order: tuple[str, ...]) -> int:
    return next((n for n, word in enumerate(order) if any(word in key for key in keys)), len(order))


class Ranking:
    """Forms by how many of a species' scenarios and periods they have, and then by their merits."""

    def __init__(self, cells: Iterable[Counter[Form]], binary: bool) -> None:
        self._filled = Counter[Form]()
        for own in cells:
            self._filled |= own
        self._binary = binary

    def _merits(self, form: Form) -> dict[str, object]:
        return {"it has the most scenarios and periods": -self._filled[form]} | form.merits(
            self._binary
        )

    def key(self, form: Form) -> tuple[object, ...]:
        return tuple(self._merits(form).values())

    def reasons(self, best: Form, others: Iterable[Form]) -> list[str]:
        own = self._merits(best)
        deciding = {
            next((why for why, value in self._merits(other).items() if value != own[why]), "")
            for other in others
        }
        return [why for why in own if why in deciding]


def spelt(layer: Layer) -> str:
    """The layer's form, as its names have it."""
    return " ".join(dict.fromkeys(w.text for w in layer.words if w.kind in FORMS)) or "plain"
