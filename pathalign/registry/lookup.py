"""The schemes by name: built in, registered by a user, or installed in the entry-point group `pathalign.schemes`."""

import re
from collections.abc import Callable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pkgutil import resolve_name

from pathalign.registry import aligning, rivals
from pathalign.registry.lazy import Lazy
from pathalign.registry.users.table import REGISTERED, Entry
from shared.errors import DecodeError, InputError
from shared.schemes.halves import MsContext, MsHalf, scheme_code
from shared.schemes.scheme import Scheme
from shared.wire.bits import BitReader

ENTRY_POINT_GROUP = "pathalign.schemes"


BUILT_IN = aligning.SCHEMES | rivals.SCHEMES


@cache
def _installed() -> dict[str, EntryPoint]:
    return {point.name.lower(): point for point in entry_points(group=ENTRY_POINT_GROUP)}


def scheme_names() -> list[str]:
    return list(dict.fromkeys([*BUILT_IN, *REGISTERED, *_installed()]))


def register(name: str, scheme_or_policy: Scheme) -> None:
    """Give your own `Scheme` a name, for `feedback.scheme`. Registering a name again replaces it."""
    if not isinstance(name, str) or not re.fullmatch(r"[a-z0-9][a-z0-9._+-]{0,63}", name := name.strip().lower()):
        raise InputError(f"the name is {name!r}; allowed: 1 to 64 letters, digits and . _ + -, such as my-codec")
    if name in BUILT_IN:
        raise InputError(f"{name!r} is the name of a built-in scheme; choose another")
    if (twin := _named_by(scheme_code(name))) not in (None, name):
        raise InputError(f"scheme {name!r} has the same 16-bit code as {twin!r}; rename it")
    REGISTERED[name] = Entry(scheme_or_policy)


def find_scheme(name: str) -> Scheme:
    if name in BUILT_IN:
        return BUILT_IN[name]
    if name in REGISTERED:
        return REGISTERED[name].value
    if name not in _installed():
        raise InputError(f"scheme is {name!r}; allowed: {', '.join(scheme_names())}")
    if (twin := _named_by(scheme_code(name))) != name:
        raise InputError(f"scheme {name!r} has the same 16-bit code as {twin!r}; rename it")
    try:
        scheme = _installed()[name].load()
    except Exception as error:
        raise InputError(f"scheme {name!r} cannot be loaded from {_installed()[name].value}: {error}") from error
    if not isinstance(scheme, Scheme):
        raise InputError(f"scheme {name!r} names {_installed()[name].value}, which is not a Scheme")
    return scheme


def _named_by(code: int) -> str | None:
    # Reading the entry points takes tens of milliseconds, so the built-in names go first.
    for names in (lambda: BUILT_IN, lambda: REGISTERED, _installed):
        for name in names():
            if scheme_code(name) == code:
                return name
    return None


def ms_half(code: int) -> Callable[[MsContext, BitReader], MsHalf]:
    name = _named_by(code)
    if name is None:
        raise DecodeError(f"the BS asks for scheme code {code}, which is not installed here")
    return find_scheme(name).ms


def preload_ms_half(name: str) -> None:
    """Import it now, so that the time does not count against the first deadline."""
    half = find_scheme(name).ms
    if isinstance(half, Lazy):
        resolve_name(half.target)
