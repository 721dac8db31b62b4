"""A fault in a user's code is told as theirs: with the name they gave it, and their own traceback."""

import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import shared
from shared.errors import PathalignError, PluginError

_OURS = tuple(Path(shared.__file__).parents[1] / name for name in ("shared", "bs_server", "ms_client", "pathalign"))


def is_ours(filename: str) -> bool:
    """Whether a source file is part of pathalign."""
    return any(Path(filename).is_relative_to(package) for package in _OURS)


def their_traceback(error: BaseException) -> str:
    """The traceback from the first frame that is not pathalign's."""
    frames = error.__traceback__
    while frames is not None and is_ours(frames.tb_frame.f_code.co_filename):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def guarded(call: Callable[..., Any], whose: str) -> Callable[..., Any]:
    """`call`, raising PluginError for any error that is not part of the interface. `whose`: "scheme 'pca'"."""

    def attempt(*arguments: Any, **named: Any) -> Any:
        try:
            return call(*arguments, **named)
        except (PathalignError, MemoryError):
            raise
        except Exception as error:
            raise PluginError(f"{whose} failed:\n{their_traceback(error)}") from error

    return attempt
