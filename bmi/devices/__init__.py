"""What `--device` names, the limits on its commands, and `bmi device`."""
