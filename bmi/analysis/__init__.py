"""Analyses: each turns recordings or runs into rows of results."""
