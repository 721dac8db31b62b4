"""Which steps of a trace set its timing and its scale."""

from shared.arrays import Array


def scaled_steps(steps: int) -> range:
    """All of the file's, whether or not they are played."""
    return range(steps)


def counted_steps(gains: Array) -> int:
    """The mean power is taken over all of them, blank ones too."""
    return len(gains)
