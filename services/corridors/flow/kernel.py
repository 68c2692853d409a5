"""How we compile."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and release the GIL.

    numba's cache notices a change to the kernel's own file only. After changing a kernel that
    other files call, run `make clean`.
    """
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def rough_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered for speed. No bound may rest on its answers."""
    rough = numba.njit(
        cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"}
    )
    return cast(Function, rough(function))
