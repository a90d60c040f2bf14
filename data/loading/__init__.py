"""Named arrays to a Recording: choosing, clocks, units, seams and checks."""
