"""How we compile."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., object])
int64 = cast(Callable[[Any], int], np.int64)  # numba's own `int` keeps a narrower type


def jit(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and release the GIL.

    numba's cache notices a change to the kernel's own file only. After changing a kernel that
    other files call, run `make clean`.
    """
    return _compiled(function)


def rough_jit(function: Function) -> Function:
    """A kernel whose sums may be reordered for speed. No bound may rest on its answers."""
    return _compiled(function, fastmath={"reassoc", "contract", "nsz", "nnan"})


def inline_jit(function: Function) -> Function:
    """A few lines that kernels use in their inner loops, and Python never calls."""
    return cast(Function, numba.njit(error_model="numpy", forceinline=True)(function))


def _compiled(function: Function, **options: Any) -> Function:
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", **options)
    return cast(Function, compiler(function))
