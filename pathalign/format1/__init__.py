"""What a format 1 folder was played with, frozen, so that it replays to its stored figures.

Nothing here serves a new run, and nothing here may change.
"""
