"""How every numba kernel is compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def kernel(function: F) -> F:
    """Compile on first use and cache on disk. Division by zero gives inf or NaN, as in NumPy.

    Where the package's folder is read-only, numba keeps its cache in the user's. With neither,
    the kernel is compiled in each process.

    A record does not keep its array alive, so a kernel takes records only from its arguments.
    """
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))


def inlined(function: F) -> F:
    """A part of a kernel in the same file, written into it so that its loop can be vectorised."""
    return cast(F, numba.njit(forceinline=True, error_model="numpy")(function))
