"""Compiled forms of the loops that NumPy is slowest at. They need Numba, which the extra `fast` installs.

Each gives what the NumPy code beside its call gives: the same bits and choices, and the same matrices up to round-off.
"""

import logging
import os
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from shared.errors import InputError

SWITCH = "PATHALIGN_COMPILED"


@cache
def _available() -> bool:
    wish = os.environ.get(SWITCH, "").strip()
    if wish not in ("", "0", "1"):
        raise InputError(f"{SWITCH} is {wish!r}; allowed: 0, 1, or not set")
    if wish == "0" or (wish == "" and find_spec("numba") is None):
        return False
    try:
        import_module("numba")
    except (ImportError, OSError) as error:
        if wish == "1":
            raise InputError(f"{SWITCH} is 1, but Numba does not load ({error}): install the extra `fast`") from None
        logging.getLogger("pathalign").warning("warning: Numba does not load (%s), so the run is slower", error)
        return False
    return True


@cache
def compiled(name: str) -> Any:
    """The module `name` of this package, or None where NumPy must do. The first call loads it, or compiles it."""
    return import_module(f"{__name__}.{name}") if _available() else None


def preload_for_ms() -> None:
    """Load what an MS may call, so that the seconds of compiling never count against a deadline."""
    compiled("viterbi")
    compiled("prediction")
