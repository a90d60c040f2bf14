"""`bmi measure`: the delay of a real rig, from what it was told and what it did."""
