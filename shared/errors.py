"""Errors that are somebody's mistake or bad luck. Anything else is a fault of ours, and crashes."""

from numbers import Integral


class PathalignError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(PathalignError, ValueError):
    """A scenario, file or argument is not allowed. The command line exits with 2."""


class RunError(PathalignError):
    """A run could not start or finish. The command line exits with 1."""


class DecodeError(PathalignError, ValueError):
    """A peer sent bits that are not a valid message."""


class OutOfStep(PathalignError):
    """An MS half no longer mirrors the BS, and needs a new set-up."""


class PluginError(RunError):
    """A user's scheme or policy failed. The message names it, and holds their traceback."""


def require_whole(name: str, value: object, least: int, most: int) -> None:
    """Raise InputError unless an argument is a whole number in this range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {value!r}; allowed: a whole number from {least} to {most}")
