"""The spike sources that a run can be given by name."""
