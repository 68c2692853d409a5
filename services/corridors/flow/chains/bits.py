"""Sets of nodes as bits, in which a search passes over a whole span at once."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from corridors.flow.jit import inline_jit, int64

Bits = NDArray[np.uint64]


@inline_jit
def no_bits(count: int) -> Bits:
    return np.zeros(count // 64 + 1, np.uint64)


@inline_jit
def has(bits: Bits, node: int) -> bool:
    return bool((bits[np.uint64(node >> 6)] >> np.uint64(node & 63)) & np.uint64(1))


@inline_jit
def put(bits: Bits, node: int) -> None:
    bits[np.uint64(node >> 6)] |= np.uint64(1) << np.uint64(node & 63)


@inline_jit
def take(bits: Bits, node: int) -> None:
    bits[np.uint64(node >> 6)] &= ~(np.uint64(1) << np.uint64(node & 63))


@inline_jit
def first_in(bits: Bits, low: int, high: int) -> int:
    """The first member from `low` on; or `high` or more, if there is none below `high`."""
    while low < high:
        word = bits[np.uint64(low >> 6)] >> np.uint64(low & 63)
        if word:
            return low + int64(trailing_zeros(word))  # type: ignore[call-arg]
        low = (low | 63) + 1
    return low
