"""Names of code that is imported only when it is called."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Lazy:
    """Imports on first call, so that each process loads only the halves that it runs."""

    #: As `package.module:name`.
    target: str

    def __call__(self, *arguments: Any) -> Any:
        return resolve_name(self.target)(*arguments)


def halves(bs: str, ms: str) -> tuple[Lazy, Lazy]:
    """The two halves of a built-in scheme, each named from its end's `schemes` package."""
    return Lazy(f"bs_server.schemes.{bs}"), Lazy(f"ms_client.schemes.{ms}")
