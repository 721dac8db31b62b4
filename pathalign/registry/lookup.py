"""The schemes by name: the built-in ones, and those of the entry-point group `pathalign.schemes`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pkgutil import resolve_name
from typing import Any

from shared.errors import DecodeError, InputError
from shared.schemes.halves import MsContext, MsHalf, scheme_code
from shared.schemes.scheme import Scheme
from shared.wire.bits import BitReader

ENTRY_POINT_GROUP = "pathalign.schemes"


@dataclass(frozen=True)
class _Lazy:
    """Imports on first call, so that each process loads only the halves that it runs."""

    target: str

    def __call__(self, *arguments: Any) -> Any:
        return resolve_name(self.target)(*arguments)


def _built_in(bs: str, ms: str, check: str | None = None, needs_statistics: bool = True) -> Scheme:
    halves = _Lazy(f"bs_server.schemes.{bs}"), _Lazy(f"ms_client.schemes.{ms}")
    return Scheme(*halves, batched=True, needs_statistics=needs_statistics, check=_Lazy(check) if check else None)


_BUDGET, _NR = "shared.schemes.settings:report_budget", "shared.schemes.nr.config:configured_codebook"
BUILT_IN = {
    "dumb-dft": _built_in("dumb.halves:Dft", "dumb:Dft"),
    "dumb-group": _built_in("dumb.halves:Group", "dumb:Group"),
    "dumb-joint": _built_in("dumb.halves:Joint", "dumb:Joint"),
    "dumb-householder": _built_in("dumb.halves:Householder", "dumb:Householder"),
    "dumb-schedule": _built_in("dumb.schedule:Scheduled", "dumb:Scheduled", _BUDGET),
    "ideal": _built_in("dumb.halves:Ideal", "dumb:Ideal"),
    "smart": _built_in("smart:Smart", "smart:Smart"),
    "smart-innovation": _built_in("smart:SmartInnovation", "smart:SmartInnovation", _BUDGET),
    "jiang": _built_in("jiang:Jiang", "jiang:Echo", "shared.schemes.settings:whole_prbs"),
    "nr-type1": _built_in("nr.halves:Nr", "nr.halves:Nr", _NR, needs_statistics=False),
    "nr-etype2": _built_in("nr.halves:Nr", "nr.halves:Nr", _NR, needs_statistics=False),
}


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
    if isinstance(half, _Lazy):
        resolve_name(half.target)
