"""How a kernel is compiled: once, for one set of argument types, and kept on disk."""

import logging
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
from numba import types

INTEGER = types.int64
#: Sums may be reordered and fused, as BLAS does. Infinities and NaN keep their meaning.
_LIBERTIES = {"reassoc", "contract"}


def given(kind: str, axes: int) -> Any:
    """The type of a C-contiguous array that the kernel only reads."""
    return types.Array(getattr(types, kind), axes, "C", readonly=True)


def filled(kind: str, axes: int) -> Any:
    """The type of a C-contiguous array that the kernel writes to."""
    return types.Array(getattr(types, kind), axes, "C")


def kernel(*arguments: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compiles a function for the types of its `arguments` when its module is imported."""

    def compile_now(function: Callable[..., Any]) -> Callable[..., Any]:
        jit = partial(numba.njit, fastmath=_LIBERTIES, error_model="numpy")
        try:
            try:
                return jit([arguments], cache=True)(function)
            except Exception as error:  # A damaged pickle can raise anything.
                jit(cache=True)(function).recompile()  # That empties its cache.
                _warn(f"Numba's cache was damaged ({type(error).__name__}), and is made again")
                return jit([arguments], cache=True)(function)
        except (RuntimeError, OSError):
            _warn(
                "Numba cannot store what it compiles, so every process compiles it again; "
                "set NUMBA_CACHE_DIR to a folder that can be written"
            )
            return jit([arguments])(function)

    return compile_now


def part(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that only kernels of its own module call. Numba's cache would miss a change in another."""
    return numba.njit(fastmath=_LIBERTIES, error_model="numpy", no_cpython_wrapper=True)(function)


@cache
def _warn(text: str) -> None:
    logging.getLogger("pathalign").warning("warning: %s", text)
