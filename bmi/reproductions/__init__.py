"""Checks the claims of each paper in simulation, for `bmi reproduce`."""
