"""Writes files safely: atomic replacement, a run's journal, and NWB."""
