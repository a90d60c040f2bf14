"""Recordings: the type, readers, the NWB writer, binning and synthetic neurons."""
