"""pathalign: CSI feedback in FDD massive MIMO, with every bit counted.

The names in `__all__` are the public Python interface. They load on first use, so that the command line can
set the BLAS threads before NumPy starts, and an MS process does not import the BS.
"""

from importlib import import_module
from importlib.util import find_spec
from os.path import dirname, realpath
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pathalign import nr, plugin
    from pathalign.api import replay, run
    from pathalign.dataset.arrays import channel
    from pathalign.dataset.export import export
    from pathalign.dataset.samples import samples
    from pathalign.dataset.score import score
    from pathalign.play.result import Result
    from pathalign.registry.lookup import register
    from pathalign.scenario.loading import load_scenario
    from pathalign.scenario.schema import Scenario
    from pathalign.studies.frontier import frontier
    from pathalign.studies.overhead import overhead
    from pathalign.studies.paper import paper
    from pathalign.studies.sweep import sweep
    from shared.errors import InputError, PathalignError, RunError

__all__ = [
    "InputError",
    "PathalignError",
    "Result",
    "RunError",
    "Scenario",
    "channel",
    "export",
    "frontier",
    "load_scenario",
    "nr",
    "overhead",
    "paper",
    "plugin",
    "register",
    "replay",
    "run",
    "samples",
    "score",
    "sweep",
]

_HOMES = {
    "pathalign.api": ("run", "replay"),
    "pathalign.dataset.arrays": ("channel",),
    "pathalign.dataset.export": ("export",),
    "pathalign.dataset.score": ("score",),
    "pathalign.dataset.samples": ("samples",),
    "pathalign.play.result": ("Result",),
    "pathalign.registry.lookup": ("register",),
    "pathalign.scenario.loading": ("load_scenario",),
    "pathalign.scenario.schema": ("Scenario",),
    "pathalign.studies.frontier": ("frontier",),
    "pathalign.studies.overhead": ("overhead",),
    "pathalign.studies.paper": ("paper",),
    "pathalign.studies.sweep": ("sweep",),
    "shared.errors": ("InputError", "PathalignError", "RunError"),
}


def _refuse_shadows() -> None:
    """The packages that come with this one have plain names, which a user's own file may hide."""
    for name in ("shared", "bs_server", "ms_client"):
        found = find_spec(name)
        if found and found.origin and dirname(dirname(realpath(found.origin))) != dirname(dirname(realpath(__file__))):
            raise ImportError(
                f"{found.origin} shadows the package `{name}`, which is part of pathalign. "
                "Rename it, and restart Python if it has been imported."
            )


_refuse_shadows()


def __getattr__(name: str) -> Any:
    if name in ("plugin", "nr"):
        return import_module(f"pathalign.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("pathalign")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'pathalign' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
