"""Schemes, policies and schedulers by name: built in, registered by a user, or installed as an entry point."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points
from pkgutil import resolve_name
from typing import Any

from bs_server.downlink.interface import Scheduler
from bs_server.policies.interface import Policy
from pathalign.registry import aligning, rivals
from pathalign.registry.lazy import Lazy
from pathalign.registry.users.declared import Weights
from pathalign.registry.users.faults import their_traceback
from pathalign.registry.users.hosted import hosted_class, hosted_scheme
from pathalign.registry.users.table import REGISTERED, Entry, beside_plugin
from shared.errors import DecodeError, InputError
from shared.schemes.halves import MsContext, MsHalf, scheme_code
from shared.schemes.scheme import Scheme
from shared.wire.bits import BitReader

#: The entry-point group of each kind.
GROUPS = {"scheme": "pathalign.schemes", "policy": "pathalign.policies", "scheduler": "pathalign.schedulers"}
#: The kinds that are classes: each one's base, and where the built-in ones are.
_CLASSES = {
    "policy": (Policy, "bs_server.policies.built_in:POLICIES"),
    "scheduler": (Scheduler, "bs_server.downlink.fair:SCHEDULERS"),
}
BUILT_IN = aligning.SCHEMES | rivals.SCHEMES
#: What a set-up calls the halves that wrap a scheme whose MS reports its statistics. No scheme can have this name.
REPORTING = "reported statistics"
_HOW = "your own needs --plugin FILE.py or pathalign.register"


def register(name: str, scheme_or_policy: Scheme | type[Policy] | type[Scheduler]) -> None:
    """Name a `Scheme` for `feedback.scheme`, a `Policy` for `uplink.policy` or a `Scheduler` for `downlink.scheduler`.

    Registering a name again replaces it. The name holds in this process, and in those that its runs and studies
    start. A scheme's weight files are taken from the folder of the plug-in file, or else from the working folder.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[a-z0-9][a-z0-9._+-]{0,63}", name.strip().lower()):
        raise InputError(f"the name is {name!r}; allowed: 1 to 64 letters, digits and . _ + -, such as my-codec")
    name, value = name.strip().lower(), scheme_or_policy
    if (kind := _kind_of(value)) is None:
        raise InputError(
            f"{name!r} is given {value!r:.80}; allowed: a Scheme, as pathalign.plugin.codec makes from two functions, "
            "or a subclass of Policy or Scheduler"
        )
    if name in _built_in(kind):
        raise InputError(f"{name!r} is the name of a built-in {kind}; choose another")
    if name in REGISTERED and _kind_of(REGISTERED[name].value) != kind:
        raise InputError(f"{name!r} already names a {_kind_of(REGISTERED[name].value)}; choose another name")
    if isinstance(value, Scheme):
        _refuse_twin(name)
        value = replace(value, weights={key: beside_plugin(file) for key, file in value.weights.items()})
    REGISTERED[name] = Entry(value)


def scheme_names() -> list[str]:
    return _names("scheme")


def policy_names() -> list[str]:
    return _names("policy")


def scheduler_names() -> list[str]:
    return _names("scheduler")


def find_scheme(name: str, weights: list[Weights] | None = None) -> Scheme:
    """`weights` stand in for the files that a user's scheme declares."""
    return BUILT_IN[name] if name in BUILT_IN else hosted_scheme(name, users_own("scheme", name)[0], weights)


def find_policy(name: str) -> type[Policy]:
    return _built_in("policy").get(name) or hosted_class("policy", name, users_own("policy", name)[0])


def find_scheduler(name: str) -> type[Scheduler]:
    return _built_in("scheduler").get(name) or hosted_class("scheduler", name, users_own("scheduler", name)[0])


def is_built_in(kind: str, name: str) -> bool:
    """`kind` is a key of `GROUPS`."""
    return name in _built_in(kind)


def users_own(kind: str, name: str) -> tuple[Any, str]:
    """A user's scheme or policy as they made it, and the package that it was installed from, if any."""
    point = _installed(kind).get(name)
    package = point.module.partition(".")[0] if point else ""
    if name in REGISTERED and _kind_of(REGISTERED[name].value) == kind:
        return REGISTERED[name].value, package
    if point is None:
        raise InputError(f"{kind} is {name!r}; allowed: {', '.join(_names(kind))}; {_HOW}")
    try:
        value = point.load()
    except Exception as error:
        raise InputError(f"{kind} {name!r} cannot be loaded from {point.value}:\n{their_traceback(error)}") from error
    if _kind_of(value) != kind:
        raise InputError(f"{kind} {name!r} names {point.value}, which is not a {kind.capitalize()}")
    if kind == "scheme":
        _refuse_twin(name)
    return value, package


def _kind_of(value: object) -> str | None:
    if isinstance(value, type):
        return next((kind for kind, (base, _) in _CLASSES.items() if issubclass(value, base)), None)
    return "scheme" if isinstance(value, Scheme) else None


def _built_in(kind: str) -> Mapping[str, Any]:
    return BUILT_IN if kind == "scheme" else resolve_name(_CLASSES[kind][1])


@cache
def _installed(kind: str) -> dict[str, EntryPoint]:
    return {point.name.lower(): point for point in entry_points(group=GROUPS[kind])}


def _names(kind: str) -> list[str]:
    registered = (name for name, entry in REGISTERED.items() if _kind_of(entry.value) == kind)
    return list(dict.fromkeys([*_built_in(kind), *registered, *_installed(kind)]))


def _refuse_twin(name: str) -> None:
    if (twin := _named_by(scheme_code(name))) not in (None, name):
        raise InputError(f"scheme {name!r} has the same 16-bit code as {twin!r}; rename it")


def _named_by(code: int) -> str | None:
    # Reading the entry points takes tens of milliseconds, so the built-in names go first.
    for names in (lambda: [*BUILT_IN, REPORTING], scheme_names):
        for name in names():
            if scheme_code(name) == code:
                return name
    return None


def ms_half(code: int) -> Callable[[MsContext, BitReader], MsHalf]:
    """The MS half that a set-up message names."""
    name = _named_by(code)
    if name == REPORTING:
        return partial(Lazy("ms_client.schemes.reported:Reported"), ms_half)
    if name is None:
        raise DecodeError(f"the BS asks for scheme code {code}, which is not installed here; {_HOW}")
    return find_scheme(name).ms


def preload_ms_half(name: str) -> None:
    """Import it now, so that the time does not count against the first deadline."""
    half = find_scheme(name).ms
    if isinstance(half, Lazy):
        resolve_name(half.target)
