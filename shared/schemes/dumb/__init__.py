"""The columns that a dumb MS compresses with."""
