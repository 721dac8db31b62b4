"""Scenario files: their keys, their checks, and reading and writing them."""
