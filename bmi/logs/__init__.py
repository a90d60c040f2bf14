"""Run logs: a journal while the run goes, and an NWB file when it ends."""
