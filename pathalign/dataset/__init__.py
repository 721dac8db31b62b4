"""True channels as arrays, for training a codec or for another simulator: in memory, or written to a file."""
