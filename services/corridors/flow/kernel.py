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
    return _compiled(function, fastmath=False)


def rough_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered for speed. No bound may rest on its answers."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def _compiled(function: Function, fastmath: bool | set[str]) -> Function:
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=fastmath)
    return cast(Function, compiler(function))
