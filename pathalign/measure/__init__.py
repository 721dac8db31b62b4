"""Scoring a run against the true channels, and its summary."""
