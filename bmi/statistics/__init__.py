"""Intervals, tests and the effective delay, on plain arrays."""
