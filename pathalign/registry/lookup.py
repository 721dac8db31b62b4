"""The schemes by name: the built-in ones, and those of the entry-point group `pathalign.schemes`."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pkgutil import resolve_name

from pathalign.registry import aligning, rivals
from pathalign.registry.lazy import Lazy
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
    return list(dict.fromkeys([*BUILT_IN, *_installed()]))


def find_scheme(name: str) -> Scheme:
    if name in BUILT_IN:
        return BUILT_IN[name]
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
    for names in (lambda: BUILT_IN, _installed):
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
