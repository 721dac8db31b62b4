"""The tables of a scenario file, with the range of each key."""
