"""How every numba kernel is compiled."""

import fcntl
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock

F = TypeVar("F", bound=Callable[..., object])

_locked: set[str] = set()  # source files, by this process


def kernel(function: F) -> F:
    """Compile on first use and cache on disk. Division by zero gives inf or NaN, as in NumPy.

    Where the package's folder is read-only, numba keeps its cache in the user's. With neither,
    the kernel is compiled in each process.

    A record does not keep its array alive, so a kernel takes records only from its arguments.
    """
    try:
        return cast(F, _in_turns(numba.njit(cache=True, nogil=True, error_model="numpy")(function)))
    except RuntimeError:
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))


def inlined(function: F) -> F:
    """A part of a kernel, written into it so that its loop can be vectorised."""
    return cast(F, numba.njit(forceinline=True, error_model="numpy")(function))


def summing(function: F) -> F:
    """A part of a kernel in the same file whose sums may be taken in any order, as vectors."""
    return cast(F, numba.njit(fastmath={"reassoc"}, error_model="numpy")(function))


def _in_turns(dispatcher: Any) -> Any:
    """Of the processes that need a kernel at once, one compiles it and the others load it.

    The lock is on its source file. Kernels call each other only along imports, so in one order.
    """
    compile_or_load, source = dispatcher.compile, dispatcher.py_func.__code__.co_filename

    def compile_in_turn(signature: Any) -> Any:
        with global_compiler_lock, ExitStack() as stack:
            if source not in _locked:
                dispatcher.targetctx.refresh()  # slow the first time, and no reason to wait
                with suppress(OSError):  # without a lock, each compiles
                    fcntl.flock(stack.enter_context(Path(source).open("rb")), fcntl.LOCK_EX)
                _locked.add(source)
                stack.callback(_locked.remove, source)
            return compile_or_load(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher
