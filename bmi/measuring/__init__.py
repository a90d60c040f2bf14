"""`bmi measure`: the delay of a real rig, from its commanded and its measured position."""
