"""`bmi run`, `report` and `recover`: a run, its window, outlets and log."""
