"""The largest cell that the signalling can describe."""

MAX_ANTENNAS = 2048
MAX_MS_ANTENNAS = 4
MAX_TONES = 32768
MAX_DELTAS = 256
#: Of a shared uplink: its bits in one slot, and its resources under contention.
MAX_BUDGET_BITS = (1 << 24) - 1
MAX_RESOURCES = (1 << 16) - 1


def longest_spread(antennas: int, tones: int, deltas: tuple[int, ...]) -> int:
    """The largest ν for which every one of `deltas` is allowed."""
    return min(tones if antennas * d == tones else tones - (antennas - 1) * d for d in deltas)
