"""Schemes by name."""
