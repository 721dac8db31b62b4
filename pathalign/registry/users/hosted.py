"""A user's scheme or policy as the cores get it: with its options and weights, and its faults told as its own."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pathalign.registry.users import declared
from pathalign.registry.users.faults import guarded
from shared.errors import PluginError
from shared.schemes.halves import BsContext, BsHalf, Estimate, MsContext
from shared.schemes.scheme import Scheme
from shared.schemes.settings import Feedback
from shared.wire.bits import BitReader, Bits, BitWriter


class Guarded:
    """Stands in for a user's object. Every method is `guarded`."""

    def __init__(self, theirs: Any, whose: str) -> None:
        vars(self).update(_theirs=theirs, _whose=whose)

    def __getattr__(self, name: str) -> Any:
        if name == "_theirs":  # While a copy is being made.
            raise AttributeError(name)
        value = getattr(self._theirs, name)
        return guarded(value, self._whose) if callable(value) and not isinstance(value, type) else value

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._theirs, name, value)


class _Bs(Guarded):
    def __init__(self, scheme: Scheme, weights: list[declared.Weights], context: BsContext, whose: str) -> None:
        options = declared.option_values(scheme, context.feedback)
        context = replace(context, options=options, weights={each.name: each.verified() for each in weights})
        super().__init__(guarded(scheme.bs, whose)(context), whose)
        vars(self).update(_declared=(options, weights), _antennas=context.antennas)

    def setup(self, out: BitWriter) -> None:
        declared.write_declared(out, *self._declared)
        self.__getattr__("setup")(out)

    def inherit(self, old: Any) -> None:
        self.__getattr__("inherit")(old._theirs if isinstance(old, Guarded) else old)

    def estimate(self, ahead: int) -> Estimate:
        estimate = self.__getattr__("estimate")(ahead)
        if fault := _fault_of(estimate, self._antennas):
            raise PluginError(f"{self._whose} failed: its BS half's `estimate` gave {fault}")
        return estimate


def _fault_of(estimate: Any, antennas: int) -> str | None:
    if not isinstance(estimate, Estimate):
        return f"a {type(estimate).__name__}, where an Estimate is due"
    starts = estimate.edges[:-1] if estimate.taps is None and estimate.edges is not None else estimate.taps
    if starts is None:
        return "an Estimate with neither taps nor edges"
    shape, parts = np.shape(estimate.gains), len(starts)
    if len(shape) not in (3, 4) or shape[-2:] != (parts, antennas):
        return f"gains of shape {shape}, where (runs, {parts}, {antennas}) is due"
    return None if np.isfinite(estimate.gains).all() else "gains that are not finite"


class _Ms(Guarded):
    def report(self, *arguments: Any) -> Bits:
        bits = self.__getattr__("report")(*arguments)
        if not isinstance(bits, np.ndarray) or bits.ndim != 2 or not ((bits == 0) | (bits == 1)).all():
            raise PluginError(
                f"{self._whose} failed: its MS half's `report` gave {bits!r:.80}, where an array (runs, bits) of "
                "zeros and ones is due"
            )
        return bits.astype(np.uint8, copy=False)


def hosted_scheme(name: str, scheme: Scheme, weights: list[declared.Weights] | None = None) -> Scheme:
    """`weights` stand in for the files that the scheme declares: a run folder's copies, for one."""
    whose = f"scheme {name!r}"

    def files() -> list[declared.Weights]:
        return declared.declared_weights(scheme) if weights is None else weights

    def bs(make: Callable[[BsContext], BsHalf]) -> Callable[[BsContext], Any]:
        return lambda context: _Bs(replace(scheme, bs=make), files(), context, whose)

    def ms(context: MsContext, setup: BitReader) -> Any:
        options = declared.read_options(setup, scheme)
        context = replace(context, options=options, weights=declared.read_weights(setup, files(), whose))
        return _Ms(guarded(scheme.ms, whose)(context, setup), whose)

    def check(feedback: Feedback, antennas: int, tones: int) -> object:
        declared.option_values(scheme, feedback)
        return scheme.check and guarded(scheme.check, whose)(feedback, antennas, tones)

    def guard(call: Callable[..., Any] | None) -> Any:
        return call and guarded(call, whose)

    ladder = scheme.ladder
    return replace(
        scheme,
        bs=bs(scheme.bs),
        stand_in=None if scheme.stand_in is None else bs(scheme.stand_in),
        ms=ms,
        check=check,
        check_panel=guard(scheme.check_panel),
        from_soundings=guard(scheme.from_soundings),
        ladder=guard(ladder and (lambda context: list(ladder(context)))),
    )


def hosted_class(kind: str, name: str, theirs: type) -> Any:
    """A class like a user's policy or scheduler, whose objects are `Guarded`."""
    whose = f"{kind} {name!r}"
    make = guarded(theirs, whose)
    properties = {key: getattr(theirs, key) for key in dir(theirs) if not key.startswith("_")}
    return type(theirs.__name__, (), properties | {"__new__": lambda _, context: Guarded(make(context), whose)})
