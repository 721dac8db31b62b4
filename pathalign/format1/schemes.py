"""Which schemes a format 1 folder played differently."""

from dataclasses import replace

from pathalign.registry.lazy import Lazy
from shared.schemes.scheme import Scheme

_BS_HALVES = {"jiang": Lazy("pathalign.format1.jiang:Jiang")}


def as_played(name: str, scheme: Scheme) -> Scheme:
    """Today's `scheme` of this name, with the BS half that it had in format 1."""
    return replace(scheme, bs=_BS_HALVES[name]) if name in _BS_HALVES else scheme
