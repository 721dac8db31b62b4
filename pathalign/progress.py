"""Progress and notices. The Python interface shows progress only if asked; the command line always does."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_HELD: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


def warn(warnings: Iterable[str]) -> None:
    """To standard error, asked for or not. Users' text in them must not steer the terminal."""
    if (held := _HELD.get()) is not None:
        held += warnings
        return
    for text in warnings:
        print("warning:", "".join(c if c.isprintable() else repr(c)[1:-1] for c in text), file=sys.stderr)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Inside the block, and on this thread, `warn` adds to the list and prints nothing."""
    held: list[str] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


class Progress:
    """Shows nothing."""

    def start(self, what: str, total: int) -> None: ...

    def grow(self, count: int) -> None:
        """More work has come to light."""

    def advance(self, count: int) -> None: ...

    def say(self, text: str) -> None: ...

    def stop(self) -> None: ...


class _Bar(Progress):
    def __init__(self, bar: Any) -> None:
        self._bar, self._task = bar, None

    def start(self, what: str, total: int) -> None:
        if self._task is not None:
            self._bar.remove_task(self._task)
        self._task = self._bar.add_task(what, total=total)
        self._what, self._total, self._done, self._logged = what, total, 0, 0

    def grow(self, count: int) -> None:
        self._total += count
        self._bar.update(self._task, total=self._total)

    def advance(self, count: int) -> None:
        self._bar.advance(self._task, count)
        self._done += count
        # A log has no bar, so it gets a line for each fifth of the work.
        if not self._bar.console.is_terminal and 5 * self._done // self._total > 5 * self._logged // self._total:
            self._logged = self._done
            self.say(f"{self._what}: {self._done}/{self._total}")

    def say(self, text: str) -> None:
        self._bar.console.print(text, markup=False, highlight=False, soft_wrap=True)

    def stop(self) -> None:
        if not self._bar.disable:
            self._bar.stop()


@contextmanager
def shown(progress: bool) -> Iterator[Progress]:
    if not progress:
        yield Progress()
        return
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = (*bars.Progress.get_default_columns()[:2], bars.MofNCompleteColumn(), bars.TimeElapsedColumn())
    with bars.Progress(
        *columns,
        console=console,
        transient=True,
        refresh_per_second=5,
        disable=not console.is_terminal,
        redirect_stdout=False,
    ) as bar:
        yield _Bar(bar)
